"""Files as pandas, Polars, DuckDB and Excel's writers make them, against their CSV."""

import datetime
import decimal
import io
import subprocess
import uuid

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


class Scorer:
    """Sends files to one model of `kg` and `km`, or of the columns that a `query` uses."""

    def __init__(self, server, content, query="use=kg,km&components=1"):
        self.server, self.path = server, f"/models/{fit(server, content, query)['id']}"

    def post(self, route, content, kind):
        return self.server.post(f"{self.path}/{route}", content=content, headers={"Accept": kind})

    def file(self, route, content, kind):
        answer = self.post(route, content, kind)
        assert answer.is_success, answer.text
        return answer.content

    def table(self, route, content, kind):
        return loaded(self.file(route, content, kind))


def saved(table, kind, **options):
    if kind == PARQUET:
        return written(lambda out: pq.write_table(table, out, **options))
    out = io.BytesIO()
    with pa.ipc.new_file(out, table.schema) as writer:
        writer.write_table(table, max_chunksize=options.get("row_group_size"))
    return out.getvalue()


def loaded(content):
    source = pa.BufferReader(content)
    table = pq.read_table(source) if content[:4] == b"PAR1" else pa.ipc.open_file(source).read_all()
    table.validate(full=True)
    return table


@pytest.fixture
def parcels():
    return pd.DataFrame(np.random.default_rng(3).normal(size=(24, 2)), columns=["kg", "km"])


@pytest.fixture
def scorer(serve, parcels):
    return Scorer(serve(), parcels.to_csv(index=False).encode())


BOTH_WAYS = [(sent, kind) for sent in (PARQUET, ARROW) for kind in (PARQUET, ARROW)]
SCORE = "predict?outputs=labels&keep="


def test_a_frame_comes_back_with_its_index_and_types(scorer, parcels):
    hours = pd.date_range("2026-03-28", periods=24, freq="h", unit="s")
    frame = parcels.assign(
        seen=hours,
        local=hours.tz_localize("Europe/Berlin"),
        month=pd.period_range("2020-01", periods=24, freq="M"),
        size=pd.Categorical(["L", None, "S"] * 8, ["XS", "S", "M", "L"], ordered=True),
        account=pd.array([None, *range(2**60, 2**60 + 23)], "Int64"),
        band=pd.interval_range(0, 24),
        note=pd.array(["a", None] * 12, "string"),
    )
    frame.attrs = {"source": "depot"}
    indices = [
        pd.RangeIndex(100, 52, -2, name="order"),
        pd.RangeIndex(7, 31),
        pd.Index([f"p{n}" for n in range(24)], name="parcel"),
        pd.Index(np.arange(24) ** 2),
        pd.MultiIndex.from_product([["n", "s"], range(12)], names=["depot", None]),
    ]
    for index in indices:
        for sent, kind in BOTH_WAYS:
            table = pa.Table.from_pandas(frame.set_axis(index))
            content = saved(table, sent, row_group_size=5)
            want = loaded(saved(loaded(content), kind)).to_pandas()
            got = scorer.table(f"{SCORE}*", content, kind).to_pandas()
            pd.testing.assert_frame_equal(got.drop(columns="label"), want, check_index_type=True)
            assert got.attrs == want.attrs

            drawn = scorer.table("impute?keep=*&draws=2", content, kind).to_pandas()
            pd.testing.assert_frame_equal(drawn.drop(columns="draw"), pd.concat([want] * 3))

            named = [name for name in index.names if name]
            some = scorer.table(SCORE + ",".join(["size", "month", *named]), content, kind)
            some, want = some.to_pandas(), want[["size", "month"]]
            assert [name for name in some.index.names if name] == named
            assert some[list(want)].reset_index(drop=True).equals(want.reset_index(drop=True))

            content = saved(table.slice(0, 0), sent)
            empty = scorer.table(f"{SCORE}*", content, kind)
            for field in loaded(saved(loaded(content), kind)).schema:
                assert empty.schema.field(field.name) == field


def test_numbered_columns_still_load_beside_new_ones(serve, parcels):
    content = written(parcels.set_axis([0, 1], axis=1).to_parquet)
    got = Scorer(serve(), content, "components=1").table(f"{SCORE}*", content, PARQUET)
    assert list(got.to_pandas()) == ["0", "1", "label"]


def test_arrow_types_come_back_as_pyarrow_itself_stores_them(scorer, parcels):
    counts = [None, *range(23)]
    keys = pa.array([uuid.UUID(int=n).bytes for n in range(24)], pa.uuid())
    extras = {
        "second": pa.array(counts, pa.timestamp("s", "Asia/Tokyo")),
        "seconds": pa.array([[n] for n in counts], pa.list_(pa.timestamp("s", "Asia/Tokyo"))),
        "clock": pa.array(counts, pa.time32("s")),
        "fine clock": pa.array(counts, pa.time64("ns")),
        "day": pa.array([datetime.date(2026, 1, 1 + n) for n in range(24)], pa.date64()),
        "wait": pa.array(counts, pa.duration("s")),
        "key": keys,
        "keys": pa.ListArray.from_arrays(range(25), keys),
        "json": pa.array(['{"a": 1}'] * 24, pa.json_()),
        "tensor": pa.FixedShapeTensorArray.from_numpy_ndarray(np.arange(96.0).reshape(24, 2, 2)),
        "half": pa.array(np.arange(24, dtype="f2")),
        "pairs": pa.array([[("a", n)] for n in counts], pa.map_(pa.string(), pa.int8())),
        "nothing": pa.nulls(24),
        "flag": pa.array([True, False] * 12).dictionary_encode(),
        "grade": pa.array([3, 1] * 12).dictionary_encode(),
    }
    table = pa.table({**parcels, **extras}, metadata={"owner": "depot"})
    required = pa.field("id", pa.int16(), nullable=False, metadata={"unit": "box"})
    table = table.append_column(required, pa.array(range(24), pa.int16()))
    for sent, kind in BOTH_WAYS:
        content = saved(table, sent, row_group_size=7)
        want = loaded(saved(loaded(content), kind))
        for route in (f"{SCORE}*", "impute?keep=*&draws=1"):
            got = scorer.table(route, content, kind)
            for name in want.column_names:
                assert got[name][-24:].equals(want[name]), (sent, kind, name)
            assert got.schema.field("id").equals(required, check_metadata=True)
            assert got.schema.metadata[b"owner"] == b"depot"


def test_duckdb_reads_back_what_it_wrote(scorer, tmp_path):
    sent, answer = tmp_path / "sent.parquet", tmp_path / "answer.parquet"
    duckdb.sql(f"""copy (select n / 2 as kg, n / 3 as km, uuid() as id, '[1]'::json as json,
        to_months(n::int) + to_days(2) + to_hours(900) as term, [interval 14 months] as terms,
        '10:00:00+00'::timetz as opens, '10:00:00.5'::time as closes, n::decimal(30, 2) as fee,
        {{'id': uuid(), 'at': '9999-12-31'::timestamptz}} as part, n::variant as anything
        from range(9) as numbers(n)) to '{sent}'""")
    answer.write_bytes(scorer.file(f"{SCORE}*", sent.read_bytes(), PARQUET))
    got, want = duckdb.sql(f"select * exclude label from '{answer}'"), duckdb.sql(f"from '{sent}'")
    assert got.types == want.types
    as_text = "columns(*)::varchar"
    assert got.select(as_text).fetchall() == want.select(as_text).fetchall()
    term = scorer.table(f"{SCORE}term", sent.read_bytes(), ARROW)["term"][5].as_py()
    assert term == pa.MonthDayNano([5, 2, 900 * 3600 * 10**9])


def test_polars_reads_back_what_it_wrote(scorer, parcels):
    frame = pl.from_pandas(parcels).with_columns(
        size=pl.Series(["L", None, "S"] * 8, dtype=pl.Enum(["XS", "S", "M", "L"])),
        depot=pl.Series(["n", "s"] * 12, dtype=pl.Categorical),
        opens=datetime.time(9, 30),
        seen=pl.datetime(2026, 1, 1, time_zone="Asia/Tokyo"),
        pair=pl.Series([[1, 2]] * 24, dtype=pl.Array(pl.Int8, 2)),
    )
    for content in (written(frame.write_parquet), written(frame.write_ipc)):
        for kind, load in ((PARQUET, pl.read_parquet), (ARROW, pl.read_ipc)):
            got = load(scorer.file(f"{SCORE}*", content, kind)).drop("label")
            assert got.schema == frame.schema and got.equals(frame)


def test_old_timestamps_keep_far_dates_and_nanoseconds(scorer, parcels):
    ends = [datetime.date(9999, 12, 31), datetime.date(1, 1, 1), None] * 8
    far, fine = pa.array(ends).cast(pa.timestamp("us")), pa.array(range(-9, 15), pa.timestamp("ns"))
    table = pa.table({**parcels, "far": far, "fine": fine})
    content = saved(table, PARQUET, use_deprecated_int96_timestamps=True, store_schema=False)
    for kind in (PARQUET, ARROW):
        assert scorer.table(f"{SCORE}*", content, kind).drop_columns("label").equals(table)


def test_a_union_comes_back_in_arrow_and_is_refused_for_parquet(scorer, parcels):
    tags, parts = pa.array([0, 1] * 12, pa.int8()), [pa.array(range(24)), pa.array(["a"] * 24)]
    dense = pa.UnionArray.from_dense(tags, pa.array(range(24), pa.int32()), parts)
    table = pa.table({"sparse": pa.UnionArray.from_sparse(tags, parts), "dense": dense, **parcels})
    for rows in (table, table.slice(0, 0)):
        content = saved(rows, ARROW, row_group_size=5)
        got = scorer.table("impute?keep=*&draws=1", content, ARROW).drop_columns("draw")
        assert got.schema == rows.schema and got.to_pylist() == 2 * rows.to_pylist()
        refusal = scorer.post(f"{SCORE}*", content, PARQUET)
        assert refusal.status_code == 422 and "`sparse`" in refusal.json()["detail"]


def test_filled_columns_keep_their_types_and_their_other_cells(serve):
    random = np.random.default_rng(5)
    counts = random.integers(1, 90, 200)
    frame = pd.DataFrame(
        {
            "single": random.normal(size=200).astype("f4"),
            "fee": [decimal.Decimal(int(n)) / 100 for n in random.integers(999, size=200)],
            "items": pd.array(counts, "UInt8"),
            "big": pd.array(2**60 + 1 + 4096 * random.integers(99, size=200), "Int64"),
            "size": pd.Categorical(random.choice(["L", "S"], 200), ["S", "M", "L"], ordered=True),
            "paid": pd.array(random.random(200) < 0.5, "boolean"),
            "wait": pd.to_timedelta(random.integers(9000, size=200), "s").as_unit("s"),
            "pay": [f"{n:,}" for n in random.integers(10_000, 20_000, 200)],
            "depot": pd.array(random.choice(["north", "south"], 200), "string"),
        }
    )
    gaps = pd.DataFrame(random.random(frame.shape) < 0.1, columns=frame.columns)
    for name in frame:
        frame.loc[gaps[name], name] = None
    table = pa.Table.from_pandas(frame)
    query = 'type=mixture&components=1&families={"items":"poisson","big":"gaussian"}'
    scorer = Scorer(serve(), saved(table, ARROW), query)
    for sent, kind in BOTH_WAYS:
        content = saved(table, sent, row_group_size=64)
        got = scorer.table("impute?keep=*&round=true", content, kind)
        assert got.schema.types == table.schema.types
        got = got.to_pandas()
        assert got.notna().all(axis=None)
        for name in frame:
            pd.testing.assert_series_equal(got[name][~gaps[name]], frame[name][~gaps[name]])
        for name, step in {"single": 1e-5, "fee": 0.006, "items": 0.6, "big": 1e4}.items():
            mean = frame[name].dropna().astype(float).mean()
            assert got[name][gaps[name]].astype(float).to_numpy() == pytest.approx(
                mean, abs=step, rel=0
            )
        assert got.pay.str.fullmatch(r"1\d,\d{3}").all()
        assert (got.wait[gaps.wait] - frame.wait.mean()).abs().max().total_seconds() <= 1

        unrounded = scorer.table("impute?keep=*", content, kind).to_pandas()["items"]
        assert frame["items"].mean() % 1 > 0 and unrounded.dtype == "Float64"
        assert unrounded.tolist() == pytest.approx(
            frame["items"].astype(float).fillna(frame["items"].mean()).tolist()
        )


def test_a_level_that_the_file_lacks_joins_its_categories(serve):
    known = pl.DataFrame({"size": ["L"] * 20 + ["S"] * 5})
    scorer = Scorer(serve(), written(known.write_csv), "type=mixture&components=1")
    for levels in (["S", "M"], ["S", "L", "M"]):
        want = levels + ["L"] * ("L" not in levels)
        frame = pd.DataFrame({"size": pd.Categorical(["S", None], levels, ordered=True)})
        got = scorer.table("impute?keep=*", written(frame.to_parquet), PARQUET).to_pandas()["size"]
        assert got.tolist() == ["S", "L"] and got.dtype == pd.CategoricalDtype(want, ordered=True)
        frame = pl.DataFrame({"size": ["S", None]}, {"size": pl.Enum(levels)})
        got = pl.read_ipc(scorer.file("impute?keep=*", written(frame.write_ipc), ARROW))["size"]
        assert got.to_list() == ["S", "L"] and got.dtype == pl.Enum(want)


@pytest.mark.parametrize("encoding", [None, "PLAIN", "DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
def test_one_long_tag_costs_only_its_own_length(scorer, encoding):
    tags = [["x" * 200_000], *([f"tag {n % 50}", "new"] for n in range(19_999))]
    table = pa.table({"kg": np.zeros(20_000), "km": np.ones(20_000), "tags": tags})
    chosen = {"use_dictionary": False, "column_encoding": {"tags.list.element": encoding}}
    content = saved(table, PARQUET, **(chosen if encoding else {}))
    assert scorer.table(f"{SCORE}tags", content, PARQUET)["tags"].to_pylist() == tags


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
