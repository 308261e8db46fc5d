"""PostgreSQL as others have set it up: isolation, roles, a standby, refusals and PgBouncer."""

import json
import re
import subprocess
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from servers import FAITHFUL, ROOT, large_job, large_model, lasting, refusal, wait_for


def work_together(serve, flag):
    """Two replicas start at once, and race for updates and jobs. The store must refuse nothing."""

    def update(turn):
        answer = replicas[turn % 2].post("/models/geyser/update", json={"data": [[2, 54]]})
        return answer.status_code

    def run_job(turn):
        server = replicas[turn % 2]
        job = server.post("/jobs", json=lasting(250) | {"name": "job"}).raise_for_status().json()
        if turn % 4 == 0:
            server.delete(f"/jobs/{job['id']}").raise_for_status()
        else:
            server.job_when(job, "succeeded")

    with ThreadPoolExecutor(4) as pool:
        replicas = list(pool.map(serve, [flag] * 2))
        replicas[0].post("/fit", json=FAITHFUL).raise_for_status()
        statuses = Counter(pool.map(update, range(80)))
        assert set(statuses) <= {201, 409} and statuses[201] >= 20
        last = replicas[0].post("/models/geyser/update", json={"data": [[2, 54]]}).json()
        assert last["fit"]["rows"] - 273 == statuses[201]
        list(pool.map(run_job, range(16)))
    assert [line for server in replicas for line in server.remarks if "the store" in line] == []
    return replicas


@pytest.mark.parametrize("level", ["repeatable read", "serializable"])
def test_nothing_is_lost_or_refused_under_a_stricter_isolation(serve, postgres, level):
    serve(postgres.flag).kill()
    postgres.sql("-c", f"ALTER ROLE estep SET default_transaction_isolation = '{level}'")
    replicas = work_together(serve, postgres.flag)

    # A renewal that has waited for another's write to its row fails under these levels.
    job = replicas[0].post("/jobs", json=lasting(3000)).json()
    replicas[0].job_when(job, "running")
    postgres.sql(
        "-c",
        "BEGIN ISOLATION LEVEL READ COMMITTED; UPDATE estep_jobs SET status = status; "
        "SELECT pg_sleep(1); COMMIT",
    )
    replicas[0].job_when(job, "succeeded")
    assert not any("40001" in line for server in replicas for line in server.remarks)


def test_pgbouncer_pools_by_transaction_and_no_session_keeps_anything(serve, pgbouncer):
    one, other = work_together(serve, pgbouncer.flag)
    model = one.post("/models", json=large_model(1 << 20)).json()
    assert other.get("/models/large").json() == model
    one.job_when(other.post("/jobs", **large_job(1 << 20)).json(), "succeeded")
    assert one.get("/readyz").is_success

    # Two open transactions take both of the pool's sessions, so none can be pinned.
    kept = """BEGIN; SELECT pg_backend_pid(), (SELECT count(*) FROM pg_listening_channels())
        + (SELECT count(*) FROM pg_prepared_statements) + (SELECT count(*) FROM pg_cursors)
        + (SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid())
        + (SELECT count(*) FROM pg_settings WHERE source = 'session' AND name LIKE '%timeout');
    """
    command, found = ["psql", pgbouncer.url, "--no-psqlrc", "-qtA"], {}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as first, subprocess.Popen(command, **pipes) as second:
        for session in [first, second]:
            print(kept, file=session.stdin, flush=True)
            process, count = session.stdout.readline().split("|")
            found[process] = int(count)
    assert list(found.values()) == [0, 0]
    assert "WARNING" not in pgbouncer.log.read_text()


def test_a_demoted_primary_is_not_ready_and_is_left_for_the_new_one(serve, postgres, link):
    server = serve(link.flag)
    server.post("/fit", json=FAITHFUL).raise_for_status()
    with postgres.demoted() as successor:
        wait_for(lambda: server.get("/models").is_success)
        for method, path in [("GET", "/readyz"), ("POST", "/fit")] * 3:
            answer = server.request(method, path, json=FAITHFUL)
            assert (answer.status_code, answer.json().get("code")) == (503, "store_unavailable")

        # The connections to the standby stay open and sound.
        link.target = successor.port
        wait_for(lambda: server.get("/readyz").is_success, seconds=10)
        server.job_when(server.post("/jobs", json=FAITHFUL).json(), "succeeded")
        assert len(server.get("/models").json()["items"]) == successor.count("estep_models") == 2


def as_role(postgres):
    postgres.sql(
        "-c", "CREATE ROLE service LOGIN", "-c", "REVOKE CREATE ON SCHEMA public FROM PUBLIC"
    )
    return postgres.flag.replace("estep@", "service@")


def grant(postgres):
    """Runs the statement that the manual gives."""
    manual = (ROOT / "docs/stores.md").read_text()
    postgres.sql("-c", re.search(r"GRANT [^;`]+;", manual)[0])


def test_a_role_that_may_not_create_works_once_the_owner_has_migrated(serve, postgres):
    flag = as_role(postgres)
    empty = refusal(flag)
    postgres.sql("-f", ROOT / "tests/fixtures/store-1.sql")
    grant(postgres)
    old = refusal(flag)

    serve(postgres.flag).kill()
    grant(postgres)
    server = serve(flag)
    server.job_when(server.post("/jobs", **large_job(1 << 20)).json(), "succeeded")
    model = server.post("/fit", json=FAITHFUL).json()
    server.put("/names/live", json={"model_id": model["id"]}).raise_for_status()
    server.post("/models/live/update", json={"data": [[2, 54]]}).raise_for_status()
    server.delete("/names/live").raise_for_status()
    server.delete("/models/live").raise_for_status()
    assert "version 0" in empty and "version 1" in old
    assert all("start estep once as" in message for message in [empty, old])


TIME_OUT = """
    CREATE FUNCTION time_out() RETURNS trigger LANGUAGE plpgsql
    AS $$ BEGIN RAISE query_canceled USING MESSAGE = NEW.name; END $$;
    CREATE TRIGGER time_out BEFORE INSERT ON estep_models FOR EACH ROW EXECUTE FUNCTION time_out()
"""
FAULTS = {
    "model": (
        "ALTER TABLE estep_models ADD CONSTRAINT unnamed CHECK (name IS NULL)",
        ["23514", "check_violation", "estep_models", "unnamed"],
    ),
    "request": (
        "REVOKE SELECT ON estep_submissions FROM service",
        ["42501", "insufficient_privilege", "estep_submissions"],
    ),
    "clearing": (
        "REVOKE DELETE ON estep_submissions FROM service",
        ["42501", "insufficient_privilege", "estep_submissions"],
    ),
    "passing, but each time": (TIME_OUT, ["57014", "query_canceled", "estep_models"]),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_lasting_error_fails_the_job_and_the_log_names_it(serve, postgres, fault):
    statement, clues = FAULTS[fault]
    serve(postgres.flag).kill()
    flag = as_role(postgres)
    postgres.sql("-c", "GRANT CREATE ON SCHEMA public TO service")
    postgres.sql("-c", "GRANT ALL ON ALL TABLES IN SCHEMA public TO service", "-c", statement)
    server = serve(flag)
    job = server.post("/jobs", json=FAITHFUL | {"name": "confidential"}).json()
    wait_for(lambda: server.get(f"/jobs/{job['id']}").json()["status"] == "failed")

    error = server.get(f"/jobs/{job['id']}").json()["error"]
    assert (error["status"], error["code"]) == (500, "internal")
    wait_for(lambda: any(all(clue in line for clue in clues) for line in server.remarks), 5)
    assert "confidential" not in json.dumps(server.remarks)
    assert postgres.count("estep_models") == 0 and server.get("/readyz").is_success
