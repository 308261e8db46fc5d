"""Groups, odd rows and filled gaps for data frames, from models fitted by EM.

`cluster`, `anomalies`, `fill`, `check`, `synthesize` and `watch` take a table and give one of the
same kind. `fit` gives a `Model`. Keywords are the fields of the HTTP API's requests. The work is
done in this process, or by a service if `server=` is given. `estep.sklearn` has estimators.
"""

from ._errors import Error, EstepWarning, InputError
from ._model import Model, fit, get, load
from ._native import __version__
from ._notebook import Plot
from ._tasks import anomalies, check, cluster, fill, synthesize, watch

__all__ = [
    "Error",
    "EstepWarning",
    "InputError",
    "Model",
    "Plot",
    "__version__",
    "anomalies",
    "check",
    "cluster",
    "fill",
    "fit",
    "get",
    "load",
    "synthesize",
    "watch",
]
