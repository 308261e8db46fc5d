"""Files as pandas, Polars, DuckDB and Excel's writers make them, against their CSV."""

import datetime
import decimal
import io
import subprocess

import duckdb
import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from servers import BINARY, ROOT

PARQUET, ARROW = "application/vnd.apache.parquet", "application/vnd.apache.arrow.file"


@pytest.fixture
def orders():
    random = np.random.default_rng(1)
    frame = pd.DataFrame(
        {
            "placed": pd.Timestamp("2026-03-01") + pd.to_timedelta(np.arange(90) * 7, "h"),
            "price": random.gamma(2, 20, 90).round(2),
            "items": random.poisson(4, 90),
            "shop": random.choice(["Köln", "Oslo", "=SUM(1)"], 90),
            "paid": random.random(90) < 0.7,
            "wait": pd.to_timedelta(random.integers(1, 9000, 90), "s"),
        }
    )
    frame.loc[[2, 50], "price"] = frame.loc[[0], "shop"] = None
    return frame


def written(write, **options):
    out = io.BytesIO()
    write(out, **options)
    return out.getvalue()


def fit(server, content, query="type=auto&components=2"):
    answer = server.post(f"/fit?{query}", files={"data": ("table", content)})
    assert answer.is_success, answer.text
    return answer.json()


def through_duckdb(frame, path, options):
    table = pa.Table.from_pandas(frame, preserve_index=False)
    rows = duckdb.from_arrow(table).select("* replace (price::decimal(9,2) as price)")
    rows.query("rows", f"copy rows to '{path}' ({options})")
    return path.read_bytes()


def test_every_writer_gives_the_model_of_the_csv(serve, orders, tmp_path):
    server, polar = serve(), pl.from_pandas(orders)
    typed = orders.astype({"shop": "category", "items": "UInt16", "paid": "boolean"})
    delta = {
        "shop": "DELTA_BYTE_ARRAY",
        "items": "DELTA_BINARY_PACKED",
        "price": "BYTE_STREAM_SPLIT",
    }
    files = {
        **{
            codec: written(typed.to_parquet, compression=codec, row_group_size=40)
            for codec in (None, "snappy", "gzip", "brotli", "lz4", "zstd")
        },
        **{
            f"delta {version}": written(
                orders.to_parquet,
                use_dictionary=False,
                column_encoding=delta,
                data_page_version=version,
                compression="gzip",
            )
            for version in ("1.0", "2.0")
        },
        "named index": written(orders.set_index("placed").to_parquet),
        "feather": written(typed.to_feather, compression="zstd", chunksize=25),
        "polars parquet": written(polar.write_parquet),
        "polars file": written(polar.cast({"shop": pl.Categorical}).write_ipc, compression="lz4"),
        "polars stream": written(polar.write_ipc_stream),
        "polars lines": written(polar.write_ndjson),
        "duckdb": through_duckdb(orders, tmp_path / "a", "format parquet"),
        "duckdb 2": through_duckdb(orders, tmp_path / "b", "format parquet, parquet_version v2"),
        **{
            orient: orders.to_json(orient=orient, date_format="iso").encode()
            for orient in ("columns", "index", "split", "table", "records")
        },
    }
    want = fit(server, orders.to_csv(index=False).encode())
    assert want["columns"] == ["price", "items", "shop", "paid", "wait"]
    for name, content in files.items():
        got = fit(server, content)
        assert got["columns"] == want["columns"], name
        assert got["fit"]["log_likelihood"] == pytest.approx(want["fit"]["log_likelihood"]), name


def test_a_workbook_is_read_as_it_is_shown(serve, orders):
    book = openpyxl.Workbook()
    book.active.title = "Read me"
    book.active.append(["Figures are provisional"])
    sheet = book.create_sheet("March")
    sheet["C1"] = "Orders"
    sheet.append([])
    sheet.append([None, *orders.columns])
    for row, cells in enumerate(orders.astype(object).where(orders.notna(), None).values):
        placed, price, items, shop, paid, wait = cells
        items = str(items) if row % 2 else items
        sheet.append([None, placed, price or "#DIV/0!", items, shop and f" {shop}", paid, wait])
    sheet.append([None, None, orders.price.sum(), orders["items"].sum()])
    sheet.append([])
    sheet.append(["Source: the tills"])
    server, content = serve(), written(book.save)
    got, want = fit(server, content), fit(server, orders.to_csv(index=False).encode())
    assert got["fit"]["log_likelihood"] == pytest.approx(want["fit"]["log_likelihood"])
    said = " ".join(warning["message"] for warning in got["warnings"])
    assert all(words in said for words in ["`March`", "`#DIV/0!`", "title", "sums", "notes"])

    def inspect(sheet):
        return server.post("/inspect", params={"sheet": sheet}, files={"data": content}).json()

    assert inspect("2")["columns"][0]["examples"][:2] == ["2026-03-01", "2026-03-01T07:00:00"]
    assert inspect("read me")["file"]["sheet"] == "Read me"
    assert "`March`" in inspect("Marhc")["detail"]


def test_kept_columns_keep_their_types(serve, orders):
    table = pa.Table.from_pandas(orders.drop(columns="wait"))
    extras = {
        "key": pa.array(2**63 + np.arange(90, dtype="u8")),
        "fee": pa.array([decimal.Decimal(n) / 8 for n in range(90)], pa.decimal128(9, 3)),
        "day": pa.array([datetime.date(2026, 1, 1 + n % 9) for n in range(90)]),
        "tags": pa.array([["a", "b"][: n % 3] for n in range(90)]),
        "v": pa.array([None if n == 4 else [n % 7, n % 4 / 2] for n in range(90)]),
        "user": pa.array([None if n == 5 else {"age": 20 + n % 11} for n in range(90)]),
    }
    for name, cells in extras.items():
        table = table.append_column(name, cells)
    server, content = serve(), written(lambda out: pq.write_table(table, out, row_group_size=32))
    model = fit(server, content, "purpose=imputation&use=price,shop,paid,v,user")
    assert model["columns"] == ["price", "shop", "paid", "v.0", "v.1", "user.age"]

    def ask(route, kind):
        path = f"/models/{model['id']}/{route}"
        answer = server.post(path, content=content, headers={"Accept": kind})
        assert answer.headers["content-type"] == kind, answer.text
        body = pa.BufferReader(answer.content)
        return pq.read_table(body) if kind == PARQUET else pa.ipc.open_file(body).read_all()

    whole = [name for name in table.column_names if name != "user"]
    for kind in (PARQUET, ARROW):
        scored = ask("predict?keep=*&outputs=labels,is_anomaly,reasons", kind)
        assert scored.select(whole).to_pylist() == table.select(whole).to_pylist()
        assert scored["fee"].type == table["fee"].type and scored["user.age"].null_count == 1
        assert scored["label"].type == pa.int32() and scored["is_anomaly"].type == pa.bool_()
        filled = ask("impute?keep=*&round=true", kind)
        assert sum(filled[name].null_count for name in model["columns"]) == 0
        assert filled["price"].type == pa.float64() and filled["user.age"].type == pa.int64()
        assert filled["placed"].equals(table["placed"]) and filled["key"].equals(table["key"])


def test_a_long_answer_is_the_same_in_every_format(serve, orders):
    server, table = serve(), orders.drop(columns="wait")
    path = f"/models/{fit(server, written(table.to_parquet))['id']}/predict"
    long = table.sample(70_000, replace=True, random_state=0).reset_index(drop=True)
    content = written(long.to_parquet)
    want = server.post(path, content=content).json()
    for kind, load in ((PARQUET, pd.read_parquet), (ARROW, pd.read_feather)):
        answer = server.post(f"{path}?keep=price,shop", content=content, headers={"Accept": kind})
        got = load(io.BytesIO(answer.content))
        pd.testing.assert_frame_equal(got[["price", "shop"]], long[["price", "shop"]])
        assert got["label"].tolist() == want["labels"]
        assert got["anomaly_score"].tolist() == want["anomaly_score"]


@pytest.mark.parametrize("layout", ["<f8 C", "<f4 F", ">f8 C", "<f2 C"])
def test_a_long_array_gives_the_model_of_its_csv(serve, layout):
    random, (kind, order) = np.random.default_rng(2), layout.split()
    cells = random.normal(size=(1_300, 19)).astype(kind, order=order)
    cells[random.integers(1_300, size=40), random.integers(19, size=40)] = np.nan
    frame = pd.DataFrame(cells.astype(float), columns=[f"x{at + 1}" for at in range(19)])
    server, files = serve(), [written(np.save, arr=cells), written(frame.to_csv, index=False)]
    from_array, from_text = (fit(server, content, "components=1") for content in files)
    assert from_array["parameters"] == from_text["parameters"]


@pytest.mark.parametrize("ending", ["parquet", "feather", "arrow"])
def test_a_command_writes_the_format_of_its_ending(tmp_path, ending):
    out, source = tmp_path / f"filled.{ending}", ROOT / "examples/penguins.csv"
    subprocess.run([BINARY, "fill", source, "--out", out], check=True, capture_output=True)
    got, sent = (
        (pd.read_parquet if ending == "parquet" else pd.read_feather)(out),
        pd.read_csv(source),
    )
    assert got.notna().all(axis=None) and got["body_mass_g"].dtype == np.int64
    assert ((got == sent) | sent.isna()).all(axis=None)
