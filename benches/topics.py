"""LDA with 20 topics on the classic3 abstracts, beside scikit-learn and tomotopy.

Takes a folder with counts.csv, whose columns are doc, term and count. The data are those of the
Coclust package (Role, Morbieu and the Paris MLDS team), and are not part of this repository.
"""

import sys
import time
from pathlib import Path

import numpy as np
import tomotopy
from scipy.sparse import csr_matrix
from sklearn.decomposition import LatentDirichletAllocation

from harness import Array, Json, Server, serve

TOPICS, ETA, TARGET = 20, 0.1, 20
SPEC = {"type": "lda", "components": TOPICS, "eta": ETA}


def as_objects(counts: Array) -> list[Json]:
    return [{str(term): row[term] for term in np.flatnonzero(row)} for row in counts]


def perplexity(server: Server, parameters: Json, seen: Array, hidden: Array) -> float:
    """Of the hidden half of each held-out document, given the shares of its other half."""
    model = server.call("POST", "/models", {"model": {"type": "lda"}, "parameters": parameters})
    request = {"data": as_objects(seen), "outputs": ["probabilities"]}
    shares = server.call("POST", f"/models/{model['id']}/predict", request)["probabilities"]
    known = hidden[:, [int(term) for term in parameters["vocabulary"]]]
    chances = np.array(shares) @ np.array(parameters["topics"])
    return float(np.exp(-(known * np.log(chances)).sum() / known.sum()))


def compare_passes(server: Server, counts: Array) -> float:
    def ours(passes: int) -> float:
        options = {"starts": 1, "tolerance": 0, "max_iterations": passes}
        return float(server.fit(model=SPEC, data=documents, options=options)["fit"]["elapsed_ms"])

    def theirs(passes: int) -> float:
        peer = LatentDirichletAllocation(
            TOPICS, topic_word_prior=ETA, max_iter=passes, random_state=0
        )
        started = time.perf_counter()
        peer.fit(csr_matrix(counts))
        return 1e3 * (time.perf_counter() - started)

    documents = as_objects(counts)
    # A fit of one iteration has 20 passes that infer every document afresh, and three others.
    fresh, resumed = ours(1) / 23, (ours(101) - ours(1)) / 100
    peer = (theirs(6) - theirs(1)) / 5
    print(
        f"a pass: scikit-learn {peer:.0f} ms; estep {resumed:.1f} ms, or {fresh:.1f} ms in a start"
    )
    print(f"  ratio {peer / resumed:.0f}, or {peer / fresh:.0f}")
    return peer / max(fresh, resumed)


def compare_perplexity(server: Server, counts: Array) -> None:
    training, held_out = counts[np.arange(len(counts)) % 5 > 0], counts[::5]
    seen = np.random.default_rng(0).binomial(held_out.astype(int), 0.5).astype(float)
    hidden = held_out - seen
    for label, options in [
        *(
            (f"one start, {count} iterations", {"starts": 1, "max_iterations": count})
            for count in (1, 20)
        ),
        ("defaults", {}),
    ]:
        model = server.fit(model=SPEC, data=as_objects(training), options=options)
        ours = perplexity(server, model["parameters"], seen, hidden)
        print(
            f"estep, {label}: held-out perplexity {ours:.0f} in {model['fit']['elapsed_ms']:.0f} ms"
        )

    peer = tomotopy.LDAModel(k=TOPICS, eta=ETA, seed=0)
    for row in training:
        peer.add_doc([str(term) for term in np.repeat(np.arange(len(row)), row.astype(int))])
    spent, done = 0.0, 0
    for sweeps in [25, 50, 100, 200, 400, 800]:
        started = time.perf_counter()
        peer.train(sweeps - done, workers=server.threads)
        spent, done = spent + time.perf_counter() - started, sweeps
        topics = np.array([peer.get_topic_word_dist(topic) for topic in range(TOPICS)], dtype=float)
        parameters = {
            "vocabulary": list(peer.used_vocabs),
            "topics": (topics / topics.sum(axis=1, keepdims=True)).tolist(),
            "alpha": np.maximum(peer.alpha, 1e-4).tolist(),
        }
        theirs = perplexity(server, parameters, seen, hidden)
        print(f"tomotopy, {sweeps} sweeps: {theirs:.0f} in {1e3 * spent:.0f} ms")


def main() -> int:
    entries = np.loadtxt(Path(sys.argv[1]) / "counts.csv", delimiter=",", skiprows=1, dtype=int)
    counts = csr_matrix((entries[:, 2].astype(float), (entries[:, 0], entries[:, 1]))).toarray()
    with serve() as server:
        ratio = compare_passes(server, counts)
        compare_perplexity(server, counts)
    return int(ratio < TARGET)


if __name__ == "__main__":
    sys.exit(main())
