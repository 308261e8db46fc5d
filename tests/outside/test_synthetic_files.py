"""A synthetic table comes back with the types that pandas and Excel's writers gave the real one."""

import subprocess
import uuid

import numpy as np
import openpyxl
import pandas as pd
import pytest

from servers import BINARY


@pytest.fixture
def visits():
    random, count = np.random.default_rng(2), 150
    minutes = pd.to_timedelta(random.integers(0, 200_000, count), "min")
    return pd.DataFrame(
        {
            "visit": [uuid.UUID(bytes=random.bytes(16), version=4).hex for _ in range(count)],
            "arrived": pd.Timestamp("2025-02-01") + minutes,
            "born": pd.Timestamp("1950-01-01")
            + pd.to_timedelta(random.integers(0, 9000, count), "D"),
            "pulse": pd.array([None, *random.integers(50, 110, count - 1)], "Int16"),
            "oxygen": random.uniform(0.9, 1, count).round(2),
            "ward": pd.Categorical(random.choice(["east", "west"], count)),
            "urgent": random.random(count) < 0.3,
            "note": [f"seen in room {row}" for row in range(count)],
        }
    )


def synthesize(path):
    copy = path.with_stem("copy")
    subprocess.run([BINARY, "synthesize", path, "--out", copy], check=True)
    return copy


def test_parquet_keeps_its_types_and_its_index(visits, tmp_path):
    real = visits.set_index("visit")
    real.to_parquet(tmp_path / "real.parquet")
    copy = pd.read_parquet(synthesize(tmp_path / "real.parquet"))
    assert copy.dtypes.equals(real.dtypes) and copy.index.name == "visit"
    assert {uuid.UUID(visit).version for visit in copy.index} == {4}
    assert copy.index.is_unique and not copy.index.isin(real.index).any()
    assert copy.arrived.between(real.arrived.min(), real.arrived.max()).all()
    assert (copy.arrived.dt.second == 0).all() and copy.note.isna().all()


def test_a_workbook_has_real_dates_and_percentages(visits, tmp_path):
    with pd.ExcelWriter(tmp_path / "real.xlsx", engine="openpyxl") as writer:
        visits.to_excel(writer, index=False)
        for cell in writer.book.active["E"][1:]:
            cell.number_format = "0%"
    path = synthesize(tmp_path / "real.xlsx")
    copy = pd.read_excel(path)
    assert list(copy) == list(visits) and copy.urgent.dtype == bool
    for name in ["arrived", "born", "oxygen"]:
        assert copy[name].between(visits[name].min(), visits[name].max()).all(), name
    assert copy.arrived.dt.hour.nunique() > 12
    assert openpyxl.load_workbook(path).active["E2"].number_format.endswith("%")
