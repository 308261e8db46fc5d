"""estep and PostgreSQL as processes on loopback."""

import json
import os
import random
import re
import shutil
import subprocess
import tempfile
import time
from array import array
from contextlib import contextmanager
from pathlib import Path
from threading import Thread
from urllib.parse import urlsplit

import httpx

ROOT = Path(__file__).parents[2]
BINARY = os.environ.get("ESTEP_BINARY", ROOT / "target/release/estep")
FAITHFUL = json.loads((ROOT / "examples/faithful.json").read_text())


def lasting(milliseconds):
    """A fit request that runs until its time limit."""
    endless = {"tolerance": 0, "max_iterations": 1_000_000, "starts": 10_000}
    return FAITHFUL | {"options": endless | {"time_limit_ms": milliseconds}}


def large_job(size):
    """The arguments of a post to /jobs: a quick fit of `size` bytes of .npy, 64 to a row."""
    draw = random.Random(0).random
    cells = array("d", (draw() for _ in range(1 << 17))).tobytes()
    header = str({"descr": "<f8", "fortran_order": False, "shape": (size // 64, 8)}).ljust(117)
    content = (
        b"\x93NUMPY\1\0\x76\0" + header.encode() + b"\n" + (cells * (size // len(cells) + 1))[:size]
    )
    headers = {"Content-Type": "application/x-npy"}
    return {"params": {"components": 1}, "content": content, "headers": headers}


def large_model(size):
    """A model to import, whose document has at least `size` bytes."""
    draw = random.Random(0).random
    means = [[draw() for _ in range(1000)] for _ in range(size // 19_000 + 1)]
    return {"name": "large", "model": {"type": "kmeans"}, "parameters": {"means": means}}


def wait_for(check, seconds=60):
    """Returns the first true value of `check`, and the seconds that it took."""
    started = time.monotonic()
    while not (value := check()):
        assert time.monotonic() - started < seconds, "waited in vain"
        time.sleep(0.02)
    return value, time.monotonic() - started


def refusal(*flags):
    """What a server says that does not start."""
    command = [BINARY, "--port=0", *flags]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=30, check=False)
    assert ended.returncode == 1
    return ended.stderr


class Server(httpx.Client):
    def __init__(self, *flags, under=()):
        command = [*under, BINARY, "--port=0", "--log-format=json", *flags]
        self.process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
        line = self.process.stderr.readline()
        assert '"url"' in line, line
        self.url, self.remarks = json.loads(line)["url"], []
        Thread(target=self.read_log, daemon=True).start()
        super().__init__(base_url=self.url, trust_env=False, timeout=120)

    def read_log(self):
        for line in self.process.stderr:
            if '"answered"' not in line and '"fit ended"' not in line:
                self.remarks.append(line)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def memory(self, field="VmRSS"):
        """In MiB; VmHWM is the peak."""
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(re.search(rf"{field}:\s*(\d+)", status)[1]) / 1024

    def job_when(self, job, status):
        def check():
            state = self.get(f"/jobs/{job['id']}").json()
            return state if state["status"] == status else None

        return wait_for(check)


class Postgres:
    def __init__(self):
        self.folder = tempfile.mkdtemp()
        self.url = self.run("create").strip()
        self.flag, self.port = f"--store={self.url}", urlsplit(self.url).port

    def run(self, action):
        return subprocess.check_output([ROOT / ".ci/postgres", action, self.folder], text=True)

    def sql(self, *arguments):
        command = ["psql", self.url, "--no-psqlrc", "-qtA", "-v", "ON_ERROR_STOP=1", *arguments]
        return subprocess.check_output(command, text=True).strip()

    def count(self, rows):
        return int(self.sql("-c", f"SELECT count(*) FROM {rows}"))

    @contextmanager
    def demoted(self):
        """Restarts this cluster as a standby, and yields a copy of it as the new primary."""
        successor = Postgres()
        try:
            for cluster in [self, successor]:
                cluster.run("stop")
            data, copy = (Path(cluster.folder, "data") for cluster in [self, successor])
            shutil.rmtree(copy)
            subprocess.run(["cp", "--archive", data, copy], check=True)
            with (copy / "postgresql.conf").open("a") as settings:
                print(f"port = {successor.port}", file=settings)
            (data / "standby.signal").touch()
            for cluster in [self, successor]:
                cluster.run("start")
            yield successor
        finally:
            successor.remove()

    def remove(self):
        subprocess.run([ROOT / ".ci/postgres", "crash", self.folder], check=False)
        shutil.rmtree(self.folder)
