"""The tests run against the installed wheel, in this process and through its `estep serve`."""

import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import pytest

ROOT = Path(__file__).parents[2]
KEY = "a-test-key"


@pytest.fixture(scope="session")
def root() -> Path:
    return ROOT


@pytest.fixture(scope="session")
def command() -> str:
    return str(Path(sys.executable).with_name("estep"))


@pytest.fixture(scope="session")
def remote(command: str) -> Iterator[dict[str, Any]]:
    """The keywords for a server on a free loopback port."""
    flags = ["--port=0", "--log-format=json", f"--api-key={KEY}"]
    with subprocess.Popen([command, "serve", *flags], stderr=subprocess.PIPE) as server:
        url = json.loads(server.stderr.readline())["url"]
        # The log must be read, or the server would wait on a full pipe.
        with subprocess.Popen(["cat"], stdin=server.stderr, stdout=subprocess.DEVNULL):
            try:
                yield {"server": url, "api_key": KEY}
            finally:
                server.terminate()


@pytest.fixture(params=["in process", "server"])
def where(request: pytest.FixtureRequest) -> dict[str, Any]:
    return request.getfixturevalue("remote") if request.param == "server" else {}


@pytest.fixture
def penguins() -> pd.DataFrame:
    return pd.read_csv(ROOT / "examples/penguins.csv")
