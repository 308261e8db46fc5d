"""The link to PostgreSQL goes silent or is slow, or a replica freezes on it."""

import signal
import statistics
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import httpx
import pytest

from servers import FAITHFUL, large_job, large_model, lasting, wait_for

RECOVERY_S = 30
UPDATE = {"url": "/models/geyser/update", "json": {"data": [[2, 54]]}}


@pytest.fixture
def clients(serve):
    """Threads for requests. Those that still hang at the end fail once their server is killed."""
    pool = ThreadPoolExecutor(32)
    yield pool
    pool.shutdown(wait=False)


def succeeds(server, method, path, **request):
    try:
        return server.request(method, path, timeout=5, **request).is_success
    except httpx.TimeoutException:
        return False


def without_free_worker(serve, postgres):
    """A replica that takes jobs and runs none. It must be the first to start."""
    server = serve(postgres.flag, "--workers=1", "--threads=1")
    server.job_when(server.post("/jobs", json=lasting(600_000)).json(), "running")
    return server


@contextmanager
def locked(postgres, table):
    """Makes every statement on `table` wait."""
    command = ["psql", postgres.url, "--no-psqlrc", "-qtA"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as session:
        session.stdin.write(f"BEGIN; LOCK {table}; SELECT 'locked';\n".encode())
        session.stdin.flush()
        assert session.stdout.readline() == b"locked\n"
        yield


def waiting(postgres):
    return postgres.count("pg_stat_activity WHERE wait_event_type = 'Lock'")


def test_a_silent_failover_under_every_connection_is_over_in_30_s(serve, postgres, link, clients):
    front = without_free_worker(serve, postgres)
    server = serve(link.flag)
    server.post("/fit", json=FAITHFUL).raise_for_status()
    with locked(postgres, "estep_models"):
        calls = [clients.submit(server.get, "/models") for _ in range(4)]
        calls += [clients.submit(server.delete, f"/models/none-{at}") for at in range(6)]
        wait_for(lambda: waiting(postgres) >= 9)
        link.fail_over()
    deadline = time.monotonic() + RECOVERY_S

    _, seconds = wait_for(lambda: succeeds(server, "POST", "/fit", json=FAITHFUL), RECOVERY_S)
    print(f"\nfits work after {seconds:.1f} s")
    statuses = [call.result(deadline - time.monotonic()).status_code for call in calls]
    assert statuses.count(503) >= 9 and server.get("/readyz").is_success

    def queued_ms():
        # A worker that has just found the queue empty polls again only after a second.
        time.sleep(0.1)
        job, _ = front.job_when(front.post("/jobs", json=FAITHFUL).json(), "succeeded")
        select = f"SELECT started_at - created_at FROM estep_jobs WHERE id = '{job['id']}'"
        return int(postgres.sql("-c", select))

    def is_woken_by_notices():
        waits = [queued_ms() for _ in range(7)]
        print(f"jobs waited {waits} ms")
        return statistics.median(waits) < 150

    wait_for(is_woken_by_notices, deadline - time.monotonic())


def test_a_silent_failover_under_large_transfers_is_over_in_30_s(serve, postgres, link, clients):
    front = without_free_worker(serve, postgres)
    for model in [large_model(2 << 20), large_model(1) | {"name": "small"}]:
        front.post("/models", json=model).raise_for_status()
    server = serve(link.flag)
    link.rate = 300_000
    job = front.post("/jobs", **large_job(2 << 20)).json()
    calls = [clients.submit(server.get, "/models/large") for _ in range(3)]
    calls.append(clients.submit(server.post, "/jobs", **large_job(2 << 20)))
    link.wait_for_transfer(900_000)
    link.fail_over()
    link.rate, started = None, time.monotonic()

    for name in ["small", "large"]:
        wait_for(lambda name=name: succeeds(server, "GET", f"/models/{name}"), RECOVERY_S)
    front.job_when(job, "succeeded")
    assert {call.result(RECOVERY_S).status_code for call in calls} <= {200, 202, 503}
    print(f"\nall is over after {time.monotonic() - started:.1f} s")
    assert time.monotonic() - started < RECOVERY_S


def test_large_jobs_and_models_pass_a_slow_link(serve, postgres, link, clients):
    """Each transfer takes longer than any limit on silence."""
    server = serve(link.flag, "--lease-s=5")
    link.rate = 500_000
    imported = clients.submit(server.post, "/models", json=large_model(3 << 20))
    accepted = server.post("/jobs", **large_job(3 << 20))
    assert (accepted.status_code, imported.result().status_code) == (202, 201)

    loaded = clients.submit(serve(link.flag).get, "/models/large")
    job, _ = server.job_when(accepted.json(), "succeeded")
    assert loaded.result().json() == imported.result().json()
    assert server.get(f"/models/{job['model_id']}").json()["fit"]["rows"] == (3 << 20) // 64
    assert postgres.sql("-c", "SELECT attempt FROM estep_jobs") == "1"


def test_a_slow_upload_holds_up_no_other_write_of_its_name(serve, postgres, link, clients):
    slow, other = serve(link.flag), serve(postgres.flag)
    link.rate = 100_000
    upload = clients.submit(slow.post, "/models", json=large_model(3 << 20) | {"name": "geyser"})
    link.wait_for_transfer(100_000)
    other.post("/fit", json=FAITHFUL).raise_for_status()
    assert not upload.done()
    link.rate = None
    assert upload.result().status_code == 201


def test_a_frozen_replica_loses_its_locks(serve, postgres, link, clients):
    frozen, other = serve(link.flag), serve(postgres.flag)
    frozen.post("/fit", json=FAITHFUL).raise_for_status()
    link.rate = 100_000
    clients.submit(frozen.post, "/jobs", **large_job(20 << 20))
    link.wait_for_transfer(100_000)
    with locked(postgres, "estep_models IN SHARE MODE"):
        clients.submit(frozen.post, **UPDATE)
        wait_for(lambda: waiting(postgres))
        frozen.process.send_signal(signal.SIGSTOP)
    assert postgres.count("pg_locks WHERE locktype = 'advisory'") == 1

    assert other.post(**UPDATE, timeout=15).json()["fit"]["rows"] == 273
    stale = "pg_stat_activity WHERE backend_type = 'client backend' AND xact_start < now() - '2 s'::interval"
    wait_for(lambda: postgres.count(stale) == 0, seconds=15)
