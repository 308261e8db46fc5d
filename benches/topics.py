"""LDA with 20 topics on the classic3 abstracts, beside tomotopy and scikit-learn.

estep's default fit is timed over HTTP. tomotopy is timed for the sweeps that the same seed needs
to reach the target perplexity, without the time to add its documents. At a tenth of the documents
it makes as many sweeps again. Each run has a new process, and each figure is a median over seeds.

Takes a folder with counts.csv, whose columns are doc, term and count. The data are those of the
Coclust package (Role, Morbieu and the Paris MLDS team), and are not part of this repository.
"""

import json
import multiprocessing
import re
import sys
import warnings
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import numpy as np
import tomotopy
from scipy.sparse import csr_matrix
from sklearn.decomposition import LatentDirichletAllocation

from harness import Array, Json, Server, Table, serve, timed

TOPICS, ETA, SEEDS = 20, 0.1, range(5)
SPEC = {"type": "lda", "components": TOPICS, "eta": ETA}
TARGET_PERPLEXITY, TARGET_RATIO, TARGET_PASS_RATIO = 1005, 2, 20
SWEEPS_PER_LOOK, MOST_SWEEPS = 10, 2000

# A plain fork would reuse this process's freed memory, and so hide its own growth.
PROCESSES = multiprocessing.get_context("forkserver")
PROCESSES.set_forkserver_preload(["harness", "sklearn.decomposition", "tomotopy"])
warnings.filterwarnings("ignore", "The training result may differ")


@dataclass
class Split:
    """Four documents in five, and the two halves of the words of the others."""

    training: Array
    seen: Array
    hidden: Array

    @classmethod
    def of(cls, counts: Array) -> "Split":
        training, held_out = counts[np.arange(len(counts)) % 5 > 0], counts[::5]
        seen = np.random.default_rng(0).binomial(held_out.astype(int), 0.5).astype(float)
        return cls(training, seen, held_out - seen)


@dataclass
class Run:
    seconds: float
    # The growth of the process's peak, in MiB.
    memory: float
    parameters: Json


def as_objects(counts: Array) -> list[Json]:
    return [{str(term): row[term] for term in np.flatnonzero(row)} for row in counts]


def perplexity(server: Server, parameters: Json, seen: Array, hidden: Array) -> float:
    """Of the hidden half of each held-out document, given the shares of its other half."""
    model = server.call("POST", "/models", {"model": {"type": "lda"}, "parameters": parameters})
    request = {"data": as_objects(seen), "outputs": ["probabilities"]}
    shares = server.call("POST", f"/models/{model['id']}/predict", request)["probabilities"]
    server.call("DELETE", f"/models/{model['id']}")
    known = hidden[:, [int(term) for term in parameters["vocabulary"]]]
    chances = np.array(shares) @ np.array(parameters["topics"])
    return float(np.exp(-(known * np.log(chances)).sum() / known.sum()))


def as_words(counts: Array) -> list[list[str]]:
    names = np.array([str(term) for term in range(counts.shape[1])], dtype=object)
    return [list(np.repeat(names, row.astype(int))) for row in counts]


def own_peak() -> float:
    """In MiB, on Linux."""
    found = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    assert found is not None
    return int(found[1]) / 1024


def run_estep(documents: list[Json], seed: int) -> Run:
    body = json.dumps({"model": SPEC, "data": documents, "options": {"seed": seed}}).encode()
    with serve() as server:
        before = server.memory()
        seconds, answer = timed(lambda: server.send("POST", "/fit", body))
        return Run(seconds, server.memory() - before, json.loads(answer)["parameters"])


def new_peer(documents: list[list[str]], seed: int) -> tomotopy.LDAModel:
    peer = tomotopy.LDAModel(k=TOPICS, eta=ETA, seed=seed)
    for words in documents:
        peer.add_doc(words)
    return peer


def parameters_of(peer: tomotopy.LDAModel) -> Json:
    topics = np.array([peer.get_topic_word_dist(topic) for topic in range(TOPICS)], dtype=float)
    return {
        "vocabulary": list(peer.used_vocabs),
        "topics": (topics / topics.sum(axis=1, keepdims=True)).tolist(),
        "alpha": np.maximum(peer.alpha, 1e-4).tolist(),
    }


def run_peer(documents: list[list[str]], seed: int, sweeps: int, threads: int) -> Run:
    before = own_peak()
    peer = new_peer(documents, seed)
    seconds, _ = timed(lambda: peer.train(sweeps, workers=threads))
    return Run(seconds, own_peak() - before, parameters_of(peer))


def sweeps_to_target(server: Server, split: Split, seed: int) -> int:
    peer = new_peer(as_words(split.training), seed)
    for sweeps in range(SWEEPS_PER_LOOK, MOST_SWEEPS + 1, SWEEPS_PER_LOOK):
        peer.train(SWEEPS_PER_LOOK, workers=server.threads)
        if perplexity(server, parameters_of(peer), split.seen, split.hidden) <= TARGET_PERPLEXITY:
            return sweeps
    sys.exit(f"with seed {seed}, tomotopy does not reach the target in {MOST_SWEEPS} sweeps")


@dataclass
class Medians:
    seconds: float
    memory: float
    perplexity: float


def contest(server: Server, split: Split, sweeps: list[int]) -> list[Medians]:
    """estep's, and then tomotopy's. The two take turns, so that a busy spell slows both."""
    objects, words = as_objects(split.training), as_words(split.training)
    ours, theirs = [], []
    for seed, count in zip(SEEDS, sweeps, strict=True):
        ours.append(run_estep(objects, seed))
        with PROCESSES.Pool(1) as process:
            theirs.append(process.apply(run_peer, (words, seed, count, server.threads)))
    return [
        Medians(
            median(run.seconds for run in runs),
            median(run.memory for run in runs),
            median(perplexity(server, run.parameters, split.seen, split.hidden) for run in runs),
        )
        for runs in (ours, theirs)
    ]


def cells(ours: Medians, theirs: Medians) -> list[str]:
    return [
        f"{ours.seconds:.2f} s, {theirs.seconds:.2f} s",
        f"{theirs.seconds / ours.seconds:.1f}",
        f"{ours.perplexity:,.0f}, {theirs.perplexity:,.0f}",
        f"{ours.memory:.0f} MiB, {theirs.memory:.0f} MiB",
    ]


def compare_fits(server: Server, counts: Array) -> bool:
    whole, tenth = Split.of(counts), Split.of(counts[::10])
    sweeps = [sweeps_to_target(server, whole, seed) for seed in SEEDS]
    print(f"tomotopy reaches {TARGET_PERPLEXITY:,} after {sweeps} sweeps")
    heads = ["time", "ratio", "perplexity", "memory"]
    table = Table("estep, tomotopy", *heads, *(f"{head} at a tenth" for head in heads))
    ours, theirs = contest(server, whole, sweeps)
    is_quick = TARGET_RATIO * ours.seconds <= theirs.seconds
    table.add(
        f"LDA, {len(whole.training):,} documents, {TOPICS} topics",
        *cells(ours, theirs),
        *cells(*contest(server, tenth, sweeps)),
        is_met=is_quick and ours.perplexity <= TARGET_PERPLEXITY,
    )
    return table.is_met


def compare_passes(server: Server, counts: Array) -> bool:
    """A pass is the difference between a long fit and a short one."""
    documents, matrix = as_objects(counts), csr_matrix(counts)

    def ours(passes: int) -> float:
        options = {"starts": 1, "tolerance": 0, "max_iterations": passes}
        return float(server.fit(model=SPEC, data=documents, options=options)["fit"]["elapsed_ms"])

    def theirs(passes: int) -> float:
        peer = LatentDirichletAllocation(
            TOPICS, topic_word_prior=ETA, max_iter=passes, random_state=0
        )
        return 1e3 * timed(lambda: peer.fit(matrix))[0]

    own, peer = (ours(201) - ours(1)) / 200, (theirs(6) - theirs(1)) / 5
    ratio = peer / own
    print(f"\na pass: estep {own:.1f} ms, scikit-learn {peer:.0f} ms, ratio {ratio:.0f}")
    return ratio >= TARGET_PASS_RATIO


def main() -> int:
    entries = np.loadtxt(Path(sys.argv[1]) / "counts.csv", delimiter=",", skiprows=1, dtype=int)
    counts = csr_matrix((entries[:, 2].astype(float), (entries[:, 0], entries[:, 1]))).toarray()
    with serve() as server:
        are_met = [compare_fits(server, counts), compare_passes(server, counts)]
    return int(not all(are_met))


if __name__ == "__main__":
    sys.exit(main())
