"""Tests that need tools beyond Rust. ESTEP_BINARY names the binary; the release build by default."""

import json
import os
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path
from threading import Thread

import pytest

ROOT = Path(__file__).parents[2]
BINARY = os.environ.get("ESTEP_BINARY", ROOT / "target/release/estep")


@contextmanager
def running(*flags):
    command = [BINARY, "--port=0", "--log-format=json", *flags]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            url = json.loads(process.stderr.readline())["url"]
            Thread(target=process.stderr.read, daemon=True).start()
            yield url
        finally:
            process.kill()


@pytest.fixture
def serve():
    """Starts a server with the flags given, and returns its URL."""
    with ExitStack() as stack:
        yield lambda *flags: stack.enter_context(running(*flags))


@pytest.fixture(scope="session")
def root():
    return ROOT
