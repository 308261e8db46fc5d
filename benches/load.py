"""The service under load: latency beside fits, growth with the rows, and memory over time.

Takes the seconds of the last part, 600 by default. Needs Linux.
"""

import http.client
import statistics
import sys
import tempfile
import time

from harness import Json, clusters, serve

LATENCY_MS = 20


def request(rows: int, **options: float) -> Json:
    data = clusters(rows, 8, 5)[0].round(6).tolist()
    return {"model": {"components": 5}, "data": data, "options": options}


def latency_beside_fits(store: str) -> float:
    with serve(f"--store={store}") as server:
        server.call("POST", "/fit", request(1000) | {"name": "scored"})
        endless = request(100_000, tolerance=0, max_iterations=1e6, starts=100, time_limit_ms=2e4)
        jobs = [server.call("POST", "/jobs", endless)["id"] for _ in range(4)]
        connection = http.client.HTTPConnection(server.url.removeprefix("http://"))
        times = []
        for _ in range(5000):
            started = time.perf_counter()
            connection.request("GET", "/models/scored/predict?row=1,2,3,4,5,6,7,8")
            assert b"labels" in connection.getresponse().read()
            times.append(1e3 * (time.perf_counter() - started))
            time.sleep(0.001)
        assert len(server.call("GET", "/jobs?status=running")["items"]) == 2
        for job in jobs:
            server.call("DELETE", f"/jobs/{job}")
    marks = statistics.quantiles(times, n=100)
    print(f"predict beside fits, {store[:6]}: median {marks[49]:.2f} ms, 99% {marks[98]:.2f} ms")
    return marks[98]


def growth() -> None:
    for rows in [100_000, 1_000_000]:
        with serve() as server:
            before = server.memory()
            model = server.fit(**request(rows, starts=1, tolerance=0, max_iterations=50))
            grown = server.memory() - before
        print(f"{rows:,} rows: {model['fit']['elapsed_ms']:.0f} ms, {grown:.0f} MiB")


def soak(store: str, seconds: float) -> bool:
    requests = [request(rows, starts=1, max_iterations=20) for rows in (300, 3000, 10_000)]
    with serve(f"--store={store}", "--job-ttl-s=10") as server:
        started, sizes = time.monotonic(), list[float]()
        while time.monotonic() - started < seconds:
            own = requests[len(sizes) % len(requests)]
            job = server.call("POST", "/jobs", own)
            while not job["finished_at"]:
                time.sleep(0.01)
                job = server.call("GET", f"/jobs/{job['id']}")
            for model in [job["model_id"], server.call("POST", "/fit", own)["id"]]:
                server.call("POST", f"/models/{model}/predict", {"data": own["data"][:1000]})
                server.call("DELETE", f"/models/{model}")
            sizes.append(server.memory("VmRSS"))
    step = len(sizes) // 5
    fifths = [statistics.median(sizes[part * step : (part + 1) * step]) for part in range(5)]
    print(f"{2 * len(sizes)} models in {seconds:.0f} s; MiB by fifths:", *map(round, fifths))
    return fifths[4] < 1.2 * fifths[1]


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        store = f"sqlite://{folder}/estep.db"
        is_quick = max(latency_beside_fits(own) for own in ["memory", store]) < LATENCY_MS
        growth()
        is_flat = soak(store, float(sys.argv[1]) if len(sys.argv) > 1 else 600)
    return int(not (is_quick and is_flat))


if __name__ == "__main__":
    sys.exit(main())
