"""The service under Prometheus, behind nginx, and at a terminal."""

import json
import shutil
import signal
import subprocess

import httpx
import pytest

from programs import free_port, running
from servers import FAITHFUL, lasting, wait_for

AWKWARD_NAME = 'a "b" \\n {c=d}, # é\\'

NGINX = """
daemon off;
master_process off;
pid nginx.pid;
events {}
http {
    access_log off;
    client_body_temp_path body;
    fastcgi_temp_path fastcgi;
    proxy_temp_path proxy;
    scgi_temp_path scgi;
    uwsgi_temp_path uwsgi;
    server {
        listen 127.0.0.1:%d;
        location / { proxy_pass %s; }
    }
}
"""


@pytest.fixture
def busy(serve):
    """A server with a sample in every metric."""
    server = serve("--name-metrics")
    model = server.post("/fit", json=FAITHFUL | {"name": AWKWARD_NAME}).json()
    rows = {"data": [[2, 54], [4.3, 80], [9, 9]]}
    server.post(f"/models/{model['id']}/predict", json=rows).raise_for_status()
    return server


def test_promtool_finds_no_fault_in_the_text_format(busy):
    text = busy.get("/metrics").content
    assert b"estep_rows_flagged_total{" in text
    subprocess.run(["promtool", "check", "metrics"], input=text, check=True)


def test_prometheus_scrapes_open_metrics(busy, tmp_path):
    port, targets = free_port(), [{"targets": [busy.url.removeprefix("http://")]}]
    job = {"job_name": "estep", "scrape_interval": "2s", "static_configs": targets}
    (tmp_path / "prometheus.yml").write_text(json.dumps({"scrape_configs": [job]}))
    flags = f"--config.file=prometheus.yml --storage.tsdb.path=data --web.listen-address=127.0.0.1:{port}"
    prometheus = httpx.Client(base_url=f"http://127.0.0.1:{port}/api/v1", trust_env=False)

    def query(expression):
        answer = prometheus.get("/query", params={"query": expression}, timeout=60)
        return answer.is_success and answer.json()["data"]["result"]

    with running(["prometheus", *flags.split()], port, tmp_path), prometheus:
        [share], _ = wait_for(lambda: query("estep_rows_flagged_total / estep_rows_checked_total"))
        assert share["metric"]["name"] == AWKWARD_NAME
        assert float(share["value"][1]) == pytest.approx(1 / 3)
        assert query('estep_fit_seconds_bucket{le="+Inf"} == 1')
        # Only OpenMetrics names a counter's family without `_total`.
        families = prometheus.get("/metadata").json()["data"]
        assert families["estep_requests"][0]["type"] == "counter"


def test_events_pass_through_nginx_as_they_happen(serve, tmp_path):
    # A queued job has one event, which would never fill a buffer.
    server, port = serve("--workers=1", "--threads=1"), free_port()
    server.job_when(server.post("/jobs", json=lasting(600_000)).json(), "running")
    job = server.post("/jobs", json=FAITHFUL).json()
    (tmp_path / "nginx.conf").write_text(NGINX % (port, server.url))
    nginx = shutil.which("nginx") or "/usr/sbin/nginx"
    url = f"http://127.0.0.1:{port}/jobs/{job['id']}/events"
    with (
        running([nginx, "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr"], port, tmp_path),
        httpx.stream("GET", url, trust_env=False, timeout=20) as events,
    ):
        states = (json.loads(line[5:]) for line in events.iter_lines() if line.startswith("data:"))
        assert next(states)["status"] == "queued"
        server.delete(f"/jobs/{job['id']}").raise_for_status()
        assert [state["status"] for state in states] == ["canceled"]


@pytest.mark.parametrize("is_departing", [False, True])
def test_ctrl_c_does_not_wait_for_the_shutdown_delay(serve, is_departing):
    server = serve("--shutdown-delay-s=600")
    if is_departing:
        server.process.terminate()
        wait_for(lambda: server.get("/readyz").status_code == 503)
    server.process.send_signal(signal.SIGINT)
    assert server.process.wait(60) == 0
