"""The service's problem documents as exceptions, and its warnings as Python's."""

import inspect
import warnings
from collections.abc import Iterable, Mapping
from typing import Any


class BigvampError(Exception):
    """`code` is one of the API's, or `unreachable` or `canceled`. `status` is the HTTP status, if there was one."""

    def __init__(self, detail: str, code: str = "internal", status: int | None = None):
        super().__init__(detail)
        self.detail, self.code, self.status = detail, code, status


class InvalidOptionError(BigvampError, ValueError):
    """An option is unknown, out of range, or does not go with another."""


class InvalidDataError(BigvampError, ValueError):
    """The data or the model file cannot be used."""


class TooLargeError(BigvampError):
    """The request is past one of the service's limits."""


class NotFoundError(BigvampError, LookupError):
    """There is no such model or job."""


class AccessError(BigvampError):
    """The key is missing, wrong or read-only."""


class ConflictError(BigvampError):
    """The model or job is not in a state that allows this."""


class UnavailableError(BigvampError):
    """The service stayed unreachable or busy."""


class CanceledError(BigvampError):
    """Someone else canceled the job."""


class BigvampWarning(UserWarning):
    """A guess about the data, or a doubt about a fit or an answer."""


_BY_STATUS: dict[int, type[BigvampError]] = {
    401: AccessError,
    403: AccessError,
    404: NotFoundError,
    408: UnavailableError,
    409: ConflictError,
    413: TooLargeError,
    422: InvalidOptionError,
    429: UnavailableError,
    502: UnavailableError,
    503: UnavailableError,
    504: UnavailableError,
}


def from_problem(problem: Mapping[str, Any]) -> BigvampError:
    code, status = problem["code"], problem["status"]
    by_status = _BY_STATUS.get(status, BigvampError)
    kind = InvalidDataError if code == "invalid_data" else by_status
    return kind(problem["detail"], code, status)


def warn(messages: Iterable[str]) -> None:
    """Blames the first caller outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(message, BigvampWarning, stacklevel=level)
