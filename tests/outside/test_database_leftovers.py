"""What a finished job leaves behind, in memory and in an SQLite file."""

import random
import shutil
import sqlite3
from contextlib import closing

import pytest

from servers import ROOT, large_job, lasting, wait_for

TABLE_LEAF = 13


@pytest.mark.parametrize("store", ["postgres", "sqlite"])
def test_memory_is_given_back_after_large_jobs(serve, store, request, tmp_path):
    flag = f"--store=sqlite://{tmp_path}/estep.db"
    server = serve(request.getfixturevalue(store).flag if store == "postgres" else flag)
    job = large_job(40 << 20)
    for _ in range(12):
        server.job_when(server.post("/jobs", **job).raise_for_status().json(), "succeeded")
    try:
        wait_for(lambda: server.memory() < 100, seconds=10)
    finally:
        print(f"\n{server.memory():.0f} MiB when idle")


def traces(folder, mark):
    return sum(file.read_bytes().count(mark.encode()) for file in folder.glob("estep.db*"))


def marked(mark, rows):
    """A job whose rows have `mark` in a column that no model keeps."""
    content = "x,note\n" + "".join(f"{at % 17},{mark}\n" for at in range(rows))
    params = {"components": 1, "use": "x"}
    return {"params": params, "content": content, "headers": {"Content-Type": "text/csv"}}


def test_sqlite_keeps_no_data_of_a_job_that_has_ended(serve, tmp_path):
    server = serve(
        f"--store=sqlite://{tmp_path}/estep.db", "--workers=1", "--max-models=10", "--max-queue=200"
    )
    blocker, _ = server.job_when(server.post("/jobs", json=lasting(600_000)).json(), "running")
    draw, jobs = random.Random(0), {}
    for at in range(60):
        mark, rows = f"private-{at:03}", draw.choice([5, 10, 20, 40, 80, 300, 3000])
        jobs[mark] = server.post("/jobs", **marked(mark, rows)).raise_for_status().json()
    canceled = draw.sample(sorted(jobs), 40)
    assert all(traces(tmp_path, mark) for mark in jobs)

    for mark in canceled:
        server.delete(f"/jobs/{jobs[mark]['id']}").raise_for_status()
    wait_for(lambda: not any(traces(tmp_path, mark) for mark in canceled), seconds=10)
    # SQLite now and then leaves a stray copy of what lies in a table's leaf pages.
    file = (tmp_path / "estep.db").read_bytes()
    pages = [file[at : at + 4096] for at in range(0, len(file), 4096)]
    assert {page[0] == TABLE_LEAF for page in pages if b"private-" in page} == {False}

    server.delete(f"/jobs/{blocker['id']}")
    wait_for(lambda: len(server.get("/jobs?status=failed").json()["items"]) == 10)
    assert len(server.get("/jobs?status=succeeded").json()["items"]) == 10
    wait_for(lambda: traces(tmp_path, "private-") == 0, seconds=10)


def test_a_reader_of_the_file_delays_the_erasure_and_nothing_else(serve, tmp_path):
    server = serve(f"--store=sqlite://{tmp_path}/estep.db")
    with closing(sqlite3.connect(tmp_path / "estep.db")) as backup:
        backup.executescript("BEGIN; SELECT count(*) FROM estep_jobs")
        for _ in range(3):
            job = server.post("/jobs", **marked("private", 1000), timeout=4).json()
            server.job_when(job, "succeeded")
        backup.rollback()
        wait_for(lambda: traces(tmp_path, "private") == 0, seconds=10)


def test_the_free_pages_of_a_first_release_file_are_cleared(serve, tmp_path):
    shutil.copyfile(ROOT / "tests/fixtures/store-1.sqlite", tmp_path / "estep.db")
    with closing(sqlite3.connect(tmp_path / "estep.db", isolation_level=None)) as file:
        file.execute("PRAGMA secure_delete = OFF")
        insert = "INSERT INTO estep_submissions (job_id, fields) VALUES ('ended', ?)"
        file.execute(insert, [b"private" * 100_000])
        file.execute("DELETE FROM estep_submissions WHERE job_id = 'ended'")
    assert traces(tmp_path, "private") > 90_000
    server = serve(f"--store=sqlite://{tmp_path}/estep.db")
    wait_for(lambda: traces(tmp_path, "private") == 0, seconds=10)
    assert server.get("/models").json()["items"]
