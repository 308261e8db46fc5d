"""The ways to call each route, sound and not, and the formats of files."""

import gzip
import struct

import variants
from datasets import data
from fits import CSV
from suite import answer_of, only

MODELS = {
    "geyser": variants.few(variants.gaussian()),
    "species": variants.GAUSSIAN["labels"],
    "depots": variants.few(variants.kmeans()),
    "sensors": variants.NUMERIC["pca"],
    "customers": variants.customers(variants.EVERY_FAMILY),
    "alleles": variants.COLUMNS["grouped"],
    "tickets": variants.TEXT_AND_NETWORKS["multinomial"],
    "contacts": variants.TEXT_AND_NETWORKS["block"],
}
QUERIES = [
    "geyser/predict?row=3.6,79&row=1.8,",
    "geyser/predict?Waiting=60&outputs=labels,log_density",
    "geyser/predict",
    "geyser/predict?row=1",
    "geyser/predict?row=1,2&waiting=3",
    "geyser/predict?wating=3",
    "geyser/predict?waiting=3&waiting=4",
    "geyser/predict?waiting=x",
    "geyser/predict?row=1,2&outputs=scores",
    "geyser/predict?row=1,2&outputs=",
    "geyser/predict?row=1,2&outputs=lables",
    "geyser/predict?row=,",
    "geyser/sample?n=x",
    "geyser/sample?n=0",
    "geyser/sample?n=99999999999",
    "geyser/sample?size=1",
    "geyser/trace",
    "geyser/plot.svg",
    "geyser/plot.svg?x=waiting",
    "geyser/plot.svg?x=depth",
    "geyser/plot.svg?kind=pie",
    "geyser/plot.svg?kind=trace",
    "geyser/plot.svg?kind=selection",
    "tickets/plot.svg?x=a",
    "species/predict?row=6,3,4.8,1.7&outputs=names,probabilities",
    "depots/predict?row=3,70",
    "customers/predict?orders=%3E2&months=2&plan=gold",
    "customers/predict?orders=2",
    "customers/sample?n=2&months=3&offers=10",
    "customers/sample?n=1&offers=1.5",
    "alleles/predict?group=C",
    "tickets/predict?text=late+parcel&text=zebra",
    "tickets/predict",
    "contacts/predict?node=a",
    "contacts/predict?node=nobody",
    "nobody",
    "nobody/predict?row=1",
    "%FF",
]
FILES = {
    "semicolons": "a;b\n1,5;2,25\n3,5;4\n",
    "title and total": "Sales report\n\nshop,sum\nx,$1.5\ny,$2\nTotal,$3.5\n",
    "units": "mass\tshare\n3 kg\t12%\n4 kg\tNA\n",
    "row names": ',a,b\n0,1,"x, y"\n1,2,true\n',
    "pandas header": "0,1\n0.5,1.5\n2.5,3.5\n",
    "ambiguous": "a;b\n1.234;2\n2.345;3\n",
    "ragged": "a,b\n1,2\n3,4\n5\n",
    "open quote": 'a,b\n1,"2\n3,4\n',
    "repeated name": "a,a\n1,2\n",
    "word among numbers": "a,b\n1,2\n3,x\n5,6\n",
    "one line": "a,b1,23,45,6",
    "empty": "",
}
ROW = {"data": [[3.6, 79]]}


def typed(content_type):
    return {"content-type": content_type}


def score(suite):
    for query in QUERIES:
        suite.ask(query, f"GET /models/{query}")
    for name, (_, rows) in MODELS.items():
        suite.ask(f"{name} as csv", f"POST /models/{name}/predict", {"data": rows}, headers=CSV)
    rows = {"data": MODELS["customers"][1], "draws": 1}
    suite.ask("impute as csv", "POST /models/customers/impute", rows, headers=CSV)
    suite.ask("sample as csv", "GET /models/customers/sample?n=2", headers=CSV)
    suite.ask("warning in csv", "GET /models/tickets/predict?text=zebra", headers=CSV)
    suite.ask("absent column", "POST /models/geyser/predict", {"data": [{"WAITING": 54, "id": 7}]})
    suite.ask("foreign columns", "POST /models/geyser/predict", {"data": [{"id": 7}]})
    for outputs in ([], ["scores"]):
        suite.ask(f"outputs {outputs}", "POST /models/geyser/predict", ROW | {"outputs": outputs})
    suite.ask("wide row", "POST /models/geyser/predict", {"data": [[1, 2, 3]]})
    wide = {"x": {"family": "lognormal", "log_mean": 0, "log_variance": 1400}}
    bare = {"model": {"type": "mixture"}, "parameters": {"weights": [1], "components": [wide]}}
    suite.ask("bare import", "POST /models", bare | {"name": "bare"})
    suite.ask("no answer", "POST /models/bare/impute", {"data": [None]})
    suite.ask("update of a bare import", "POST /models/bare/update", {"data": [1]})
    listed = answer_of("geyser", edits=[["/model/covariance", ["VVV", "EEE"]]])
    suite.ask("import of two structures", "POST /models", listed)
    suite.ask("newer format", "POST /models", bare | {"format_version": 999})


def update(suite):
    for name, body in {
        "nothing": {},
        "no rows": {"data": []},
        "decay": ROW | {"decay": 2},
        "no versions": ROW | {"keep_versions": 0},
        "label": ROW | {"labels": [5]},
        "label's name": ROW | {"labels": ["a"]},
        "rows and sums": ROW | {"rows": 1},
        "forgetting": ROW | {"decay": 0},
    }.items():
        suite.refuse(f"update with {name}", "POST /models/<<geyser import#id>>/update", body)
    for name in ("geyser", "depots", "customers", "tickets"):
        model_id, sums = f"<<{name} import#id>>", f"{name} sums"
        shard = only("data", "columns")(MODELS[name][0])
        last = len(suite.ask(sums, f"POST /models/{model_id}/statistics", shard)["statistics"]) - 1
        edits = [["/statistics/0"], ["/rows", 0], ["/rows", 5], ["/log_likelihood", 1e9]]
        edits += [[f"/statistics/{index}", -1e6] for index in (0, 3, 4, last - 1, last)]
        for edit in [*edits, ["/model_id", "<<species import#id>>"]]:
            body = answer_of(sums, edits=[["/model_id", model_id], edit])
            suite.refuse(f"{sums} {edit}", f"POST /models/{model_id}/update", body)
    for name, edit in {
        "short state": ["/update_state/statistics/0"],
        "odd floor": ["/update_state/least_deviations", [0, 0]],
    }.items():
        suite.refuse(name, "POST /models", answer_of("geyser", edits=[["/name", "odd"], edit]))
        suite.refuse(f"update with {name}", "POST /models/odd/update", ROW)
    suite.refuse("update from afar", "POST /models/customers/update", {"data": [{"age": 1e99}]})
    labelled = {"data": [[6, 3, 4.8, 1.7]], "labels": ["virginica"], "weights": [2]}
    suite.ask("update by name", "POST /models/species/update", labelled, compare="fit")
    suite.ask("versions", "GET /models?name=species", compare="fit")
    suite.ask("first page", "GET /models?name=species&limit=1", keep=only("next"))
    suite.ask("last page", "GET /models?name=species&limit=1&cursor=<<first page#next>>")
    suite.ask("delete", "DELETE /models/species")
    suite.ask("deleted", "GET /models?name=species")
    for query in ("limit=0", "cursor=x", "nme=a"):
        suite.refuse(f"list with {query}", f"GET /models?{query}")


def upload(suite):
    csv = typed("text/csv")
    for name, text in FILES.items():
        suite.ask(f"inspect {name}", "POST /inspect", text=text, headers=csv)
    header = b"{'descr': '<f8', 'fortran_order': False, 'shape': (1, 2), }".ljust(117) + b"\n"
    npy = b"\x93NUMPY\x01\x00\x76\x00" + header + struct.pack("<2d", 3.6, 79)
    for name, (content_type, content) in {
        "npy": ("application/x-npy", npy),
        "short npy": ("application/x-npy", npy[:-3]),
        "json lines": ("application/x-ndjson", b'{"waiting":54}\n{"eruptions":4}\n'),
        "gzip": ("text/csv", gzip.compress(b"waiting,eruptions\n79,3.6\n", mtime=0)),
        "utf-16": ("text/csv", "eruptions,waiting\n3.6,79\n".encode("utf-16")),
        "code page": ("text/csv", "waiting,place\n79,Montréal café\n".encode("cp1252")),
        "parquet": ("text/csv", b"PAR1\x00\x00PAR1"),
        "broken json": ("application/json", b'{"data": [[1,'),
        "bare NaN": ("application/json", b'{"data": [[NaN, 79]]}'),
    }.items():
        route = "POST /models/geyser/predict"
        suite.ask(f"predict from {name}", route, bytes=list(content), headers=typed(content_type))
    route = "POST /fit?type=mixture&families=days:exponential&event=died&components=1"
    suite.ask("fit a file", route, text=data("lung.csv"), headers=csv, compare="fit")
    part = '--cut\r\nContent-Disposition: form-data; name="{}"{}\r\n\r\n{}\r\n'.format
    parts = part("spec", "", '{"model": {"components": 1}}')
    parts += part("data", '; filename="a.csv"', FILES["pandas header"]) + "--cut--\r\n"
    form = typed("multipart/form-data; boundary=cut")
    suite.ask("fit a form", "POST /fit", text=parts, headers=form, compare="fit")
    for query in ("componets=2", "components=x", "families=a", "encoding=x", "seed=1&seed=2"):
        suite.refuse(f"fit with {query}", f"POST /fit?{query}", text="a\n1\n2\n", headers=csv)


def record(release):
    with release.suite("routes") as suite:
        for name, (request, _) in MODELS.items():
            suite.ask(name, "POST /fit", request, compare="input")
            suite.ask(
                f"{name} import",
                "POST /models",
                answer_of(name, edits=[["/name", name]]),
                keep=only("name"),
            )
        child = {"data": data("few"), "columns": variants.GEYSER, "init": "geyser"}
        suite.ask("init by name", "POST /fit", child, compare="fit")
        suite.refuse("init of another type", "POST /fit", child | {"init": "depots"})
        suite.refuse("init with other columns", "POST /fit", child | {"use": ["waiting"]})
        swapped = {"data": [[6, 3, 4.8, 1.7]], "labels": ["virginica"]}
        suite.refuse("init with other labels", "POST /fit", swapped | {"init": "species"})
        score(suite)
        update(suite)
        upload(suite)
