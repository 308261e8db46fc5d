"""A fit by scikit-learn's conventions for seeds and warnings."""

from numbers import Integral
from typing import Any

from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state

from .._connection import IN_PROCESS, LOCAL
from .._errors import EstepWarning, warn
from .._model import Model, fitted
from .._tables import table_of


class NotConverged(EstepWarning, ConvergenceWarning):  # type: ignore[misc]
    """A limit ended the fit. A filter for either of its bases takes it."""


def seed_of(random_state: Any) -> int:
    """The service's seed for a `random_state`."""
    if isinstance(random_state, Integral):
        return int(random_state)
    return int(check_random_state(random_state).randint(2**31 - 1))


def fit_model(data: Any, fields: dict[str, Any], verbose: int) -> Model:
    """Fits with no limit of time unless `fields` has one, since scikit-learn's users expect none."""
    if fields.get("time_limit_ms") is None:
        fields = fields | {"time_limit_ms": IN_PROCESS.longest_time_ms()}
    model = fitted(LOCAL, table_of(data), fields, progress=bool(verbose))
    for warning in model.document["warnings"]:
        kind = NotConverged if warning["code"] == "not_converged" else EstepWarning
        warn(kind(warning["code"], warning["message"]))
    return model
