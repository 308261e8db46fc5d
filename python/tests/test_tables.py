"""Each kind of table comes back as it was given."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import estep
from estep._tables import arrays, pandas_frames


@pytest.fixture(params=["with pyarrow", "without"])
def any_install(request, monkeypatch):
    for module in (arrays, pandas_frames):
        monkeypatch.setattr(module, "has_pyarrow", lambda: request.param != "without")


@pytest.fixture
def awkward(penguins):
    count = len(penguins)
    frame = penguins.astype(
        {
            "species": pd.CategoricalDtype(["Gentoo", "Adelie", "Chinstrap", "Emperor"], True),
            "island": "string",
            "sex": "category",
            "bill_length_mm": "float32",
            "flipper_length_mm": "Int16",
        }
    )
    frame["id"] = np.arange(count, dtype="uint64") + 2**63
    frame["seen"] = pd.date_range("2026-01-01", periods=count, freq="7h", tz="Asia/Tokyo")
    frame["month"] = pd.period_range("2000-01", periods=count, freq="M")
    frame["size"] = pd.cut(frame.bill_depth_mm, 3)
    frame["heavy"] = (frame.body_mass_g > 4500).astype("boolean").mask(frame.sex.isna())
    frame["label"] = [[1, "a", 2.5][row % 3] for row in range(count)]
    frame[7] = frame.pop("body_mass_g")
    frame.index = pd.MultiIndex.from_arrays([np.arange(count)[::-1] // 2, ["k"] * count])
    frame.index.names, frame.attrs = ["pair", None], {"source": "Palmer"}
    return frame


def test_pandas_keeps_its_index_types_and_labels(awkward, any_install):
    before = awkward.copy()
    groups = estep.cluster(awkward)
    pd.testing.assert_frame_equal(groups.iloc[:, :-2], before)
    assert list(groups.columns[-2:]) == ["label_", "label_probability"]
    assert groups.attrs == before.attrs
    groups.iloc[0, 3] = -1.0
    pd.testing.assert_frame_equal(awkward, before)


def test_pandas_has_only_its_gaps_filled(awkward, any_install):
    before = awkward.copy()
    filled = estep.fill(awkward)
    pd.testing.assert_frame_equal(awkward, before)
    assert filled.notna().all(axis=None)
    assert filled.dtypes.equals(before.dtypes)
    for name in before:
        known = before[name].notna().to_numpy()
        pd.testing.assert_series_equal(filled[name][known], before[name][known], check_exact=True)
    assert estep.fill(awkward, round=False).flipper_length_mm.dtype == "Float64"


def test_a_synthetic_frame_has_the_types_of_the_real_one(awkward, any_install):
    assert estep.synthesize(awkward, n=50).dtypes.to_dict() == awkward.dtypes.to_dict()


def test_text_among_numbers_stays_and_a_named_code_is_filled(penguins, any_install):
    penguins["body_mass_g"] = penguins.body_mass_g.astype(object)
    penguins.loc[0, "body_mass_g"], penguins.loc[1, "flipper_length_mm"] = "withheld", -999
    with pytest.warns(estep.EstepWarning):
        filled = estep.fill(penguins, missing=["-999"])
    assert list(filled.body_mass_g[:3]) == list(penguins.body_mass_g[:3])
    assert 3000 < filled.body_mass_g[3] < 5000
    assert 170 < filled.flipper_length_mm[1] < 210


def test_an_index_is_modelled_only_if_it_is_named(penguins):
    numbers = penguins.dropna().set_index("body_mass_g")[["bill_depth_mm"]]
    assert estep.fit(numbers, components=1).columns == ["bill_depth_mm"]
    weighted = estep.fit(numbers, components=1, weights="body_mass_g")
    assert weighted.document["fit"]["rows"] == sum(numbers.index)


def test_polars(penguins):
    types = {"species": pl.Enum(["Gentoo", "Adelie", "Chinstrap"]), "sex": pl.Categorical}
    frame = pl.from_pandas(penguins).cast({**types, "flipper_length_mm": pl.Int16})
    groups = estep.cluster(frame.lazy())
    assert groups.drop("label", "label_probability").equals(frame)
    assert groups["label"].to_list() == list(estep.cluster(penguins).label)
    filled = estep.fill(frame)
    assert filled.schema == frame.schema == estep.synthesize(frame).schema
    assert filled.drop_nulls().height == frame.height
    assert filled.head(3).equals(frame.head(3))
    assert isinstance(estep.check(frame), pl.DataFrame)


def test_pyarrow(penguins):
    table = pa.Table.from_pandas(penguins.set_axis(penguins.index[::-1]))
    assert estep.anomalies(table).select(table.column_names).equals(table, check_metadata=True)
    filled = estep.fill(table)
    assert filled.schema.equals(table.schema, check_metadata=True)
    assert sum(column.null_count for column in filled.columns) == 0


@pytest.mark.parametrize("rows", [100, 344])
def test_numpy(penguins, any_install, rows):
    matrix = np.asfortranarray(penguins.select_dtypes("number")[:rows], dtype="float32")
    gaps = np.isnan(matrix)
    filled = estep.fill(matrix)
    assert filled.dtype == matrix.dtype
    assert np.array_equal(filled[~gaps], matrix[~gaps]) and not np.isnan(filled).any()
    assert np.array_equal(estep.fill(np.ma.array(np.nan_to_num(matrix), mask=gaps)), filled)
    assert estep.synthesize(matrix, n=7).shape == (7, 4)
    assert estep.cluster(matrix)["label"].shape == (rows,)
    assert estep.fit(matrix, components=2).impute(matrix, draws=3).shape == (4, rows, 4)
    assert estep.cluster(matrix, columns=list("abcd")).dtype.names[3:5] == ("d", "label")
    assert len(estep.check(matrix, threshold=1e-30)["row"]) == 0
    assert estep.fill(matrix[:, 0]).shape == (rows,)

    mixed = penguins[:rows].to_numpy()
    assert not pd.isna(estep.fill(mixed)).any()
    records = penguins[:rows].to_records(index=False)
    assert not pd.isna(estep.fill(records)["sex"]).any()


def test_a_matrix_with_a_column_that_is_left_out(penguins):
    matrix = np.c_[np.arange(344.0), penguins.select_dtypes("number")]
    matrix[:3, 3] = -999
    with pytest.warns(estep.EstepWarning):
        filled = estep.fill(matrix)
    assert np.array_equal(filled[:3], matrix[:3])
    assert np.allclose(filled[3], [3, 44, 17, 201, 4200], rtol=0.1)


def test_rows_and_columns_of_plain_python(penguins):
    rows, columns = penguins.to_dict("records"), penguins.to_dict("list")
    filled = estep.fill(rows)
    assert filled[0] == rows[0] and filled[3]["sex"] in ("male", "female")
    assert estep.cluster(columns)["label"] == list(estep.cluster(penguins).label)


def test_a_vector_stays_whole(penguins):
    penguins["vector"] = list(np.random.default_rng(0).normal(size=(len(penguins), 3)))
    filled = estep.fill(penguins)
    assert list(filled.columns) == list(penguins.columns)
    assert filled.vector[5] is penguins.vector[5] and filled.sex.notna().all()


def test_long_lists_and_odd_names(where):
    frame = pd.DataFrame({"a,b&c=é": np.arange(30_000.0), "[z]": np.arange(30_000.0) % 7})
    model = estep.fit(frame, components=1, weights=frame["[z]"], use=["a,b&c=é"], **where)
    mean = np.average(frame["a,b&c=é"], weights=frame["[z]"])
    assert model.parameters["means"] == [[pytest.approx(mean)]]
    both = estep.fit(frame, components=1, **where)
    for name in frame:
        assert f"{name}_expected" in both.query(frame[:2], target=[name])


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ("penguins.csv", "read the file first"),
        (None, "not NoneType"),
        (io.StringIO(), "not StringIO"),
        (np.zeros((2, 2, 2)), "shape"),
        (np.zeros((0, 2)), "rows"),
        ([[1, 2], [3]], "one length"),
        (np.array([[1.0], [np.inf], [2.0]]), "finite"),
        (np.array([1j, 2j]), "complex"),
        ({"a": 1}, "single row"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), "2 columns are named 'a'"),
        (pd.DataFrame(), "columns|rows"),
        (pl.DataFrame({"a": [object()]}), "Python objects"),
    ],
)
def test_bad_data_get_a_clear_error(data, words):
    with pytest.raises(estep.InputError, match=words):
        estep.fit(data)
