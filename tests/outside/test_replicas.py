"""Replicas on one PostgreSQL, which they reach over verified TLS."""

import json
import random
import signal
import subprocess
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from servers import BINARY, FAITHFUL, ROOT, lasting, wait_for

PREDICT = "/models/geyser/predict?row=3.6,79"


def test_a_change_on_one_replica_shows_on_another_within_a_second(serve, postgres):
    with ThreadPoolExecutor() as pool:
        one, other = pool.map(serve, [postgres.flag] * 2)
    for components in [2, 1]:
        one.post("/fit", json=FAITHFUL | {"model": {"components": components}}).raise_for_status()
        want = one.get(PREDICT).text
        wait_for(lambda want=want: other.get(PREDICT).text == want, seconds=1)
    one.delete("/models/geyser")
    wait_for(lambda: other.get(PREDICT).status_code == 404, seconds=1)


def test_updates_on_several_replicas_each_count_or_get_409(serve, postgres):
    replicas = [serve(postgres.flag) for _ in range(3)]
    replicas[0].post("/fit", json=FAITHFUL).raise_for_status()

    def update(turn):
        return replicas[turn % 3].post("/models/geyser/update", json={"data": [[2, 54]]})

    with ThreadPoolExecutor(6) as pool:
        statuses = Counter(answer.status_code for answer in pool.map(update, range(60)))
    assert set(statuses) <= {201, 409} and statuses[201] >= 20
    assert update(0).json()["fit"]["rows"] == 272 + statuses[201] + 1


def test_any_replica_repeats_cancels_or_takes_over_a_job(serve, postgres):
    one = serve(postgres.flag, "--shutdown-grace-s=0")
    request = {"json": lasting(600_000), "headers": {"Idempotency-Key": "one"}}
    job, _ = one.job_when(one.post("/jobs", **request).json(), "running")
    other = serve(postgres.flag, "--lease-s=600")
    assert other.post("/jobs", **request).json()["id"] == job["id"]

    one.process.terminate()
    assert one.process.wait() == 0
    wait_for(lambda: "fits_running 1" in other.get("/metrics").text, seconds=5)
    assert postgres.sql("-c", "SELECT attempt, interruptions FROM estep_jobs") == "2|0"
    assert serve(postgres.flag).delete(f"/jobs/{job['id']}").json()["status"] == "canceled"
    wait_for(lambda: "fits_running 0" in other.get("/metrics").text, seconds=5)


def test_cached_models_score_while_the_database_is_away(serve, postgres):
    server = serve(postgres.flag)
    server.post("/fit", json=FAITHFUL)
    job, _ = server.job_when(server.post("/jobs", json=lasting(2000)).json(), "running")
    postgres.run("crash")
    for path, method in [("/readyz", "GET"), ("/fit", "POST"), ("/models/geyser", "DELETE")]:
        answer = server.request(method, path, json=FAITHFUL)
        assert (answer.status_code, answer.json()["code"]) == (503, "store_unavailable")
        assert server.get(PREDICT).json()["labels"] == [1]
    assert server.get("/healthz").is_success and "store_up 0" in server.get("/metrics").text
    postgres.run("start")
    wait_for(lambda: server.get("/readyz").is_success)
    server.job_when(job, "succeeded")


def test_a_certificate_for_another_name_is_refused(postgres):
    flag = postgres.flag.replace("estep@localhost", "estep:secret@127.0.0.1")
    refusal = subprocess.run(
        [BINARY, "--port=0", flag], capture_output=True, text=True, timeout=30, check=False
    )
    assert "certificate" in refusal.stderr and "secret" not in refusal.stderr


def test_a_store_of_each_released_version_opens_whole(serve, postgres):
    postgres.sql("-f", ROOT / "tests/fixtures/store-1.sql")
    server = serve(postgres.flag, "--job-ttl-s=4000000000")
    want = json.loads((ROOT / "tests/fixtures/store-1.json").read_text())
    for path, answer in want["answers"].items():
        got = server.get(path).json()
        if "predict" in path:
            assert got["log_density"] == pytest.approx(answer["log_density"], rel=1e-10)
        else:
            assert got == got | answer
    server.job_when(want["unfinished"], "succeeded")
    assert server.post("/fit", json=FAITHFUL).status_code == 201


def test_200_jobs_end_once_each_while_replicas_and_the_database_fail(serve, postgres):
    flags = [postgres.flag, "--lease-s=2", "--threads=1", "--max-attempts=20", "--max-queue=50"]
    replicas, faults = [serve(*flags) for _ in range(3)], Counter()

    def submit(number):
        request, choose = lasting(600) | {"name": f"job-{number}"}, random.Random(number).choice
        for _ in range(1000):
            try:
                headers = {"Idempotency-Key": request["name"]}
                answer = choose(replicas).post("/jobs", json=request, headers=headers, timeout=2)
                if answer.status_code == 202:
                    return answer.json()["id"]
                assert answer.status_code in (429, 503), answer.text
            except httpx.TransportError:
                pass
            time.sleep(0.2)
        pytest.fail("a job was never accepted")

    def count(where):
        return int(postgres.sql("-c", f"SELECT count(*) FROM estep_jobs WHERE {where}"))

    with ThreadPoolExecutor(4) as pool:
        accepted = [pool.submit(submit, number) for number in range(200)]
        for turn, fault in enumerate(["kill", "pause", "kill", "database"] * 50):
            if count("finished_at IS NOT NULL") == 200:
                break
            time.sleep(1.5)
            faults[fault] += 1
            victim = replicas[turn % 3]
            if fault == "kill":
                victim.kill()
                replicas[turn % 3] = serve(*flags)
            elif fault == "pause":
                victim.process.send_signal(signal.SIGSTOP)
                time.sleep(3.5)
                victim.process.send_signal(signal.SIGCONT)
            else:
                postgres.run("crash")
                postgres.run("start")

    jobs = replicas[0].get("/jobs?limit=1000").json()["items"]
    models = replicas[1].get("/models?limit=1000").json()["items"]
    assert Counter(job["status"] for job in jobs) == {"succeeded": 200}
    by_job = {job["id"]: job["model_id"] for job in jobs}
    want = {(f"job-{number}", by_job[future.result()]) for number, future in enumerate(accepted)}
    assert len(models) == 200 and {(model["name"], model["id"]) for model in models} == want
    assert len(faults) == 3 and count("attempt > 1") > 0
    print(f"\nfaults: {dict(faults)}; jobs that ran again: {count('attempt > 1')}")
