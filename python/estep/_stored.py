"""A model's place in the store of a service."""

from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from ._connection import LOCAL, Connection, Reply
from ._errors import Error
from ._request import JSON, Body

# The collector may run while any lock is held, so it only notes what to delete.
_unused: deque[str] = deque()


def sweep() -> None:
    """Deletes the models in this process that no object refers to."""
    with suppress(IndexError):
        while True:
            model_id = _unused.popleft()
            with suppress(Error):
                LOCAL.send("DELETE", f"/models/{model_id}")


class Stored:
    """A model's document, and its id in a service. In this process it lasts as long as this object."""

    def __init__(self, service: Connection, document: bytes, model_id: str) -> None:
        self.service, self.document, self.id = service, document, model_id
        self._unused = _unused if service is LOCAL else None
        sweep()

    def __del__(self) -> None:
        if self._unused is not None:
            self._unused.append(self.id)

    def send(
        self,
        method: str,
        route: str,
        fields: Mapping[str, Any] | None = None,
        body: Body | None = None,
        accept: str = JSON,
    ) -> Reply:
        """Sends a request to one of the model's routes."""
        try:
            return self.service.send(method, f"/models/{self.id}{route}", fields, body, accept)
        except Error as error:
            if error.code != "model_not_found" or self.service is not LOCAL:
                raise
        # A forked child and an unpickled model start with a service that lacks the model.
        self.id = LOCAL.send("POST", "/models", body=Body(JSON, self.document)).json()["id"]
        return LOCAL.send(method, f"/models/{self.id}{route}", fields, body, accept)
