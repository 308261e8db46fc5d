"""Keywords and a table as the query and the body of a request."""

import datetime
import json
import math
import os
from collections.abc import Mapping
from decimal import Decimal
from typing import Any, NamedTuple
from urllib.parse import quote

from ._errors import InputError

JSON = "application/json"
# These can be as long as the table or its header, which is too long for a URL.
IN_BODY = {"columns", "init", "kinds", "known_anomalies", "labels", "use", "weights"}


class Body(NamedTuple):
    """What a request carries."""

    media_type: str
    content: bytes


def plain(value: Any) -> Any:
    """A value in JSON's types. Every library's mark for a gap becomes None."""
    if value is None or type(value) in (str, int, bool):
        return value
    if isinstance(value, float):
        if math.isinf(value):
            raise InputError("invalid_data", "a number is infinite; use NaN or None for a gap")
        return None if math.isnan(value) else float(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range | set):
        return [plain(item) for item in value]
    if type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    if isinstance(value, Decimal):
        return plain(float(value))
    # NumPy would give a time in nanoseconds as a bare integer.
    if str(getattr(value, "dtype", "")) in ("datetime64[ns]", "timedelta64[ns]"):
        value = value.astype(str(value.dtype).replace("ns", "us"))
    for method in ("to_pylist", "to_list", "tolist"):
        if hasattr(value, method):
            return plain(getattr(value, method)())
    return str(value)


def json_body(value: Any) -> Body:
    """A body of JSON."""
    return Body(JSON, json.dumps(plain(value)).encode())


def encode(fields: Mapping[str, Any], body: Body | None) -> tuple[str, Body | None]:
    """The query, with its `?`, and the body. A field that is None is left out."""
    pairs: list[str] = []
    spec: dict[str, Any] = {}
    for name, given in fields.items():
        if (value := plain(given)) is None:
            if given is not None:
                raise InputError("invalid_field", f"`{name}` is not a number")
        elif body and name in IN_BODY and isinstance(value, list | dict):
            spec |= {"model": {name: value}} if name == "kinds" else {name: value}
        else:
            text = value if isinstance(value, str) else json.dumps(value)
            pairs.append(f"{quote(name)}={quote(text, safe=',')}")
    query = "?" + "&".join(pairs) if pairs else ""
    return query, with_spec(body, json.dumps(spec).encode()) if body and spec else body


def with_spec(body: Body, spec: bytes) -> Body:
    """A body with the fields of the JSON object `spec` beside its data."""
    if body.media_type == JSON:
        return Body(JSON, spec[:-1] + b"," + body.content[1:])
    boundary = os.urandom(16).hex()
    head = f"--{boundary}\r\nContent-Disposition: form-data; name="
    parts = (
        f'{head}"spec"\r\n\r\n'.encode(),
        spec,
        f'\r\n{head}"data"\r\nContent-Type: {body.media_type}\r\n\r\n'.encode(),
        body.content,
        f"\r\n--{boundary}--\r\n".encode(),
    )
    return Body(f"multipart/form-data; boundary={boundary}", b"".join(parts))
