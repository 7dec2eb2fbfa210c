"""Requests to one service, which are repeated while it is away or busy."""

import os
import random
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

import httpx

from ._errors import BigvampError, UnavailableError, from_problem

# The service reads a whole upload before it answers.
_TIMEOUT = httpx.Timeout(3600, connect=10)
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 5.0
# An address that has never answered is more likely wrong than restarting.
_FIRST_PATIENCE = 2.0


class Connection:
    def __init__(self, url: str, api_key: str | None, patience: float):
        self.url = (url if "://" in url else f"http://{url}").rstrip("/")
        self._headers = {"authorization": f"Bearer {api_key}"} if api_key else {}
        self._patience = patience
        self._has_answered = False
        self._pools: dict[int, httpx.Client] = {}

    def json(self, method: str, route: str, **request: Any) -> Any:
        return self.call(method, route, **request).json()

    def call(self, method: str, route: str, **request: Any) -> httpx.Response:
        """The whole of a successful answer. `content` must be able to start over."""
        return self._send(method, route, request, stream=False)

    @contextmanager
    def stream(self, route: str, **request: Any) -> Iterator[httpx.Response]:
        try:
            with closing(self._send("GET", route, request, stream=True)) as answer:
                yield answer
        except httpx.TransportError as error:
            raise BrokenStream(self._silence(error), "unreachable") from error

    def close(self) -> None:
        if pool := self._pools.pop(os.getpid(), None):
            pool.close()

    def _send(self, method: str, route: str, request: dict[str, Any], stream: bool) -> httpx.Response:
        pool, pause, first_failure = self._pool(), _FIRST_PAUSE, None
        while True:
            patience, advised = self._patience, 0.0
            try:
                answer = pool.send(pool.build_request(method, route, **request), stream=stream)
                self._has_answered = True
                if answer.is_success:
                    return answer
                failure = _refusal(answer)
                if (after := answer.headers.get("retry-after", "")).isdigit():
                    advised = float(after)
            except httpx.TransportError as error:
                failure = UnavailableError(self._silence(error), "unreachable")
                if isinstance(error, httpx.ConnectError) and not self._has_answered:
                    patience = min(patience, _FIRST_PATIENCE)
            first_failure = first_failure or time.monotonic()
            left = first_failure + patience - time.monotonic()
            if left <= 0 or not isinstance(failure, UnavailableError):
                raise failure
            time.sleep(min(left, max(advised, pause * random.uniform(0.5, 1))))
            pause = min(2 * pause, _LONGEST_PAUSE)

    def _pool(self) -> httpx.Client:
        """A forked process must not write to its parent's sockets."""
        if os.getpid() not in self._pools:
            url = httpx.URL(self.url)
            self._pools[os.getpid()] = httpx.Client(
                base_url=f"{self.url}/v1/",
                headers=self._headers,
                timeout=_TIMEOUT,
                trust_env=url.host not in ("localhost", "127.0.0.1", "::1"),
            )
        return self._pools[os.getpid()]

    def _silence(self, error: httpx.TransportError) -> str:
        return f"no answer from {httpx.URL(self.url).netloc.decode()}: {error}"


class BrokenStream(UnavailableError):
    """An answer began, and broke off."""


def _refusal(answer: httpx.Response) -> BigvampError:
    with closing(answer):
        answer.read()
    if answer.headers.get("content-type") == "application/problem+json":
        return from_problem(answer.json())
    # A proxy answers with a page of its own.
    status = answer.status_code
    code = "too_large" if status == 413 else "unreachable"
    detail = f"the server answered {status} {answer.reason_phrase}"
    return from_problem({"status": status, "code": code, "detail": detail})
