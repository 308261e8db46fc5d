"""estep and PostgreSQL as processes on loopback."""

import json
import os
import re
import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from threading import Thread

import httpx

ROOT = Path(__file__).parents[2]
BINARY = os.environ.get("ESTEP_BINARY", ROOT / "target/release/estep")
FAITHFUL = json.loads((ROOT / "examples/faithful.json").read_text())


def lasting(milliseconds):
    """A fit request that runs until its time limit."""
    endless = {"tolerance": 0, "max_iterations": 1_000_000, "starts": 10_000}
    return FAITHFUL | {"options": endless | {"time_limit_ms": milliseconds}}


def wait_for(check, seconds=60):
    """Returns the first true value of `check`, and the seconds that it took."""
    started = time.monotonic()
    while not (value := check()):
        assert time.monotonic() - started < seconds, "waited in vain"
        time.sleep(0.02)
    return value, time.monotonic() - started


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
        self.flag = f"--store={self.url}"

    def run(self, action):
        return subprocess.check_output([ROOT / ".ci/postgres", action, self.folder], text=True)

    def sql(self, *arguments):
        command = ["psql", self.url, "--no-psqlrc", "-qtA", "-v", "ON_ERROR_STOP=1", *arguments]
        return subprocess.check_output(command, text=True).strip()

    def remove(self):
        subprocess.run([ROOT / ".ci/postgres", "crash", self.folder], check=False)
        shutil.rmtree(self.folder)
