"""The estimators keep scikit-learn's conventions, and agree with its own."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn import mixture
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.datasets import load_iris
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from estep.sklearn import Clusterer, GaussianMixture, Imputer, OutlierDetector

IRIS = load_iris().data
FOLDS = KFold(2, shuffle=True, random_state=0)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", [GaussianMixture, Clusterer, OutlierDetector, Imputer])
def test_scikit_learns_own_checks(kind):
    results = check_estimator(kind(), on_fail=None)
    others = {
        result["check_name"]: repr(result["exception"])
        for result in results
        if result["status"] != "passed"
    }
    # scikit-learn skips this one unless SciPy was started in its mode for the array API.
    others.pop("check_array_api_input", None)
    assert others == {} and len(results) > 35


@pytest.mark.parametrize("kind", ["full", "tied", "diag", "spherical"])
def test_the_same_start_reaches_scikit_learns_fit(kind):
    start = mixture.GaussianMixture(3, covariance_type=kind, random_state=0).fit(IRIS)
    arguments = start.get_params() | {"tol": 1e-13, "max_iter": 5000, "reg_covar": 0}
    for name in ("weights", "means", "precisions"):
        arguments[f"{name}_init"] = getattr(start, f"{name}_")
    ours, theirs = GaussianMixture(**arguments), mixture.GaussianMixture(**arguments)
    assert np.array_equal(ours.fit_predict(IRIS), theirs.fit_predict(IRIS))
    for name in vars(theirs).keys() - arguments.keys() - {"n_iter_", "lower_bounds_"}:
        np.testing.assert_allclose(
            getattr(ours, name), getattr(theirs, name), 1e-3, 1e-4, True, name
        )
    for name in ("predict_proba", "score_samples", "score", "bic", "aic"):
        np.testing.assert_allclose(
            getattr(ours, name)(IRIS), getattr(theirs, name)(IRIS), atol=1e-3
        )
    rows, labels = ours.sample(5000)
    assert np.all(np.diff(labels) >= 0)
    np.testing.assert_allclose(rows[labels == 1].mean(axis=0), ours.means_[1], atol=0.1)


def test_gaps_weights_and_codes():
    weights = np.arange(150) % 3
    weighted = GaussianMixture().fit(IRIS, sample_weight=weights)
    repeated = GaussianMixture().fit(IRIS.repeat(weights, axis=0))
    np.testing.assert_allclose(weighted.covariances_, repeated.covariances_)
    gappy = np.where(np.random.default_rng(0).random(IRIS.shape) < 0.1, np.nan, IRIS)
    labels = GaussianMixture(2, random_state=0).fit_predict(gappy)
    assert adjusted_rand_score(labels, np.arange(150) < 50) > 0.9
    coded = np.vstack([IRIS, np.full((3, 4), -999) * np.eye(3, 4)])
    np.testing.assert_allclose(GaussianMixture().fit(coded).means_[0], coded.mean(axis=0))


@pytest.mark.parametrize(
    "arguments",
    [
        {"reg_covar": 0.1},
        {"init_params": "random"},
        {"verbose_interval": 1},
        {"max_iter": 0},
        {"covariance_type": "round"},
        {"precisions_init": np.ones(4)},
        {"precisions_init": -np.eye(4)[None]},
    ],
)
def test_what_cannot_be_honoured_is_an_error(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        GaussianMixture(**arguments).fit(IRIS)


def test_a_warm_start_goes_on():
    model = GaussianMixture(3, max_iter=1, tol=0, warm_start=True, random_state=0)
    with pytest.warns(ConvergenceWarning):
        bounds = [model.fit(IRIS).lower_bound_ for _ in range(4)]
    assert np.all(np.diff(bounds) > 0) and not model.converged_


def test_attributes_that_are_set_by_hand_count():
    model = GaussianMixture(2, random_state=0).fit(IRIS)
    before = model.score_samples(IRIS)
    model.means_ += 10
    np.testing.assert_allclose(model.score_samples(IRIS + 10), before)


def test_grid_searches(penguins):
    search = GridSearchCV(GaussianMixture(random_state=0), {"n_components": [1, 2]}, cv=FOLDS)
    assert search.fit(IRIS).best_params_ == {"n_components": 2}
    search = GridSearchCV(Clusterer(), {"n_clusters": [1, 3]}, cv=FOLDS, n_jobs=2).fit(penguins)
    assert adjusted_rand_score(search.predict(penguins), penguins.species) > 0.95
    search = GridSearchCV(
        make_pipeline(OutlierDetector()), {"outlierdetector__n_components": [1, 3]}
    )
    assert np.isfinite(search.set_params(cv=FOLDS).fit(penguins).best_score_)

    encoder = make_column_transformer(
        (StandardScaler(), make_column_selector(dtype_include="number")), remainder=OneHotEncoder()
    )
    steps = make_pipeline(Imputer(), encoder, LogisticRegression())
    search = GridSearchCV(steps, {"imputer__n_components": [1, 3]}, cv=FOLDS, error_score="raise")
    assert search.fit(penguins.drop(columns="species"), penguins.species).best_score_ > 0.95


def test_frames_and_arrays_are_matched_by_place(penguins):
    clusterer = Clusterer().fit(penguins)
    assert np.array_equal(clusterer.predict(pl.from_pandas(penguins)), clusterer.labels_)
    with pytest.warns(UserWarning, match="feature names"):
        assert np.array_equal(clusterer.predict(penguins.to_numpy()), clusterer.labels_)
    with pytest.raises(ValueError, match="same order"):
        clusterer.predict(penguins.iloc[:, ::-1])
    numbers = penguins.select_dtypes("number")
    imputer = Imputer().fit(numbers)
    with pytest.warns(UserWarning, match="feature names"):
        filled = imputer.transform(numbers.to_numpy())
    np.testing.assert_allclose(filled, imputer.transform(numbers))
    framed = Imputer().set_output(transform="pandas").fit_transform(numbers.to_numpy())
    assert isinstance(framed, pd.DataFrame) and framed.notna().all(axis=None)


def test_the_detector_flags_what_the_service_does(penguins):
    penguins.loc[0, "body_mass_g"] = 9000
    detector = OutlierDetector(threshold=0.05)
    flags = detector.fit_predict(penguins) == -1
    answer = detector.model_.predict(penguins, outputs="is_anomaly", threshold=0.05)
    assert flags[0] and np.array_equal(flags, answer.is_anomaly)
