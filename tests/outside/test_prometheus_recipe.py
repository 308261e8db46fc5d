"""The recipe from a range query to an alert, as docs/recipes.md has it, against a real Prometheus."""

import json
import math
import os
import random
import re
import subprocess
import time
from datetime import datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import httpx
import pytest

from programs import free_port, running
from servers import BINARY, ROOT, wait_for

[SCRIPT] = re.findall(r"```bash\n(.*?)```", (ROOT / "docs/recipes.md").read_text(), re.DOTALL)
STEP, DAY = 150, 86_400


def open_metrics(now):
    """Six days of two jobs' counters, with a restart. `checkout` has all but stopped of late."""
    draw, lines = random.Random(3).gauss, ["# TYPE http_requests counter"]
    for job, size in [("search", 40), ("checkout", 12)]:
        total = 0
        # The samples go on past now, so that a slow machine finds them too.
        for age in range(6 * DAY, -900, -STEP):
            rate = size * (1 + 0.4 * math.sin(2 * math.pi * age / DAY)) * draw(1, 0.04)
            rate *= 0.1 if job == "checkout" and age < 1500 else 1
            total = round(rate * STEP) + (0 if age == 3 * DAY else total)
            lines.append(f'http_requests_total{{job="{job}"}} {total} {now - age}')
    return "\n".join([*lines, "# EOF\n"])


@pytest.fixture(scope="module")
def prometheus(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("prometheus"), free_port()
    (folder / "samples.txt").write_text(open_metrics(int(time.time())))
    backfill = "promtool tsdb create-blocks-from openmetrics --max-block-duration=1000h"
    subprocess.run([*backfill.split(), "samples.txt", "data"], cwd=folder, check=True)
    (folder / "prometheus.yml").write_text("{}")
    flags = f"--config.file=prometheus.yml --storage.tsdb.path=data --web.listen-address=127.0.0.1:{port}"
    url = f"http://127.0.0.1:{port}"
    with running(["prometheus", *flags.split()], port, folder):
        wait_for(lambda: httpx.get(f"{url}/-/ready", trust_env=False, timeout=60).is_success)
        yield url


@pytest.fixture
def alertmanager():
    """Stands in for Alertmanager. Gives its address, and each path and body that it is sent."""
    posts = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            posts.append((self.path, json.loads(body)))
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", posts
        server.shutdown()


def test_the_script_alerts_on_the_job_that_fell(prometheus, alertmanager, serve):
    url, posts = alertmanager
    addresses = {"PROMETHEUS": prometheus, "ESTEP": serve().url, "ALERTMANAGER": url}
    environment = os.environ | addresses | {"no_proxy": "127.0.0.1"}
    subprocess.run(["bash", "-c", SCRIPT], env=environment, check=True, timeout=120)
    [(path, [alert])] = posts
    assert path == "/api/v2/alerts"
    assert alert["labels"] == {"alertname": "UnusualRequests", "job": "checkout"}
    assert alert["annotations"]["summary"].startswith("checkout: value fell to 1.")
    start, end = (datetime.fromisoformat(alert[own]).timestamp() for own in ["startsAt", "endsAt"])
    assert start < time.time() < end <= start + 1800


@pytest.mark.parametrize(("job", "code"), [("checkout", 3), ("search", 0)])
@pytest.mark.parametrize("query", ["rate(%s[10m])", "%s"])
def test_the_command_reads_a_saved_answer_of_rates_or_counts(
    prometheus, tmp_path, query, job, code
):
    now, selector = int(time.time()), f'http_requests_total{{job="{job}"}}'
    fields = {"query": query % selector, "start": now - 21 * DAY, "end": now, "step": "5m"}
    answer = httpx.get(f"{prometheus}/api/v1/query_range", params=fields, trust_env=False)
    (tmp_path / "range.json").write_bytes(answer.raise_for_status().content)
    command = [BINARY, "watch", tmp_path / "range.json", "--last", "15m", "--exit-code"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == code, done.stderr
    assert ("checkout: value fell" if code else "No incident in 3 judged rows") in done.stderr
    [series] = answer.json()["data"]["result"]
    assert len(done.stdout.splitlines()) == 1 + len(series["values"])
