"""Tests that need tools beyond Rust. ESTEP_BINARY names the binary; the release build by default."""

from contextlib import closing

import pytest

from proxies import Link, PgBouncer
from servers import Postgres, Server


@pytest.fixture
def serve():
    """Starts a server with the flags given."""
    servers = []

    def start(*flags, **options):
        servers.append(Server(*flags, **options))
        return servers[-1]

    yield start
    for server in servers:
        server.kill()


@pytest.fixture
def postgres():
    cluster = Postgres()
    yield cluster
    cluster.remove()


@pytest.fixture
def link(postgres):
    with closing(Link(postgres)) as proxy:
        yield proxy


@pytest.fixture
def pgbouncer(postgres):
    with closing(PgBouncer(postgres)) as pooler:
        yield pooler
