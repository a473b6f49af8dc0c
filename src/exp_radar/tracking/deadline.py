"""Stop waiting for a server that does not answer.

MLflow's own timeout belongs to the whole process, starts anew with each retry and each byte, and
does not cover an artifact store. So a request runs in a thread, which can be left behind.
"""

import os
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from threading import Thread
from typing import Any, TypeVar

_T = TypeVar("_T")

_ANSWER_SECONDS = 10.0
#: While a request is unanswered, the next ones only find out whether the server is alive.
_SECONDS_AFTER_SILENCE = 2.0

_abandoned: dict[str, Thread] = {}


def is_silent(uri: str) -> bool:
    """Whether a request that this process gave up on is still unanswered."""
    return uri in _abandoned and _abandoned[uri].is_alive()


class Deadline:
    """Stands in for `client`, and raises TimeoutError where one of its methods takes too long."""

    def __init__(self, client: object, uri: str) -> None:
        self._client, self._uri = client, uri
        self._seconds = float(os.environ.get("MLFLOW_HTTP_REQUEST_TIMEOUT") or _ANSWER_SECONDS)

    def __getattr__(self, method: str) -> Callable[..., Any]:
        return partial(self.call, getattr(self._client, method))

    def call(self, request: Callable[..., _T], *arguments: Any, **options: Any) -> _T:
        answer: Future[_T] = Future()

        def ask() -> None:
            try:
                answer.set_result(request(*arguments, **options))
            except BaseException as error:
                answer.set_exception(error)

        # Unlike an executor's, a daemon thread does not hold up the program's exit.
        thread = Thread(target=ask, daemon=True)
        thread.start()
        seconds = self._seconds
        if is_silent(self._uri):
            seconds = min(seconds, _SECONDS_AFTER_SILENCE)
        thread.join(seconds)
        if answer.done():
            return answer.result()
        _abandoned[self._uri] = thread
        raise TimeoutError(
            f"no answer in {seconds:g} s; MLFLOW_HTTP_REQUEST_TIMEOUT allows a slow server longer"
        )
