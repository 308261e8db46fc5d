"""Fits of every kind, and all that their exports answer once imported."""

import variants
from datasets import DATASETS
from suite import answer_of, only
from variants import INFORMATION, counts, few, gaussian, geyser, kmeans, mixture, pca

CSV = {"accept": "text/csv"}
THREE_STEPS = {"accelerate": False, "tolerance": 0, "max_iterations": 3}
ENDLESS = {"tolerance": 0, "max_iterations": 1_000_000, "starts": 10_000}


def fit(suite, name, request):
    # LDA stops early by design, and a Gibbs sampler's result is noisy.
    model = request.get("model", {})
    is_rough = model.get("type") == "lda" or model.get("inference") == "gibbs"
    fitted = suite.ask(name, "POST /fit", request, compare="rough_fit" if is_rough else "fit")
    assert "id" in fitted, (name, fitted)


def score(suite, name, path, rows):
    suite.ask(f"{name}: predict", f"POST {path}/predict", {"data": rows})
    suite.ask(f"{name}: impute", f"POST {path}/impute", {"data": rows, "draws": 1, "seed": 2})
    suite.ask(f"{name}: sample", f"GET {path}/sample?n=3&seed=1")
    return suite.ask(f"{name}: statistics", f"POST {path}/statistics", {"data": rows})


def use(suite, name, request, rows):
    """Imports the recorded model, so that what follows does not depend on the search."""
    imported = f"{name}: import"
    suite.ask(imported, "POST /models", answer_of(name), same_as=name, compare="exact")
    model_id = f"<<{imported}#id>>"
    path = f"/models/{model_id}"
    suite.ask(f"{name}: export", f"GET {path}", same_as=name, compare="exact")
    sums = score(suite, name, path, rows)
    suite.ask(f"{name}: table", f"GET {path}/table")
    learned = only("fit", "parameters", "warnings", "component_names", "code", "detail", "pointer")
    batch = {"data": rows, "decay": 0.9}
    suite.ask(f"{name}: update", f"POST {path}/update", batch, keep=learned, compare="fit")
    if "statistics" in sums:
        shard = only("data", "columns", "weights", "labels")(request)
        suite.ask(f"{name}: shard", f"POST {path}/statistics", shard)
        total = answer_of(f"{name}: shard", edits=[["/model_id", model_id]])
        suite.ask(f"{name}: sums", f"POST {path}/update", total, keep=learned, compare="steps")


def take_steps(suite):
    """Textbook EM from a whole `init` has one right answer, whatever the search does."""
    means, weights = [[2.5, 60], [4, 75]], [0.5, 0.5]
    normals = {"weights": weights, "means": means, "variances": [[1, 50], [1, 50]]}
    rates = {"weights": weights, "components": [{"x1": {"rate": 1}}, {"x1": {"rate": 4}}]}
    subspace = {"mean": [3, 70], "loadings": [[1], [9]], "noise_variance": 1}
    terms, topics, groups = (
        answer_of(name, "/parameters") for name in ("multinomial hard", "lda choice", "block gibbs")
    )
    alleles = {"proportions": {"a": 0.3, "b": 0.3, "o": 0.4}}
    for name, (request, _) in {
        "full": geyser(gaussian(), init=normals),
        "diag with prior": geyser(gaussian(covariance="diag", prior=True), init=normals),
        "kmeans": geyser(kmeans(), init={"means": [[2, 45], [2, 50]]}),
        "pca": geyser(pca(1), init=subspace),
        "poisson": counts(mixture(family="poisson"), init=rates, weights=variants.FREQUENCIES),
        "grouped": variants.blood(variants.GROUPED, init=alleles, weights=[42, 10, 4, 44]),
        "multinomial": variants.documents(variants.multinomial(3, smoothing=2), init=terms),
        "lda": variants.documents(variants.lda(3, alpha=0.5, eta=1), init=topics),
        "block": variants.contacts(variants.block(), init=groups),
    }.items():
        name = f"three steps of {name}"
        suite.ask(name, "POST /fit", request | {"options": THREE_STEPS}, compare="steps")
        suite.ask(f"{name}: trace", f"GET /models/<<{name}#id>>/trace", compare="steps")


def provoke_warnings(suite):
    far = {"weights": [0.5, 0.5], "means": [[3, 70], [900, 900]], "variances": [[1, 99], [1, 1]]}
    spike = {"weights": [0.8, 0.2], "means": [[2], [9]], "variances": [[1], [0.001]]}
    poisson, assay = mixture(1, family="poisson"), {"data": [">0", 0], "weights": [9, 1]}
    unseen = {"data": [[1, 2], [2, 4], [8, None], [9, None]], "labels": [0, 0, 1, 1]}
    pooled = {"type": "grouped_multinomial", "categories": {"A": "a + b", "O": "o"}}
    block = {"model": variants.block(1), "columns": ["source", "target", "time"]}
    requests = {
        "iterations": few(gaussian(), options={"max_iterations": 1})[0],
        "time": few(gaussian([2, 3]), options=ENDLESS | {"time_limit_ms": 300})[0],
        "outlier": {"model": gaussian([1, 2]), "data": [[1e6, 1e6], *DATASETS["faithful"][:120]]},
        "one row": {"data": [[1, 2]]},
        "spike": {"data": [1, 2, 2.5, 3, 1.5, 2.2, 3.3, 0.7, 9, 9.01], "init": spike},
        "empty component": few(gaussian(), init=far)[0],
        "empty cluster": few(kmeans(), init={"means": far["means"]}, fixed=["/means"])[0],
        "small weights": {"model": gaussian(1), "data": [1, 2, 4], "weights": [0.2, 0.3, 0.5]},
        "pca without noise": variants.collinear(pca())[0],
        "mixture constant": {"model": mixture(1), "data": [[1, 5], [2, 5], [4, 5]]},
        "many collinear": {
            "model": gaussian(1),
            "data": [[n * k for k in range(1, 14)] for n in range(30)],
        },
        "empty topic": {"model": variants.multinomial(), "data": ["a", "b"], "labels": [0, 0]},
        "mixture identifiers": {"model": mixture(1), "data": [[n, f"n{n}"] for n in range(40)]},
        "mixture unobserved": {"model": mixture(family="poisson")} | unseen,
        "mixture saturated": {"model": mixture(), "data": ["a", "b"], "weights": [7, 3]},
        "mixture empty": counts(
            mixture(family="poisson"), init={"weights": [1, 0]}, fixed=["/weights"]
        )[0],
        "boundary": {"model": poisson, "data": [0, 0, 0], "options": INFORMATION},
        "failed replicates": {"model": poisson, "options": variants.BOOTSTRAP} | assay,
        "grouped flat": {"model": pooled, "data": ["A", "O", "A"]},
        "numbers beside text": {"model": variants.lda(1), "data": [{"body": "a", "n": 3, "m": 2}]},
        "events to self": block | {"data": [["a", "b", 1], ["a", "a", 2], ["b", "a", 3]]},
    }
    for name, request in requests.items():
        keep = only("warnings")
        answer = suite.ask(f"warns of {name}", "POST /fit", request, keep=keep, compare="fit")
        if not answer.get("warnings"):
            print(f"no warning: {name}")


def record(release):
    for suite_name, models in {
        "gaussian": variants.GAUSSIAN,
        "kmeans-pca": variants.NUMERIC,
        "columns": variants.COLUMNS,
        "text-networks": variants.TEXT_AND_NETWORKS,
    }.items():
        with release.suite(suite_name) as suite:
            for name, (request, rows) in models.items():
                fit(suite, name, request)
                use(suite, name, request, rows)
    with release.suite("fitting") as suite:
        for name, (request, _) in variants.FITS_ONLY.items():
            fit(suite, name, request)
        take_steps(suite)
        provoke_warnings(suite)
