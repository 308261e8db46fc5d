"""Tests that need tools beyond Rust. ESTEP_BINARY names the binary; the release build by default."""

import shutil
from contextlib import closing

import pytest
from playwright.sync_api import sync_playwright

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


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def page(browser):
    """Fails on any script error, dialog or request that leaves the server."""
    context = browser.new_context(permissions=["clipboard-read", "clipboard-write"])
    page, faults = context.new_page(), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on(
        "dialog",
        lambda dialog: dialog.accept() if dialog.type == "confirm" else faults.append(dialog),
    )
    page.on("request", lambda request: "//127.0.0.1:" in request.url or faults.append(request.url))
    yield page
    context.close()
    assert faults == []
