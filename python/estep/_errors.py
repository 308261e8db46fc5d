"""The service's problems as exceptions, and its warnings as Python's."""

import os
import sys
import warnings
from collections.abc import Mapping
from types import FrameType
from typing import Any

PACKAGE = os.path.dirname(__file__) + os.sep


class Error(Exception):
    """A request failed.

    Attributes:
        code: A stable word, such as `invalid_field`.
        detail: What to change.
        problem: The service's whole problem document, with its `status` and any `pointer`. It is
            empty if the error did not come from the service.
    """

    def __init__(self, code: str, detail: str, problem: Mapping[str, Any] | None = None) -> None:
        super().__init__(code, detail, problem)
        self.code, self.detail, self.problem = code, detail, dict(problem or {})

    def __str__(self) -> str:
        return f"{self.detail} ({self.code})"


class InputError(Error, ValueError):
    """The data or a keyword was refused."""


class EstepWarning(UserWarning):
    """A remark on a result, with a stable `code` and a `detail` in words."""

    def __init__(self, code: str, detail: str = "") -> None:
        super().__init__(code, detail)
        self.code, self.detail = code, detail

    def __str__(self) -> str:
        return f"{self.detail} ({self.code})"


def error_of(problem: Mapping[str, Any]) -> Error:
    """The exception for a problem document."""
    kind = InputError if problem.get("status") in (400, 413, 422) else Error
    return kind(problem["code"], problem["detail"], problem)


def warn(warning: Warning) -> None:
    """Issues a warning at the nearest line outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)


def warn_of(answer: Mapping[str, Any]) -> None:
    """Issues the `warnings` of an answer in JSON."""
    for warning in answer.get("warnings") or ():
        warn(EstepWarning(warning["code"], warning["message"]))


for _public in (Error, InputError, EstepWarning):
    _public.__module__ = "estep"
