"""Estimators over the type `auto`, which takes tables of numbers, text and gaps as they are."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import narwhals as nw
import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import (
    BaseEstimator,
    ClusterMixin,
    OneToOneFeatureMixin,
    OutlierMixin,
    TransformerMixin,
)
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from .._errors import InputError
from .._tables import is_frame, table_of
from .._tables.arrays import as_array
from ._fitting import fit_model, seed_of

Floats = NDArray[np.float64]


class Auto(BaseEstimator):  # type: ignore[misc]
    """What the three estimators share."""

    _purpose: ClassVar[str]

    def __init__(
        self,
        n_components: int | Sequence[int] | None = None,
        *,
        kinds: Mapping[str, str] | None = None,
        time_limit_ms: int | None = None,
        random_state: Any = 0,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.kinds = kinds
        self.time_limit_ms = time_limit_ms
        self.random_state = random_state
        self.verbose = verbose

    def score(self, X: Any, y: object = None) -> float:
        """The mean log-density of the rows, by which a grid search compares settings."""
        return float(np.mean(self._scored(X, "log_density")[0]))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags

    def _validated(self, X: Any, reset: bool) -> Any:
        if not is_frame(X):
            if isinstance(X, list | tuple):
                X = as_array(X)
            least = 2 if reset else 1
            X = check_array(X, dtype=None, ensure_all_finite=False, ensure_min_samples=least)
        validate_data(self, X, reset=reset, skip_check_array=True)
        return X

    def _fit(self, X: Any, components: Any, **fields: Any) -> None:
        X = self._validated(X, reset=True)
        fields |= {"purpose": self._purpose, "components": components, "kinds": self.kinds}
        fields |= {"time_limit_ms": self.time_limit_ms, "seed": seed_of(self.random_state)}
        self.model_, self._names = fit_model(X, fields, self.verbose), table_of(X).names

    def _aligned(self, X: Any) -> tuple[Any, dict[str, Any]]:
        """The rows, and the fields that match their columns to the training table's by place."""
        check_is_fitted(self)
        X = self._validated(X, reset=False)
        if is_frame(X):
            if table_of(X).names == self._names:
                return X, {}
            X = nw.from_native(X, eager_only=True).to_numpy()
        return X, {"columns": self._names}

    def _scored(self, X: Any, output: str) -> list[NDArray[Any]]:
        X, fields = self._aligned(X)
        table = table_of(X)
        reply = self.model_._ask("/predict", table, {"outputs": output, **fields})
        return [np.array(cells) for cells in table.read(reply).values()]


class Clusterer(ClusterMixin, Auto):  # type: ignore[misc]
    """Finds the groups in a table.

    Args:
        n_clusters: The number of groups, or a list to choose from. By default it is chosen.
        kinds: Overrides what columns are taken for, as in `{"store": "category"}`.
        time_limit_ms: After this the best model so far is kept. By default there is no limit.
        random_state: The seed.
        verbose: Whether a long fit shows a progress bar.

    Attributes:
        labels_: The group of each training row. The largest group is 0.
        n_clusters_: The number of groups.
        model_: The `estep.Model`, which can describe and plot the groups.
    """

    _purpose = "clusters"

    def __init__(
        self,
        n_clusters: int | Sequence[int] | None = None,
        *,
        kinds: Mapping[str, str] | None = None,
        time_limit_ms: int | None = None,
        random_state: Any = 0,
        verbose: int = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.kinds = kinds
        self.time_limit_ms = time_limit_ms
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: object = None) -> "Clusterer":
        """Finds the groups of `X`. `y` is not used."""
        self._fit(X, self.n_clusters)
        self.n_clusters_ = len(self.model_.parameters["weights"])
        self.labels_ = self.predict(X)
        return self

    def predict(self, X: Any) -> NDArray[np.int64]:
        """Each row's likeliest group."""
        return self._scored(X, "labels")[0].astype(np.int64)

    def predict_proba(self, X: Any) -> Floats:
        """The probability of each group for each row."""
        return np.stack(self._scored(X, "probabilities"), axis=1, dtype=float)


class OutlierDetector(OutlierMixin, Auto):  # type: ignore[misc]
    """Flags odd rows, in the training table or in a new one.

    Args:
        n_components: The size of the mixture. By default several sizes are averaged.
        threshold: The share of ordinary rows that are flagged. Gross rows are flagged beyond it.
        kinds, time_limit_ms, random_state, verbose: As for `Clusterer`.

    Attributes:
        offset_: The log of `threshold`, which `decision_function` takes from `score_samples`.
        model_: The `estep.Model`, which can give a row's `reasons`.
    """

    _purpose = "anomalies"

    def __init__(
        self,
        n_components: int | Sequence[int] | None = None,
        *,
        threshold: float = 0.01,
        kinds: Mapping[str, str] | None = None,
        time_limit_ms: int | None = None,
        random_state: Any = 0,
        verbose: int = 0,
    ) -> None:
        super().__init__(
            n_components,
            kinds=kinds,
            time_limit_ms=time_limit_ms,
            random_state=random_state,
            verbose=verbose,
        )
        self.threshold = threshold

    def fit(
        self, X: Any, y: object = None, known_anomalies: ArrayLike | None = None
    ) -> "OutlierDetector":
        """Learns what is ordinary. `y` is not used.

        `known_anomalies` has for each row True, False if it was found in order, or None.
        """
        if not (isinstance(self.threshold, float | np.floating) and 0 < self.threshold < 1):
            detail = f"`threshold` must be above 0 and below 1, not {self.threshold!r}"
            raise InputError("invalid_field", detail)
        self._fit(X, self.n_components, known_anomalies=known_anomalies)
        self.offset_ = float(np.log(self.threshold))
        return self

    def score_samples(self, X: Any) -> Floats:
        """The log of the share of ordinary rows that are as odd or odder. Lower is odder."""
        scores: Floats = np.log(self._scored(X, "tail_probability")[0])
        return scores

    def decision_function(self, X: Any) -> Floats:
        """Negative for an outlier."""
        return self.score_samples(X) - self.offset_

    def predict(self, X: Any) -> NDArray[np.int64]:
        """-1 for an outlier, and 1 for any other row."""
        return np.where(self.decision_function(X) < 0, -1, 1)


class Imputer(OneToOneFeatureMixin, TransformerMixin, Auto):  # type: ignore[misc]
    """Fills each gap from the rest of its row. A frame stays a frame.

    Args:
        n_components: The size of the mixture. By default several sizes are averaged.
        round: Whether columns of whole numbers stay whole.
        kinds, time_limit_ms, random_state, verbose: As for `Clusterer`.

    Attributes:
        model_: The `estep.Model`, which can also draw several completions.
    """

    _purpose = "imputation"

    def __init__(
        self,
        n_components: int | Sequence[int] | None = None,
        *,
        round: bool = True,
        kinds: Mapping[str, str] | None = None,
        time_limit_ms: int | None = None,
        random_state: Any = 0,
        verbose: int = 0,
    ) -> None:
        super().__init__(
            n_components,
            kinds=kinds,
            time_limit_ms=time_limit_ms,
            random_state=random_state,
            verbose=verbose,
        )
        self.round = round

    def fit(self, X: Any, y: object = None) -> "Imputer":
        """Learns how the columns go together. `y` is not used."""
        self._fit(X, self.n_components)
        return self

    def transform(self, X: Any) -> Any:
        """`X` with its gaps filled. Those of a column that the model left out stay."""
        X, fields = self._aligned(X)
        return self.model_.impute(X, round=self.round, **fields)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
