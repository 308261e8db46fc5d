"""Bad `model`, `init`, `fixed` and import documents, made by spoiling each type's export."""

import re

import mistakes
import variants
from mutations import mutations, pointers
from suite import answer_of, compact, gist, only

SPOILED = {
    "gaussian": variants.GAUSSIAN["noise"],
    "diag": variants.few(variants.gaussian(covariance="diag")),
    "constrained": variants.GAUSSIAN["mean constraint"],
    "kmeans": variants.few(variants.kmeans()),
    "pca": variants.FITS_ONLY["pca by rows"],
    "mixture": variants.COLUMNS["every family"],
    "component families": variants.COLUMNS["component families"],
    "grouped": variants.COLUMNS["grouped"],
    "multinomial": variants.TEXT_AND_NETWORKS["multinomial labels"],
    "lda": variants.TEXT_AND_NETWORKS["lda"],
    "block": variants.TEXT_AND_NETWORKS["block undirected"],
}
BRIEFLY = {"options": {"max_iterations": 1, "starts": 1}}


def attempts(name, request, model):
    """Each is the field under test, what was done to it, the route and the body."""
    request = only("model", "data", "columns")(request) | BRIEFLY
    for edit in mutations(model["model"]):
        spoiled = answer_of(name, "/model", [edit])
        yield "model", edit, "POST /fit", request | {"model": spoiled}
    for edit in mutations(model["parameters"]):
        spoiled = answer_of(name, "/parameters", [edit])
        yield "init", edit, "POST /fit", request | {"init": spoiled}
    for pointer in [*pointers(model["parameters"]), "", "weights", "/extra", "/weights/9"]:
        held = {"init": answer_of(name, "/parameters"), "fixed": [pointer]}
        yield "fixed", [pointer], "POST /fit", request | held
    parts = only("model", "columns", "component_names", "parameters", "update_state", "top_terms")
    for edit in mutations(parts(model)):
        yield "import", edit, "POST /models", answer_of(name, edits=[edit])


def kind_of_refusal(field, problem):
    """Refusals of one kind differ only in their numbers and the names they quote."""
    detail, pointer = problem["detail"], problem.get("pointer", "")
    if re.search("invalid type|invalid value|expected", detail):
        return field, re.sub(r".*expected", "", detail)
    place = re.sub(r"/\d+.*", "/", pointer)
    return field, place, re.sub(r"/\S+|`[^`]*`|-?\d[\d.e+-]*", "", detail)


def spoil(suite, name, request, seen):
    model = suite.ask(name, "POST /fit", request, compare="input")
    for field, edit, route, body in attempts(name, request, model):
        answer = suite.send({"request": route, "json": body})
        if answer["status"] >= 400:
            kind = kind_of_refusal(field, answer["body"])
        elif len(edit) == 1:
            # What may be left out, or fixed, must stay so.
            kind = field, re.sub(r"/\d+", "/", edit[0]).split("/")[:3]
        else:
            continue
        if (key := repr((model["model"]["type"], kind))) not in seen:
            seen.add(key)
            change = "".join(f" = {compact(value)[:24]}" for value in edit[1:])
            suite.ask(f"{name} {field} {edit[0]}{change}", route, body, keep=gist)


def record(release):
    with release.suite("spoiled") as suite:
        seen = set()
        for name, (request, _) in SPOILED.items():
            spoil(suite, name, request, seen)
    with release.suite("mistakes") as suite:
        for name, request in mistakes.FITS.items():
            suite.refuse(name, "POST /fit", request)
