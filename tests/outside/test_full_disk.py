"""SQLite on a disk that fills up."""

import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import pytest

from servers import FAITHFUL, wait_for


@pytest.fixture
def small_disk(tmp_path):
    """A file system of 4 MiB in a private mount namespace, reached through the process that has it."""
    script = f"mount -t tmpfs -o size=4m none {tmp_path} && echo mounted && exec cat"
    command = ["unshare", "--map-root-user", "--mount", "sh", "-c", script]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as keeper:
        assert keeper.stdout.readline() == b"mounted\n"
        inside = ["nsenter", "--preserve-credentials", "-U", "-m", "-t", str(keeper.pid)]
        yield inside, Path(f"/proc/{keeper.pid}/root{tmp_path}")


def test_a_full_disk_is_a_clear_error_and_loses_nothing(serve, small_disk, tmp_path):
    inside, disk = small_disk
    flag = f"--store=sqlite://{tmp_path}/estep.db"
    (disk / "other").write_bytes(b"1" * (2 << 20))
    server, stored = serve(flag, under=inside), []
    while (answer := server.post("/fit", json=FAITHFUL)).status_code == 201:
        stored.append(answer.json())
    assert answer.status_code == 507 and "disk is full" in answer.json()["detail"]
    assert server.post("/jobs?components=1", content="[" + "1," * 10**5 + "1]").status_code == 507

    def is_whole(server):
        got = [server.get(f"/models/{model['id']}").json() for model in stored]
        return got == stored and len(server.get("/models?limit=1000").json()["items"]) == len(got)

    assert len(stored) > 10 and is_whole(server)
    server.kill()
    server = serve(flag, under=inside)
    assert is_whole(server)
    (disk / "other").unlink()
    wait_for(lambda: server.post("/fit", json=FAITHFUL).status_code == 201)

    server.kill()
    for name in ["estep.db", "estep.db-wal"]:
        (tmp_path / name).write_bytes((disk / name).read_bytes())
    with closing(sqlite3.connect(tmp_path / "estep.db")) as copy:
        assert copy.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
