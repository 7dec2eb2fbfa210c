"""Keywords as the service's JSON."""

import datetime
import json
from collections.abc import Mapping
from typing import Any

import numpy as np


def to_json(fields: Mapping[str, Any]) -> bytes:
    """`None` leaves a field out."""
    given = {name: value for name, value in fields.items() if value is not None}
    return json.dumps(given, default=_plain, allow_nan=False).encode()


def _plain(value: object) -> object:
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, set | frozenset | range) or hasattr(value, "__array__"):
        return list(value)  # type: ignore[call-overload]
    raise TypeError(f"a {type(value).__name__} cannot be an option's value")
