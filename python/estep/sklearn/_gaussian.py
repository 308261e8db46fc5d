"""scikit-learn's `GaussianMixture`, fitted and scored by estep."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn import mixture
from sklearn.utils._param_validation import StrOptions
from sklearn.utils.validation import _check_sample_weight, check_is_fitted, validate_data

from .._connection import LOCAL
from .._errors import InputError
from .._model import Model, imported
from .._request import json_body
from .._tables.arrays import Array
from ._fitting import fit_model, seed_of

Floats = NDArray[np.float64]

# Above this, a search of many starts on a subsample takes less time than one start on all rows.
SEARCHED_ROWS = 20_000
# Arguments of which estep can honour only these values, and what it does in their place.
HONOURED = {
    "reg_covar": ((1e-6, 0), "estep sets a variance floor by each column's own scale"),
    "init_params": (("kmeans",), "estep chooses its starts; give means_init to set one"),
    "verbose_interval": ((10,), "estep shows a progress bar"),
}
# With marks for gaps of its own, a request has no number such as -999 taken for one.
# "NaN" would do too, but it reads as a number, and so costs a pass over the cells.
ONLY_NAN = {"missing": "NA"}


class GaussianMixture(mixture.GaussianMixture):  # type: ignore[misc]
    """A mixture of normals, with the arguments, attributes and methods of scikit-learn's.

    It also takes NaN for a missing cell, and `sample_weight`. These arguments act differently:

    - `n_init=1` searches many starts on a subsample if there are over 20,000 rows.
      `n_init="auto"` searches at any size, and finds the best optimum more often.
    - `tol` bounds the estimated distance of the mean log-likelihood from its limit.
    - `reg_covar` adds nothing. Its default lets estep regularise a fit that collapses, and 0
      forbids that. Other values are errors.
    - `init_params` and `verbose_interval` take only their defaults.

    Attributes:
        model_: The `estep.Model` of the fit, which can plot, describe, impute and query.
    """

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        **mixture.GaussianMixture._parameter_constraints,
        "n_init": [*mixture.GaussianMixture._parameter_constraints["n_init"], StrOptions({"auto"})],
    }

    def fit(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> "GaussianMixture":
        """Fits the rows of `X`. A row of weight 3 counts as three rows. `y` is not used."""
        self._validate_params()
        for name, (values, reason) in HONOURED.items():
            if getattr(self, name) not in values:
                allowed = " or ".join(map(repr, values))
                raise InputError("unsupported", f"`{name}` must be {allowed}: {reason}")
        if self.max_iter == 0:
            raise InputError("unsupported", "`max_iter` must be at least 1")
        is_warm = self.warm_start and hasattr(self, "converged_")
        rows = self._validated(X, reset=not is_warm, ensure_min_samples=2)
        init = self._parameters() if is_warm else self._given_start(rows.shape[1])
        is_whole = len(init) == 3
        is_searched = self.n_init == "auto" or self.n_init == 1 and len(rows) > SEARCHED_ROWS
        fields = {
            "components": self.n_components,
            "covariance": self.covariance_type,
            "tolerance": self.tol,
            "max_iterations": self.max_iter,
            "starts": None if is_whole or is_searched else self.n_init,
            "regularise": self.reg_covar != 0,
            "init": init or None,
            "seed": seed_of(self.random_state),
            **ONLY_NAN,
        }
        if sample_weight is not None:
            fields["weights"] = _check_sample_weight(sample_weight, rows)
            if not fields["weights"].any():
                raise InputError("invalid_data", "every sample weight is zero")
        self._adopt(fit_model(rows, fields, self.verbose))
        return self

    def fit_predict(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> NDArray[np.int64]:
        """Fits, and gives each row's likeliest component."""
        return self.fit(X, y, sample_weight).predict(X)

    def predict(self, X: ArrayLike) -> NDArray[np.int64]:
        """Each row's likeliest component, given its observed cells."""
        labels = self._scored(X, "labels")[0]
        if labels.dtype.kind == "f":
            row = np.isnan(labels).argmax()
            raise InputError("invalid_data", f"row {row} is too far from every component to label")
        return labels.astype(np.int64, copy=False)

    def predict_proba(self, X: ArrayLike) -> Floats:
        """The probability of each component for each row."""
        return np.stack(self._scored(X, "probabilities"), axis=1, dtype=float)

    def score_samples(self, X: ArrayLike) -> Floats:
        """The log-density of each row's observed cells."""
        return self._scored(X, "log_density")[0].astype(float)

    def sample(self, n_samples: int = 1) -> tuple[Floats, NDArray[np.int64]]:
        """Draws rows, and gives them with their components, in the order of those."""
        check_is_fitted(self)
        if n_samples < 1:
            raise InputError("invalid_field", f"`n_samples` must be at least 1, not {n_samples}")
        drawn = self._current().sample(n_samples, seed=seed_of(self.random_state))
        labels = np.array(drawn.pop("label"))
        order = np.argsort(labels, kind="stable")
        return np.array(list(drawn.values()), dtype=float).T[order], labels[order]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _validated(self, X: Any, **checks: Any) -> Floats:
        rows: Floats = validate_data(
            self, X, dtype=[np.float64, np.float32], ensure_all_finite="allow-nan", **checks
        )
        return rows

    def _scored(self, X: Any, output: str) -> list[NDArray[Any]]:
        if not hasattr(self, "means_"):
            check_is_fitted(self, "means_")
        # scikit-learn's checks take longer than scoring a row, and would find nothing in this case.
        is_plain = (
            type(X) is np.ndarray
            and X.dtype == np.float64
            and X.shape[1:] == self.means_.shape[1:]
            and not hasattr(self, "feature_names_in_")
            and len(X) > 0
            and not np.isinf(X).any()
        )
        table = Array(X if is_plain else self._validated(X, reset=False))
        columns = table.read(self._current()._ask("/predict", table, {"outputs": output}))
        return [np.require(cells, requirements="W") for cells in columns.values()]

    def _state(self) -> bytes:
        parts = (self.weights_, self.means_, self.covariances_)
        return b"".join(np.asarray(part).tobytes() for part in parts)

    def _current(self) -> Model:
        """The model of the attributes, which users of scikit-learn sometimes set by hand."""
        if getattr(self, "_known_state", None) != self._state():
            count, width = np.shape(self.means_)
            settings = {"components": count, "covariance": self.covariance_type}
            document = {
                "model": {"type": "gaussian_mixture", **settings},
                "columns": [f"x{place + 1}" for place in range(width)],
                "parameters": self._parameters(),
            }
            self.model_ = imported(LOCAL, json_body(document).content)
            self._known_state = self._state()
        return self.model_

    def _parameters(self) -> dict[str, Any]:
        spread = self._spread(np.asarray(self.covariances_), *np.shape(self.means_))
        return {"weights": self.weights_, "means": self.means_, **spread}

    def _spread(self, covariances: Floats, count: int, width: int) -> dict[str, Any]:
        """Covariances in one of scikit-learn's four shapes, as the service takes them."""
        if self.covariance_type in ("full", "tied"):
            return {"covariances": np.broadcast_to(covariances, (count, width, width))}
        return {"variances": np.broadcast_to(covariances.reshape(count, -1), (count, width))}

    def _given_start(self, width: int) -> dict[str, Any]:
        count, kind = self.n_components, self.covariance_type
        init = {"weights": self.weights_init, "means": self.means_init}
        if self.precisions_init is not None:
            precisions = np.asarray(self.precisions_init, dtype=float)
            shapes = {"full": (count, width, width), "tied": (width, width), "diag": (count, width)}
            if precisions.shape != (shape := shapes.get(kind, (count,))):
                detail = f"`precisions_init` must have the shape {shape}, not {precisions.shape}"
                raise InputError("invalid_field", detail)
            is_matrix = kind in ("full", "tied")
            if not np.all((np.linalg.eigvalsh(precisions) if is_matrix else precisions) > 0):
                raise InputError("invalid_field", "`precisions_init` must be positive definite")
            covariances = np.linalg.inv(precisions) if is_matrix else 1 / precisions
            init |= self._spread(covariances, count, width)
        return {name: value for name, value in init.items() if value is not None}

    def _adopt(self, model: Model) -> None:
        """Sets the fitted attributes, in scikit-learn's shapes."""
        parameters, fit, kind = model.parameters, model.document["fit"], self.covariance_type
        self.weights_ = np.array(parameters["weights"], dtype=float)
        self.means_ = np.array(parameters["means"], dtype=float)
        if kind in ("full", "tied"):
            matrices = np.array(parameters["covariances"], dtype=float)
            self.covariances_ = matrices if kind == "full" else matrices[0]
            inverse = np.tril(np.linalg.inv(np.linalg.cholesky(self.covariances_)))
            self.precisions_cholesky_ = np.swapaxes(inverse, -1, -2)
            self.precisions_ = self.precisions_cholesky_ @ inverse
        else:
            variances = np.array(parameters["variances"], dtype=float)
            self.covariances_ = variances if kind == "diag" else variances[:, 0]
            self.precisions_cholesky_ = self.covariances_**-0.5
            self.precisions_ = 1 / self.covariances_
        self.converged_ = fit["stop_reason"] == "converged"
        self.n_iter_ = fit["iterations"]
        self.lower_bound_ = fit["log_likelihood"] / fit["rows"]
        self.lower_bounds_ = [total / fit["rows"] for total in model.trace()["log_likelihood"]]
        self.model_, self._known_state = model, self._state()
