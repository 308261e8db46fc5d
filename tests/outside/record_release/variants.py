"""A fit request for each kind of model, with rows to score."""

from datasets import data

GEYSER = ["eruptions", "waiting"]
IRIS = ["sepal_length", "sepal_width", "petal_length", "petal_width", "species"]
CUSTOMER = [
    "age",
    "orders",
    "wait",
    "spend",
    "size",
    "returned",
    "accepted",
    "plan",
    "months",
    "offers",
]
FAMILIES = {
    "orders": "poisson",
    "wait": "exponential",
    "spend": "lognormal",
    "size": "gamma",
    "accepted": "binomial",
}
BLOOD = {"A": "a^2 + 2*a*o", "B": "b^2 + 2*b*o", "AB": "2*a*b", "O": "o^2"}
INFORMATION = {"standard_errors": "information"}
BOOTSTRAP = {"standard_errors": "bootstrap", "replicates": 40}
HARD, INCREMENTAL = {"algorithm": "hard"}, {"algorithm": "incremental"}
STRUCTURES = [
    "EII",
    "VII",
    "EEI",
    "VEI",
    "EVI",
    "VVI",
    "EEE",
    "VEE",
    "EVE",
    "VVE",
    "EEV",
    "VEV",
    "EVV",
    "VVV",
]


def table(dataset, columns, rows):
    """Makes variants on one dataset, each a request with its rows to score."""
    source = {"data": data(dataset) if isinstance(dataset, str) else dataset}
    source |= {"columns": columns} if columns else {}
    return lambda model, **fields: ({"model": model} | source | fields, rows)


geyser_rows = [[3.6, 79], [1.8, None], [3, 66]]
iris_rows = [[5.1, 3.5, 1.4, 0.2], [6, None, 4.8, 1.7]]
geyser = table("faithful", GEYSER, geyser_rows)
few = table("few", GEYSER, geyser_rows)
outliers = table("outliers", GEYSER, [[3.6, 79], [9, 20], [None, 50]])
weighted = table("weighted", [*GEYSER, "count"], geyser_rows)
eruptions = table("eruptions", None, [1.9, 3.1])
iris = table("iris", IRIS, iris_rows)
partly_labelled = table("iris partly labelled", IRIS, iris_rows)
air = table("air", None, [[None, None, 14.3, 56], [41, 190, 7.4, 67]])
collinear = table("collinear", None, [[3.5, 79, 86], [2, 54, None]])
constant = table("constant", None, [[3.6, 7, 79, None], [2, None, 54, None]])
customers = table(
    "customers",
    CUSTOMER,
    [
        [41, 6, 3.5, 7, 5, True, 3, "pro", 2, 6],
        [">35", "2..5", ">4", "<6", None, None, None, None, 1, 5],
    ],
)
lifetimes = table("lifetimes", None, [2.5, ">20", "3..7", "<1", None])
two_shapes = table("two shapes", None, [1.5, ">12", None])
counts = table([0, 1, 2, 3, 4, 5, 6, 7, 8, 9], None, [0, 4, ">=3", "<=2", None])
FREQUENCIES = [60, 32, 18, 10, 7, 9, 12, 14, 13, 9]
blood = table(["A", "B", "AB", "O"], ["group"], ["A", "AB", None])
documents = table("documents", None, ["my card refund is late", "the password", ""])
contacts = table("contacts", ["source", "target", "time"], [["new", "g", 3], ["h", "new", 15]])


def gaussian(components=2, **fields):
    return {"type": "gaussian_mixture", "components": components} | fields


def of_type(name):
    return lambda components=2, **fields: {"type": name, "components": components} | fields


kmeans, pca, mixture = of_type("kmeans"), of_type("pca"), of_type("mixture")
multinomial, lda = of_type("multinomial_mixture"), of_type("lda")
GROUPED = {"type": "grouped_multinomial", "categories": BLOOD}
EVERY_FAMILY = mixture(families=FAMILIES, exposure="months", trials="offers")


def block(components=2, **fields):
    model = {"type": "block_model", "components": components, "window": [0, 24], "bins": 2}
    return model | {"inference": "variational"} | fields


GAUSSIAN = {
    "full": geyser(gaussian(), options=INFORMATION),
    "diag": geyser(gaussian(covariance="diag"), options=BOOTSTRAP),
    "tied": geyser(gaussian(covariance="tied"), options=INFORMATION),
    "spherical": geyser(gaussian(covariance="spherical")),
    "VEV": geyser(gaussian(covariance="VEV"), options=INFORMATION),
    "noise": outliers(gaussian(noise=True), options=INFORMATION),
    "prior": few(gaussian(prior=True)),
    "mean constraint": eruptions(
        gaussian(mean_constraint={"offset": [0, 0.2], "matrix": [[1], [2]]}), options=INFORMATION
    ),
    "gaps": air(gaussian(1), options=INFORMATION),
    "collinear": collinear(gaussian()),
    "constant": constant(gaussian()),
    "labels": iris(gaussian(3, covariance="diag"), labels="species"),
    "weights": weighted(gaussian(), weights="count"),
    "fixed": geyser(
        gaussian(),
        init={"weights": [0.6, 0.4], "means": [[4.3, 80], [2, 55]]},
        fixed=["/weights", "/means/0/1"],
        options=INFORMATION,
    ),
    "hard": geyser(gaussian(), options=HARD),
}
NUMERIC = {
    "kmeans": iris(kmeans(3)),
    "kmeans fixed": weighted(
        kmeans(), weights="count", init={"means": [[4, 80], [2, 55]]}, fixed=["/means/0"]
    ),
    "kmeans labels": partly_labelled(kmeans(3), labels="species"),
    "pca": iris(pca()),
    "pca gaps": air(pca(1)),
}
COLUMNS = {
    "every family": customers(EVERY_FAMILY, options=INFORMATION),
    "poisson": counts(mixture(family="poisson"), weights=FREQUENCIES, options=BOOTSTRAP),
    "zero inflation": counts(
        mixture(family="poisson"),
        weights=FREQUENCIES,
        init={"components": [{"x1": {"rate": 0}}, None]},
        fixed=["/components/0/x1/rate"],
        options=INFORMATION,
    ),
    "censored lognormal": lifetimes(mixture(family="lognormal"), options=INFORMATION),
    "censored gaussian": lifetimes(mixture(family="gaussian")),
    "component families": two_shapes(mixture(component_families=["exponential", "gaussian"])),
    "event": table([[3.1, 1], [7.4, 1], [12.5, 0], [0.8, 1]], ["t", "failed"], [[4, 1], [9, 0]])(
        mixture(1, family="exponential", event="failed"), options=INFORMATION
    ),
    "assay": table(
        [[">0", 0.1], [">0", 0.01], [0, 0.01], [0, 0.001]], ["growth", "ml"], [[">0", 0.05]]
    )(mixture(1, family="poisson", exposure="ml"), weights=[3, 1, 2, 3], options=INFORMATION),
    "labels": partly_labelled(mixture(3), labels="species"),
    "grouped": blood(GROUPED, weights=[420, 100, 40, 440], options=INFORMATION),
}
TEXT_AND_NETWORKS = {
    "multinomial": documents(multinomial(3)),
    "multinomial labels": documents(
        multinomial(smoothing=0.5, stop_words=["the"], min_documents=6),
        labels=["billing"] * 3 + [None] * 19 + ["other"] * 3,
    ),
    "lda": documents(lda(3)),
    "block": contacts(block()),
    "block undirected": contacts(block(directed=False, degree_correction=True, period=12)),
}

# These differ from the variants above in how they are fitted, so only the fit is recorded.
FITS_ONLY = {name: few(gaussian(covariance=name)) for name in STRUCTURES} | {
    "defaults": eruptions({"components": [1, 2]}),
    "size by bic": geyser(gaussian([1, 2], covariance=["EEE", "VVV"])),
    "structure by icl": few(gaussian(covariance="auto"), options={"criterion": "icl"}),
    "size by aic": few(gaussian([1, 2, 50]), options={"criterion": "aic"}),
    "incremental": geyser(gaussian(), options=INCREMENTAL),
    "plain": few(gaussian(), options={"accelerate": False, "starts": 5, "seed": 3}),
    "prior diag": few(gaussian(covariance="diag", prior=True)),
    "gaps diag": air(gaussian(covariance="diag"), use=["x1", "x4"]),
    "some labels": partly_labelled(gaussian(3, covariance="tied"), labels="species"),
    "fixed variances": eruptions(
        gaussian(), init={"variances": [[0.1], [0.2]], "means": [[2], None]}, fixed=["/variances"]
    ),
    "fixed noise": outliers(
        gaussian(noise=True), init={"noise": {"weight": 0.05, "log_density": -7}}, fixed=["/noise"]
    ),
    "kmeans gaps": air(kmeans()),
    "kmeans choice": few(kmeans([1, 2])),
    "kmeans incremental": geyser(kmeans(), options=INCREMENTAL),
    "pca by cells": collinear(pca([1, 5]), use=["x1", "x2"]),
    "pca by rows": iris(pca([1, 2], validation="rows", folds=3)),
    "pca fixed": iris(pca(1), init={"noise_variance": 0.2}, fixed=["/noise_variance"]),
    "mixture choice": counts(mixture([1, 2], family="poisson"), weights=FREQUENCIES),
    "mixture inferred": customers(mixture(), use=["age", "returned", "plan"]),
    "mixture hard": two_shapes(mixture(), options=HARD),
    "mixture incremental": eruptions(mixture(family="gamma"), options=INCREMENTAL),
    "grouped fixed": blood(
        GROUPED,
        weights=[420, 100, 40, 440],
        init={"proportions": {"a": 0.3, "b": 0.1, "o": 0.6}},
        fixed=["/proportions/a"],
        options=BOOTSTRAP,
    ),
    "multinomial choice": documents(multinomial([2, 3], max_document_share=0.9)),
    "multinomial hard": documents(multinomial(3), options=HARD),
    "multinomial counts": table([{"a": 5, "b": 1}, {"a": 4}, {"b": 1, "c": 6}], None, [])(
        multinomial()
    ),
    "lda choice": documents(lda([1, 3], eta=0.2)),
    "block choice": contacts(block([1, 2, 3], bins=[0, 6, 24])),
    "block gibbs": contacts(block(inference="gibbs")),
}
