"""Input past each limit, and many uploads at once, in a process whose memory is capped."""

import gzip
import json
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

from servers import FAITHFUL

# Linux fails an allocation past this, and the server would then abort.
CAPPED = ["prlimit", f"--data={1 << 30}"]
FLAGS = ["--memory-budget=512MiB", "--threads=2"]
CSV = {"Content-Type": "text/csv"}


def test_input_past_each_limit_is_refused(serve):
    server = serve(*FLAGS, "--max-body=64MiB", "--max-cells=5000000", under=CAPPED)
    server.post("/fit", json=FAITHFUL).raise_for_status()
    bomb = gzip.compress(b"1\n" * (1 << 24)) * 400
    sparse = json.dumps({"data": [{f"c{key}": 1 for key in range(999)}] + [{}] * 1_000_000})
    wide = json.dumps({"model": {"components": 900}, "data": [[1] * 1000, [2] * 1000]})
    words = " ".join(f"w{number}" for number in range(6_000_000))
    cases = {
        "body": ("/fit", b" " * (65 << 20), {}, 413),
        "gzip of 13 GB": ("/fit", bomb, CSV, 413),
        "nesting in data": ("/fit", '{"data":' + "[" * 10**7 + "]" * 10**7 + "}", {}, 422),
        "nesting in init": ("/fit", '{"data":[1],"init":' + '{"a":' * 10**6, {}, 400),
        "cells": ("/fit", "1,2\n" * 3_000_000, CSV, 422),
        "columns": ("/fit", "1," * 10**7 + "\n1\n", CSV, 422),
        "absent cells": ("/fit", sparse, {}, 422),
        "names": ("/fit", json.dumps({"data": [1], "columns": [""] * 10**7}), {}, 422),
        "terms": ("/fit?type=lda", words, {"Content-Type": "text/plain"}, 422),
        "a huge model": ("/fit", wide, {}, 422),
        "huge draws": ("/models/geyser/impute", '{"data":[[1,null]],"draws":1e12}', {}, 422),
        "a huge sample": ("/models/geyser/sample?n=1000000000000", None, {}, 422),
    }
    for name, (path, body, headers, status) in cases.items():
        started = time.monotonic()
        answer = server.request("POST" if body else "GET", path, content=body, headers=headers)
        print(f"\n{name}: {time.monotonic() - started:.2f} s", end="")
        assert answer.status_code == status, (name, answer.text[:300])
    assert server.get("/models/geyser/predict?row=2,54").is_success
    print(f"\npeak: {server.memory('VmHWM'):.0f} MiB")


def test_many_uploads_at_once_get_429_and_kill_nothing(serve):
    server = serve(*FLAGS, under=CAPPED)
    file = "".join(f"{row % 997}.25,{row % 991}.5,{row % 983}.75\n" for row in range(1_000_000))
    body = file.encode()

    def upload(_):
        return server.post("/fit?components=1", content=body, headers=CSV).status_code

    with ThreadPoolExecutor(60) as pool:
        statuses = Counter(pool.map(upload, range(60)))
    assert statuses[429] > 0 and set(statuses) <= {201, 429}
    assert upload(None) == 201
    print(f"\n60 of {len(body) >> 20} MiB: {dict(statuses)}; peak {server.memory('VmHWM'):.0f} MiB")
