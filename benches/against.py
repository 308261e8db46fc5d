"""Times this build beside another build of estep, on estep's side of the other benchmarks.

The two take turns, so that a busy machine slows both alike, and the fastest run of each counts.
A ratio above 1 means that this build is the slower.
"""

import argparse
import json
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import counts
import network
import serving
import speed
import whole
from harness import JSON, NPY, Array, Json, Server, Table, clusters, npy, serve, timed

ITERATIONS, TOPICS = 21, 20

# Runs once, and gives seconds, and for a whole fit its log-likelihood.
Work = Callable[[Server], tuple[float, float | None]]


def iteration(shape: speed.Shape) -> Work:
    data, start = shape.rows_and_start()
    shortest: dict[int, float] = {}

    def work(server: Server) -> tuple[float, None]:
        fit = speed.estep_fitter(server, data, start, shape.kind)
        # Setting up is measured once. A new figure in each turn would reward its slowest run.
        if server.pid not in shortest:
            shortest[server.pid] = min(fit(1)[0] for _ in range(2))
        return (fit(ITERATIONS)[0] - shortest[server.pid]) / (ITERATIONS - 1) / 1e3, None

    return work


def whole_fit(body: bytes) -> Work:
    def work(server: Server) -> tuple[float, float]:
        seconds, answer = timed(lambda: server.send("POST", "/fit", body))
        model = json.loads(answer)
        server.call("DELETE", f"/models/{model['id']}")
        return seconds, model["fit"]["log_likelihood"]

    return work


def gaussians(make: Callable[[], tuple[Array, Json]]) -> Work:
    data, spec = make()
    return whole_fit(whole.as_json(data, model=spec))


def scoring(kind: str, outputs: str) -> Work:
    data, peer = clusters(1_000_000, serving.COLUMNS, serving.COMPONENTS)[0], serving.mixture()
    body = npy(data) if kind == NPY else whole.as_json(data)

    def work(server: Server) -> tuple[float, None]:
        serving.store(server, peer)
        path = f"/models/m/predict?{outputs}"
        return timed(lambda: server.send("POST", path, body, kind))[0], None

    return work


def poissons(rows: int) -> Work:
    spec = {"type": "mixture", "family": "poisson", "components": len(counts.RATES)}
    return whole_fit(json.dumps({"model": spec, "data": counts.draw(rows)}).encode())


def blocks(nodes: int, events: int, inference: str) -> Work:
    spec = {"type": "block_model", "components": network.GROUPS, "inference": inference}
    return whole_fit(json.dumps({"model": spec, "data": network.events(nodes, events)}).encode())


def topics(documents: int, terms: int = 3_000, length: int = 80) -> Work:
    random = np.random.default_rng(0)
    shares = random.dirichlet(np.full(TOPICS, 0.1), documents)
    drawn = random.multinomial(length, shares @ random.dirichlet(np.full(terms, 0.02), TOPICS))
    data = [{str(term): int(row[term]) for term in np.flatnonzero(row)} for row in drawn]
    spec = {"type": "lda", "components": TOPICS}
    return whole_fit(json.dumps({"model": spec, "data": data}).encode())


def rows() -> Iterator[tuple[str, Callable[[], Work]]]:
    """Each name, and what makes the data only if that row is run."""
    for shape in speed.SHAPES:
        yield f"speed: an iteration of {shape}", partial(iteration, shape)
    yield "whole: 200,000 x 16, K=10", partial(gaussians, whole.one_size)
    yield "whole: 5,000 x 5, every structure", partial(gaussians, whole.every_structure)
    yield "whole: 50,000 x 20, a tenth missing", partial(gaussians, whole.with_gaps)
    for name, kind in [("JSON", JSON), (".npy", NPY)]:
        for asked, outputs in [("labels", "outputs=labels"), ("three outputs", serving.OUTPUTS)]:
            yield f"serving: 1,000,000 rows from {name}, {asked}", partial(scoring, kind, outputs)
    for count in [100_000, 1_000_000]:
        yield f"counts: {count:,}", partial(poissons, count)
    small, large = network.SIZES
    # Gibbs sampling of the large network is left out, to keep the run short.
    for size, inference in [(small, "variational"), (small, "gibbs"), (large, "variational")]:
        yield f"network: {size[1]:,} events, {inference}", partial(blocks, *size, inference)
    yield f"lda: 2,000 documents, {TOPICS} topics", partial(topics, 2_000)


def compare(work: Work, servers: list[Server], repeats: int) -> list[str]:
    runs: dict[int, list[tuple[float, float | None]]] = {server.pid: [] for server in servers}
    for repeat in range(repeats):
        for server in servers[::-1] if repeat % 2 else servers:
            runs[server.pid].append(work(server))
    best = [min(own, key=lambda run: run[0]) for own in runs.values()]
    return [
        *(f"{1e3 * seconds:,.1f} ms" for seconds, _ in best),
        f"{best[0][0] / best[1][0]:.2f}",
        *("" if reached is None else f"{reached:,.2f}" for _, reached in best),
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="the binary of the other build")
    parser.add_argument("--only", nargs="+", default=[""], help="rows with any such text")
    parser.add_argument("--repeats", type=int, default=3)
    asked = parser.parse_args()
    with serve() as this, serve(binary=asked.other) as other:
        print(f"{this.vectors}, {this.threads} threads; the best of {asked.repeats}")
        table = Table("work", "this", "other", "ratio", "this log-likelihood", "the other's")
        for name, prepare in rows():
            if any(text in name for text in asked.only):
                table.add(name, *compare(prepare(), [this, other], asked.repeats))
    return 0


if __name__ == "__main__":
    sys.exit(main())
