"""Runs a fit, with a progress bar where someone is watching."""

import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from ._connection import Connection, Reply
from ._errors import Error, error_of
from ._request import Body

QUIET_SECONDS = 1.0
LONGEST_PAUSE = 0.2


def is_watched() -> bool:
    """Whether standard error is a terminal or a notebook."""
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


class Bar:
    """A job's progress on standard error. A short job shows nothing."""

    def __init__(self) -> None:
        self._bar: Any = None

    def show(self, progress: Mapping[str, Any]) -> None:
        """Draws the `progress` of a job."""
        if self._bar is None:
            from tqdm import tqdm

            layout = "fitting {elapsed} |{bar:20}| {n}/{total} candidates{postfix}"
            self._bar = tqdm(total=1, bar_format=layout, leave=False)
        self._bar.total, self._bar.n = max(progress["candidates"], 1), progress["candidates_done"]
        best = progress.get("log_likelihood")
        likelihood = "" if best is None else f", log-likelihood {best:.6g}"
        self._bar.set_postfix_str(f"{progress['iterations']} iterations{likelihood}")

    def close(self) -> None:
        """Clears the line."""
        if self._bar is not None:
            self._bar.close()


def run_fit(
    service: Connection, fields: Mapping[str, Any], body: Body, progress: bool | None
) -> Reply:
    """Gives the fitted model's document. KeyboardInterrupt cancels the fit."""
    shows = is_watched() if progress is None else progress
    # A job tells its progress, and outlasts a proxy's patience. Otherwise waiting is quicker.
    if not shows and service.url is None:
        return service.send("POST", "/fit", fields, body)
    job = service.send("POST", "/jobs", fields, body).json()
    path, bar, started = f"/jobs/{job['id']}", Bar(), time.monotonic()
    try:
        while job["status"] in ("queued", "running"):
            elapsed = time.monotonic() - started
            if shows and elapsed > QUIET_SECONDS:
                bar.show(job["progress"])
            time.sleep(min(0.002 + elapsed / 20, LONGEST_PAUSE))
            job = service.send("GET", path).json()
    except Error as cause:
        detail = f"{cause.detail}. The job {job['id']} was not canceled, and may still finish"
        raise Error(cause.code, detail, cause.problem) from None
    except BaseException:
        with suppress(Error):
            service.send("DELETE", path)
        raise
    finally:
        bar.close()
    if job["model_id"] is None:
        raise error_of(job["error"] or {"code": "canceled", "detail": "the job was canceled"})
    return service.send("GET", f"/models/{job['model_id']}")
