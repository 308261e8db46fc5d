"""The time to read a million rows of 16 numbers, beside PyArrow on the same bytes."""

import io
import json
import sys
from collections.abc import Callable
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from harness import Refused, Server, Table, median_of, serve, timed

ROWS, COLUMNS, RUNS = 1_000_000, 16, 9


def typical(work: Callable[[], object]) -> float:
    return median_of(RUNS, work)[0]


def with_fresh_memory(work: Callable[[], object]) -> float:
    """PyArrow keeps freed memory for the next call, where estep gives it back after each request."""

    def once() -> float:
        pa.default_memory_pool().release_unused()
        return timed(work)[0]

    return float(np.median([once() for _ in range(RUNS)]))


def refusal(server: Server, query: str, body: bytes, words: str) -> None:
    try:
        server.send("POST", f"/fit?{query}", body, "application/octet-stream")
    except Refused as error:
        assert words in str(error), error
    else:
        raise AssertionError("the request was to be refused")


def as_parquet(table: pa.Table, codec: str) -> bytes:
    out = io.BytesIO()
    pq.write_table(table, out, compression=codec)
    return out.getvalue()


def as_feather(table: pa.Table, codec: str | None) -> bytes:
    out, options = io.BytesIO(), pa.ipc.IpcWriteOptions(compression=codec)
    with pa.ipc.new_file(out, table.schema, options=options) as writer:
        writer.write_table(table, max_chunksize=65_536)
    return out.getvalue()


def read_parquet(body: bytes) -> pa.Table:
    return pq.read_table(pa.BufferReader(body))


def read_feather(body: bytes) -> pa.Table:
    """Arrow's batches are only mapped, so they are also joined into whole columns, as estep's are."""
    return pa.ipc.open_file(body).read_all().combine_chunks()


def compare_json_readers(server: Server, rows: list[list[float]]) -> None:
    """One number in quotes sends a body past the reader for plain numbers, to the general one."""
    table = Table("JSON reader", "request")
    spec = {"model": {"type": "kmeans", "components": 1}, "options": {"max_iterations": 1}}
    quoted = [str(rows[0][0]), *rows[0][1:]]
    for name, first in [("for plain numbers", rows[0]), ("general", quoted)]:
        body = json.dumps({**spec, "data": [first, *rows[1:]]}).encode()
        table.add(name, f"{1000 * typical(partial(server.send, 'POST', '/fit', body)):.0f} ms")


def main() -> int:
    random = np.random.default_rng(0)
    data = pa.table({f"x{at}": random.normal(size=ROWS).round(4) for at in range(COLUMNS)})
    files = {
        "Parquet, Snappy": (as_parquet(data, "snappy"), read_parquet),
        "Parquet, Zstandard": (as_parquet(data, "zstd"), read_parquet),
        "Arrow, LZ4": (as_feather(data, "lz4"), read_feather),
        "Arrow, not packed": (as_feather(data, None), read_feather),
    }
    table = Table("file", "MiB", "upload", "estep", "PyArrow", "PyArrow, fresh memory")
    with serve() as server:
        for name, (body, read) in files.items():
            # One request is refused just before its rows are read, and the other just after.
            upload = typical(partial(refusal, server, "type=none", body, "unknown model type"))
            ours = typical(partial(refusal, server, "fixed=/means", body, "`init`")) - upload
            theirs = typical(partial(read, body))
            fresh = with_fresh_memory(partial(read, body))
            times = (f"{1000 * seconds:.0f} ms" for seconds in (upload, ours, theirs, fresh))
            table.add(name, f"{len(body) >> 20}", *times, is_met=ours <= theirs)
        compare_json_readers(server, random.normal(size=(ROWS // 5, COLUMNS)).round(6).tolist())
    return 0 if table.is_met else 1


if __name__ == "__main__":
    sys.exit(main())
