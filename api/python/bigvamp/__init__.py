"""Recommendations and missing values with error bars, and nothing to tune.

    model = bigvamp.fit(events, task="recommendation")
    model.recommend(user=7, n=5)

`fit`, `fill` and `load` use a private service, which starts when it is first needed and ends with the interpreter.
A `Client` gives the same models from a shared one.
"""

from typing import TYPE_CHECKING

from ._client import Client
from ._errors import (
    AccessError,
    BigvampError,
    BigvampWarning,
    CanceledError,
    ConflictError,
    InvalidDataError,
    InvalidOptionError,
    NotFoundError,
    TooLargeError,
    UnavailableError,
)
from ._local import fill, fit, load
from ._model import Model

if TYPE_CHECKING:
    from ._imputer import Imputer

__all__ = [
    "AccessError",
    "BigvampError",
    "BigvampWarning",
    "CanceledError",
    "Client",
    "ConflictError",
    "Imputer",
    "InvalidDataError",
    "InvalidOptionError",
    "Model",
    "NotFoundError",
    "TooLargeError",
    "UnavailableError",
    "fill",
    "fit",
    "load",
]


def __getattr__(name: str) -> "type[Imputer]":
    # scikit-learn takes a second to import, which only its users should pay.
    if name != "Imputer":
        raise AttributeError(f"module 'bigvamp' has no attribute {name!r}")
    from ._imputer import Imputer

    return Imputer
