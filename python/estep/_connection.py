"""Requests to a service. Its problem documents become errors."""

import json
import time
from collections.abc import Mapping
from typing import Any, NamedTuple
from urllib.parse import parse_qsl

from ._errors import Error, InputError, error_of
from ._request import JSON, Body, encode
from ._transport import InProcess, OverHttp

BUSY_SECONDS = 60


class Reply(NamedTuple):
    """A successful answer."""

    headers: dict[str, str]
    body: bytes

    def json(self) -> dict[str, Any]:
        """The body's object."""
        answer: dict[str, Any] = json.loads(self.body)
        return answer

    def pairs(self, header: str) -> list[tuple[str, str]]:
        """The content of a header that is written as a query string."""
        text = self.headers.get(header)
        return parse_qsl(text, keep_blank_values=True) if text else []


class Connection:
    """A service, wherever it runs."""

    def __init__(self, transport: InProcess | OverHttp) -> None:
        self._transport = transport
        self.url = transport.url if isinstance(transport, OverHttp) else None

    def send(
        self,
        method: str,
        path: str,
        fields: Mapping[str, Any] | None = None,
        body: Body | None = None,
        accept: str = JSON,
    ) -> Reply:
        """Sends a request, and again while the service is busy."""
        query, body = encode(fields or {}, body)
        headers = [("accept", accept)] + ([("content-type", body.media_type)] if body else [])
        deadline = time.monotonic() + BUSY_SECONDS
        while True:
            status, pairs, content = self._transport.exchange(
                method, path + query, headers, body.content if body else b""
            )
            reply = Reply(dict(pairs), content)
            media_type = reply.headers.get("content-type", "")
            if status == 204 or status < 300 and media_type.startswith(accept):
                return reply
            # After a 503, an import or an update may have taken effect.
            is_busy = status == 429 or status == 503 and not path.endswith(("/models", "/update"))
            asked = reply.headers.get("retry-after", "")
            pause = max(int(asked), 0.25) if asked.isdigit() else 1
            if is_busy and time.monotonic() + pause < deadline:
                time.sleep(pause)
            elif media_type.startswith("application/problem+json"):
                raise error_of(reply.json())
            else:
                place = reply.headers.get("location")
                what = f"a redirect to {place}" if place else media_type or "no content"
                detail = f"{self.url} answered {status} with {what}, which estep does not do"
                raise Error("unexpected_answer", detail)


IN_PROCESS = InProcess()
LOCAL = Connection(IN_PROCESS)


def connect(server: str | None, api_key: str | None) -> Connection:
    """The service at `server`, or else the one in this process."""
    if server is not None:
        return Connection(OverHttp(server, api_key))
    if api_key is not None:
        raise InputError("invalid_field", "`api_key` needs `server`")
    return LOCAL
