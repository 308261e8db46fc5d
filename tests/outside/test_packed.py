"""Packed files that lie about their size or are damaged, in a process whose memory is capped."""

import gzip
import io
import zipfile
from collections import Counter

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

# Linux fails an allocation past this, and the server would then abort.
CAPPED = ["prlimit", f"--data={1 << 30}"]
FLAGS = ["--memory-budget=512MiB", "--max-memory=256MiB", "--max-body=64MiB", "--threads=2"]


def parquet(table, **options):
    out = io.BytesIO()
    pq.write_table(pa.table(table), out, **options)
    return out.getvalue()


def stream(table, repeats=1, **options):
    out, table = io.BytesIO(), pa.table(table)
    with pa.ipc.new_stream(out, table.schema, options=pa.ipc.IpcWriteOptions(**options)) as writer:
        for _ in range(repeats):
            writer.write(table)
    return out.getvalue()


def archive(parts):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file:
        for name, content in parts.items():
            file.writestr(name, content)
    return out.getvalue()


def workbook(rows=None):
    out = io.BytesIO()
    pd.DataFrame({"a": [1.5, 2, 4], "b": ["x" * 30_000, "y", None]}).to_excel(out, index=False)
    with zipfile.ZipFile(out) as file:
        parts = {name: file.read(name) for name in file.namelist()}
    if rows is not None:
        sheet = f"<worksheet><sheetData>{rows}</sheetData></worksheet>"
        parts["xl/worksheets/sheet1.xml"] = sheet
        parts["xl/sharedStrings.xml"] = f"<sst><si><t>{'x' * 30_000}</t></si></sst>"
    return archive(parts)


def with_a_page_that_lies():
    """The page's gzip is swapped for one of the same length that unpacks to far more."""
    content = parquet(
        {"a": np.random.default_rng(0).random(100_000)}, compression="gzip", use_dictionary=False
    )
    start, bomb = content.index(b"\x1f\x8b\x08"), gzip.compress(bytes(1 << 24)) * 8
    return content[:start] + bomb + content[start + len(bomb) :]


def nested_deeply(depth):
    """A footer whose schema is a chain of groups, in Thrift's compact protocol."""
    count, varint = depth + 1, b""
    while count:
        count, varint = count >> 7, varint + bytes([count & 127 | (128 if count > 127 else 0)])
    group, leaf = b"\x35\x00\x18\x01g\x15\x02\x00", b"\x15\x02\x25\x00\x18\x01x\x00"
    footer = b"\x15\x02\x19\xfc" + varint + group * depth + leaf + b"\x16\x00\x19\x0c\x00"
    return b"PAR1" + footer + len(footer).to_bytes(4, "little") + b"PAR1"


def test_a_small_file_cannot_spend_more_than_the_limits(serve):
    server, zeros = serve(*FLAGS, under=CAPPED), np.zeros(4_000_000)
    long_text = pa.DictionaryArray.from_arrays(np.zeros(20_000, "i4"), ["x" * (1 << 20)])
    lists = pa.ListArray.from_arrays([0, len(long_text)], long_text)
    corners = "".join(
        f'<row r="{n}"><c r="{c}{n}"><v>1</v></c></row>' for n, c in enumerate(_letters(), 1)
    )
    cases = {
        "many columns of zeros": (parquet({f"c{n}": zeros for n in range(12)}), 422),
        "many batches of zeros": (stream({"a": zeros}, 100, compression="zstd"), 422),
        "rows of nothing": (stream({"a": pa.nulls(1 << 25)}, 100), 422),
        "one endless vector": (parquet({"v": [zeros]}), 422),
        "a page that lies": (with_a_page_that_lies(), 400),
        "endless nesting": (nested_deeply(100_000), 400),
        "a packed CSV": (archive({"a.csv": b"1\n" * (1 << 26)}), 413),
        "a packed sheet": (workbook("<row/>" * (1 << 24)), 413),
        "one text in every cell": (workbook('<row><c t="s"><v>0</v></c></row>' * 100_000), 422),
        "a diagonal": (workbook(corners), 422),
    }
    for name, (content, status) in cases.items():
        answer = server.post("/inspect", files={"data": content})
        assert answer.status_code == status, (name, answer.text[:300])

    model = server.post("/fit", json={"data": {"a": [1, 2, 4]}}).json()
    for content in (
        parquet({"a": np.ones(len(long_text)), "b": long_text}, store_schema=False),
        parquet({"a": [1], "b": lists}, store_schema=False),
        stream({"a": [1], "b": lists}),
    ):
        answer = server.post(f"/models/{model['id']}/predict?keep=*", files={"data": content})
        assert answer.json()["code"] == "limit_exceeded", answer.text[:300]
    print(f"\npeak: {server.memory('VmHWM'):.0f} MiB")


def _letters():
    letters = "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
    return [a + b + c for a in letters[:20] for b in letters for c in letters]


@pytest.mark.parametrize("kind", ["parquet", "delta", "arrow", "feather", "xlsx", "zip"])
def test_a_damaged_file_is_refused_or_read(serve, kind):
    table = pa.table(
        {
            "a": [1.5, None, 4.0] * 9,
            "b": pa.array(["x", "yy", None] * 9).dictionary_encode(),
            "c": ["apple", "applet", None] * 9,
            "v": [[1, 2], None, [3, 4]] * 9,
            "s": [{"t": 1}, None, {"t": None}] * 9,
        }
    )
    feather = io.BytesIO()
    table.to_pandas().to_feather(feather)
    delta = {"use_dictionary": False, "column_encoding": {"c": "DELTA_BYTE_ARRAY"}}
    content = {
        "parquet": parquet(table, compression=None, store_schema=False),
        "delta": parquet(table, compression=None, data_page_version="2.0", **delta),
        "arrow": stream(table),
        "feather": feather.getvalue(),
        "xlsx": workbook(),
        "zip": archive({"t.csv": "a,b\n1,2\n3,5\n"}),
    }[kind]
    server, random, statuses = serve(*FLAGS, under=CAPPED), np.random.default_rng(0), Counter()
    model = server.post("/fit", json={"data": {"a": [1, 2, 4], "v.1": [2, 0, 7]}}).json()
    path = f"/models/{model['id']}/predict?keep=*&outputs=labels"
    assert server.post(path, files={"data": content}).is_success
    for length in random.integers(9, len(content) - 8, 30):
        answer = server.post(path, files={"data": content[:length]})
        assert answer.status_code in (400, 422) or "no mark at its end" in answer.text
    for _ in range(600):
        damaged = bytearray(content)
        for place in random.integers(8, len(content), random.integers(1, 4)):
            damaged[place] = random.choice([0, 1, 127, 255, random.integers(256)])
        answer = server.post(path, files={"data": bytes(damaged)}, headers={"Accept": "text/csv"})
        statuses[answer.status_code] += 1
    assert statuses[400] > 0 and set(statuses) <= {200, 400, 413, 422}, statuses
