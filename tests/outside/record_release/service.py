"""Jobs, keys, limits, probes, and a store that the release wrote."""

import shutil
import sqlite3
from pathlib import Path
from tempfile import TemporaryDirectory

import fits
import variants
from suite import only

SMALL = variants.few(variants.gaussian())[0]
ENDLESS = SMALL | {"options": fits.ENDLESS | {"time_limit_ms": 60_000}}
STORED = {
    "gaussian": variants.few(variants.gaussian([1, 2])),
    "kmeans": variants.few(variants.kmeans()),
    "pca": variants.few(variants.pca(1)),
    "mixture": variants.customers(variants.EVERY_FAMILY),
    "censored": variants.COLUMNS["censored lognormal"],
    "grouped": variants.COLUMNS["grouped"],
    "multinomial": variants.TEXT_AND_NETWORKS["multinomial"],
    "lda": variants.TEXT_AND_NETWORKS["lda"],
    "block": variants.TEXT_AND_NETWORKS["block"],
}


def run_jobs(suite):
    key = {"idempotency-key": "nightly"}
    suite.ask("submit", "POST /jobs", SMALL, headers=key, keep=only("id", "created_at"))
    suite.ask("events", "GET /jobs/<<submit#id>>/events", compare="fit")
    suite.ask("job", "GET /jobs/<<submit#id>>", compare="fit")
    suite.ask("job's model", "GET /models/<<job#model_id>>", compare="fit")
    suite.ask("same key", "POST /jobs", SMALL, headers=key, compare="fit")
    suite.ask("key in use", "POST /jobs", SMALL | {"name": "other"}, headers=key)
    suite.ask("long key", "POST /jobs", SMALL, headers={"idempotency-key": "k" * 256})
    suite.ask("bad job", "POST /jobs", {"data": []})
    suite.ask("list", "GET /jobs?status=succeeded", compare="fit")
    suite.ask("bad status", "GET /jobs?status=done")
    suite.ask("no job", "GET /jobs/nothing")
    state = only("status", "model_id", "error")
    suite.ask("endless", "POST /jobs", ENDLESS, keep=only("id"))
    suite.ask("running", "GET /jobs/<<endless#id>>", until="running", keep=state)
    suite.ask("queued", "POST /jobs", ENDLESS, keep=state)
    suite.ask("queue full", "POST /fit", SMALL)
    for name in ("queued", "endless"):
        suite.ask(f"cancel {name}", f"DELETE /jobs/<<{name}#id>>", keep=only("id"))
        suite.ask(f"{name} canceled", f"GET /jobs/<<{name}#id>>", until="canceled", keep=state)
    for probe in ("healthz", "readyz", "metrics"):
        suite.ask(probe, f"GET /{probe}")
    suite.ask("no route", "GET /nothing")
    suite.ask("wrong method", "PUT /fit")
    suite.ask("foreign host", "GET /models", headers={"host": "other.example"})


def guard(suite):
    full, scoring = (
        {"authorization": f"Bearer {key}-key-of-the-test"} for key in ("full", "scoring")
    )
    page = {"origin": "https://page.example"}
    suite.ask("no key", "GET /models")
    suite.ask("wrong key", "GET /models", headers={"authorization": "Bearer wrong"})
    suite.ask("probe without key", "GET /healthz")
    suite.ask("scoring key lists", "GET /models", headers=scoring)
    suite.ask("scoring key scores", "GET /models/nobody/predict?row=1", headers=scoring)
    suite.ask("foreign origin", "GET /models", headers=full | {"origin": "https://other.example"})
    suite.ask("known origin", "GET /models", headers=full | page)
    suite.ask("preflight", "OPTIONS /fit", headers=page | {"access-control-request-method": "POST"})
    for name, request in {
        "body": {"data": [1] * 1100},
        "cells": {"data": [[1, 2]] * 51},
        "columns": {"data": [[1] * 5]},
        "components": SMALL | {"model": {"components": 4}},
    }.items():
        suite.ask(f"too many {name}", "POST /fit", request, headers=full)
    suite.ask("last place", "POST /fit", SMALL, headers=full, keep=only("id"))
    suite.ask("store full", "POST /fit", SMALL, headers=full)


def write_store(release, store):
    with release.serve(f"--store=sqlite://{store}") as suite:
        for name, (request, _) in STORED.items():
            fits.fit(suite, name, request | {"name": name})
    database = sqlite3.connect(store)
    database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    database.close()
    shutil.copy(store, release.folder)


def read_store(suite):
    suite.ask("list", "GET /models", compare="exact")
    for name, (_, rows) in STORED.items():
        path = f"/models/{name}"
        suite.ask(f"{name}: export", f"GET {path}", compare="exact")
        fits.score(suite, name, path, rows)
        suite.ask(f"{name}: trace", f"GET {path}/trace", compare="exact")
        suite.ask(f"{name}: plot", f"GET {path}/plot.svg")
    for query in ("x=waiting", "kind=trace", "kind=selection", "kind=selection&y=icl"):
        suite.ask(f"plot with {query}", f"GET /models/gaussian/plot.svg?{query}")


def record(release):
    with release.suite("jobs", "--workers=1", "--threads=1", "--max-queue=1") as suite:
        run_jobs(suite)
    keys = ["--api-key=full-key-of-the-test", "--scoring-key=scoring-key-of-the-test"]
    limits = "--max-body=2KiB --max-cells=100 --max-columns=4 --max-components=3 --max-models=1"
    with release.suite(
        "guards", *keys, "--cors-origin=https://page.example", *limits.split()
    ) as suite:
        guard(suite)
    with TemporaryDirectory() as folder:
        store = Path(folder) / "store.sqlite"
        write_store(release, store)
        with release.suite("store", store=store) as suite:
            read_store(suite)
