"""The two ways in which a request reaches a service: in this process, or over HTTP."""

import os
import threading
from typing import TYPE_CHECKING

from . import _native
from ._errors import Error, InputError

if TYPE_CHECKING:
    from urllib3 import PoolManager

Headers = list[tuple[str, str]]
Exchange = tuple[int, Headers, bytes]

# A server's limits guard it against strangers. Here only the memory budget is left to do that.
LIFTED_LIMITS = {
    "max-body": "1TiB",
    "max-cells": "100000000000",
    "max-columns": "1000000",
    "max-memory": "1TiB",
    "max-models": "1000000000",
    "max-queue": "10000",
    "max-store": "1TiB",
    "max-time-ms": "2000000000",
}
SETTINGS = ("ESTEP_MAX_", "ESTEP_MEMORY_BUDGET", "ESTEP_THREADS", "ESTEP_WORKERS")


def local_flags() -> dict[str, str]:
    """The flags of `estep serve` for the service in this process."""
    flags = {"workers": str(max(2, os.cpu_count() or 1)), "max-finished-jobs": "20000"}
    # This is how joblib shares the cores among its processes.
    if (threads := os.environ.get("OMP_NUM_THREADS", "")).isdigit() and int(threads) > 0:
        flags["threads"] = threads
    names = (name for name in os.environ if name.startswith(SETTINGS))
    given = {name[len("ESTEP_") :].lower().replace("_", "-"): os.environ[name] for name in names}
    return flags | LIFTED_LIMITS | given


class InProcess:
    """A service that starts at its first request, and again in each forked child."""

    def __init__(self) -> None:
        self._service: _native.Service | None = None
        self._lock = threading.Lock()
        self._is_forked = False
        self._time_limit_ms = 0
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._forget)

    def _forget(self) -> None:
        self._is_forked |= self._service is not None
        self._service, self._lock = None, threading.Lock()

    def _start(self) -> _native.Service:
        with self._lock:
            if self._service is None:
                flags = local_flags()
                words = [f"--{name}={value}" for name, value in flags.items()]
                try:
                    self._service = _native.Service(words, self._is_forked)
                except ValueError as cause:
                    reason = str(cause).splitlines()[0].removeprefix("error: ")
                    detail = f"a variable ESTEP_* cannot be used: {reason}"
                    raise Error("invalid_setting", detail) from None
                self._time_limit_ms = int(flags["max-time-ms"])
            return self._service

    def longest_time_ms(self) -> int:
        """The most that a fit may give as `time_limit_ms`."""
        self._start()
        return self._time_limit_ms

    def exchange(self, method: str, target: str, headers: Headers, body: bytes) -> Exchange:
        """Gives the status, headers and body of the answer."""
        service = self._service or self._start()
        return service.call(method, target, [("host", "localhost"), *headers], body)


class OverHttp:
    """A service at a URL. Redirects are not followed, so the key goes nowhere else."""

    def __init__(self, server: str, api_key: str | None) -> None:
        self.url = (server if "://" in server else f"http://{server}").rstrip("/")
        if not self.url.startswith(("http://", "https://")):
            raise InputError("invalid_field", "`server` must be an http or https URL")
        key = (api_key or os.environ.get("ESTEP_API_KEY", "").split(",")[0]).strip()
        if not (key.isascii() and key.isprintable()):
            raise InputError("invalid_field", "`api_key` must be printable ASCII")
        self._headers = [("authorization", f"Bearer {key}")] if key else []
        # By process, since a forked child must not read from its parent's sockets.
        self._pools: dict[int, PoolManager] = {}

    def exchange(self, method: str, target: str, headers: Headers, body: bytes) -> Exchange:
        """Gives the status, headers and body of the answer."""
        import urllib3

        if os.getpid() not in self._pools:
            # After a lost answer, urllib3 repeats only the methods that are safe to repeat.
            retries = urllib3.Retry(2, backoff_factor=0.2, respect_retry_after_header=False)
            timeout = urllib3.Timeout(connect=10, read=None)
            self._pools[os.getpid()] = urllib3.PoolManager(
                maxsize=32, retries=retries, timeout=timeout
            )
        try:
            answer = self._pools[os.getpid()].request(
                method,
                self.url + target,
                body=body or None,
                headers=dict(self._headers + headers),
                redirect=False,
            )
        except urllib3.exceptions.HTTPError as cause:
            reason = getattr(cause, "reason", cause)
            raise Error("unreachable", f"{self.url} did not answer: {reason}") from None
        return answer.status, [(k.lower(), v) for k, v in answer.headers.items()], answer.data
