"""Each recipe of docs/recipes.md."""

import subprocess

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

import estep


def test_segment_customers(penguins, where, tmp_path, command, root):
    kinds = {"species": "ignored", "sex": "ignored"}
    groups = estep.cluster(penguins, kinds=kinds, **where)
    assert list(groups.columns) == [*penguins.columns, "label", "label_probability"]
    assert adjusted_rand_score(penguins.species, groups.label) > 0.9

    model = estep.fit(penguins, purpose="clusters", kinds=kinds, **where)
    assert [group["rows"] for group in model.describe(penguins)["components"]] == list(
        groups.label.value_counts().sort_index()
    )
    model.plot().save(tmp_path / "groups.svg")
    assert "<svg" in (tmp_path / "groups.svg").read_text()
    model.save(tmp_path / "groups.json")
    again = estep.load(tmp_path / "groups.json", **where)
    assert again.predict(penguins, outputs="labels").label.equals(groups.label)
    words = ["predict", "groups.json", root / "examples/penguins.csv", "--out=next.csv"]
    subprocess.run([command, *words], cwd=tmp_path, check=True)
    assert list(pd.read_csv(tmp_path / "next.csv").label) == list(groups.label)


def test_flag_events(penguins, where):
    model = estep.fit(penguins, purpose="anomalies", name="events", **where)
    model = estep.get("events", **where) if where else model
    event = {"id": "a-17", "species": "Adelie", "flipper_length_mm": 186, "body_mass_g": 6400}
    with pytest.warns(estep.EstepWarning, match="column_absent"):
        [answer] = model.predict([event], keep=["id"], outputs=["is_anomaly", "reasons"])
    assert (answer["id"], answer["is_anomaly"]) == ("a-17", True)
    assert "body_mass_g" in answer["reason_1"]

    odd = estep.anomalies(penguins, threshold=0.05, **where)
    added = ["is_anomaly", "anomaly_score", "tail_probability", "reason_1", "reason_2", "reason_3"]
    assert sorted(odd.columns[penguins.shape[1] :]) == sorted(added)
    assert 0.02 < odd.is_anomaly.mean() < 0.1


def test_teach_it_what_is_odd(where, root):
    payments = pd.read_csv(root / "examples/payments.csv")
    frauds = payments.fraud == "yes"
    taught = estep.anomalies(payments, known_anomalies="fraud", **where)
    plain = payments.drop(columns="fraud")
    untaught = estep.anomalies(plain, **where)
    assert taught.tail_probability[frauds].mean() < untaught.tail_probability[frauds].mean()
    marks = payments.fraud.map({"yes": True, "no": False})
    marked = estep.anomalies(plain, known_anomalies=marks, **where)
    assert marked.anomaly_score.equals(taught.anomaly_score)


def test_fill_gaps(penguins, where):
    filled = estep.fill(penguins, **where)
    assert filled.notna().all(axis=None)
    pd.testing.assert_frame_equal(filled.where(penguins.notna()), penguins)
    assert (filled.body_mass_g % 1 == 0).all()

    copies = estep.fit(penguins, purpose="imputation", **where).impute(penguins, draws=5)
    assert list(copies.draw.value_counts()) == [len(penguins)] * 6
    assert copies.body_mass_g[0].nunique() == 1
    assert copies.body_mass_g[penguins.body_mass_g.isna().idxmax()].nunique() == 6


def test_find_wrong_cells(penguins, where):
    penguins.loc[7, "body_mass_g"] *= 10
    told = []
    doubts = estep.check(penguins, summary=told.append, **where)
    assert (doubts.row[0], doubts.column[0]) == (7, "body_mass_g")
    assert "body_mass_g" in told[0]


def test_make_a_table_to_share(penguins, where):
    made = estep.synthesize(penguins, n=1000, **where)
    assert len(made) == 1000
    assert made.dtypes.equals(penguins.dtypes)
    assert made.body_mass_g.mean() == pytest.approx(penguins.body_mass_g.mean(), rel=0.03)


def test_predict_any_column_and_see_what_predicts_what(penguins, where):
    model = estep.fit(penguins, purpose="imputation", **where)
    outputs = ["expected", "probabilities", "drivers"]
    sexes = model.query(penguins, target="sex", outputs=outputs, keep="*")
    assert (sexes.sex_expected == penguins.sex).mean() > 0.85
    assert np.allclose(sexes.sex_probability_male + sexes.sex_probability_female, 1)
    assert sexes.sex_driver_1.notna().any()

    females = model.sample(500, given={"species": "Gentoo", "sex": "female"}, like=penguins)
    assert females.groupby(["species", "sex"]).size().to_dict() == {("Gentoo", "female"): 500}
    explained = {line["column"]: line["explained"] for line in model.dependence()["columns"]}
    assert explained["species"] > 0.9 > explained["island"]


def test_cluster_embeddings(where, root):
    vectors = np.load(root / "examples/embeddings.npy")
    model = estep.fit(vectors, purpose="clusters", **where)
    labels = model.predict(vectors, outputs=["labels", "label_probability"])
    assert labels.dtype.names == ("label", "label_probability")
    assert len(set(labels["label"])) > 1

    words = ["refund", "delivery", "password", "invoice", "battery", "screen", "coupon", "address"]
    texts = [
        f"please help me with the {words[label]} in case number {row} as soon as you can"
        for row, label in enumerate(labels["label"])
    ]
    frame = pd.DataFrame({"text": texts, "embedding": list(vectors)})
    assert adjusted_rand_score(estep.cluster(frame, **where).label, labels["label"]) == 1
    groups = estep.fit(frame, purpose="clusters", **where).describe(frame)["components"]
    assert words[0] in groups[0]["traits"][0]["terms"]


def test_watch_a_file(where, root):
    metrics, told = pd.read_csv(root / "examples/metrics.csv"), []
    watched = estep.watch(metrics, by="host", summary=told.append, **where)
    pd.testing.assert_frame_equal(watched[metrics.columns], metrics)
    hosts = set(watched.host[watched.incident.notna()])
    assert hosts and all(host in told[0] for host in hosts)


def test_alert_on_a_prometheus_query(where):
    rates = [*np.random.default_rng(0).normal(50, 1, 999), 90]
    values = [[1_770_000_000 + 300 * step, str(rate)] for step, rate in enumerate(rates)]
    result = [{"metric": {"job": "api"}, "values": values}]
    answer = {"status": "success", "data": {"resultType": "matrix", "result": result}}
    watched = estep.watch(answer, last="15m", **where)
    assert watched["is_anomaly"][-2:] == [False, True] and watched["job"][-1] == "api"


def test_watch_an_index_of_times(where):
    times = pd.date_range("2026-03-02", periods=600, freq="15min", tz="Europe/Oslo")
    metrics = pd.DataFrame({"requests": np.random.default_rng(0).normal(200, 5, 600)}, index=times)
    metrics.iloc[500] = 400
    watched = estep.watch(metrics, **where)
    pd.testing.assert_frame_equal(watched[["requests"]], metrics)
    assert watched.anomaly_score.idxmax() == times[500]
    assert watched.is_anomaly.iloc[500]
    assert estep.watch(metrics, last="1h", **where).anomaly_score.count() in (4, 5)
    model = estep.fit(metrics[:480], type="series", **where)
    assert model.predict(metrics[480:]).anomaly_score.idxmax() == times[500]
