"""Ids are text to the service. This writes them so, and gives them their type back.

A type is Arrow's name for it, or `uuid`.
"""

import datetime
import re
import uuid
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

TEXT, INTEGER = "string", "int64"

_PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_ZONED = re.compile(r"timestamp\[(\w+), tz=(.+)\]")


def text(value: object) -> str:
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, int) or isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value)


def texts(column: Any) -> Any:
    """An Arrow column as text, where the service would spell its values in another way than `text`."""
    kind = _plain(column.type)
    is_number = pa.types.is_integer(kind) or pa.types.is_floating(kind)
    if is_number or _is_text(kind):
        return column
    column = pa.chunked_array([column.cast(kind)]).combine_chunks()
    if isinstance(kind, pa.BaseExtensionType):
        return _as_text(column.to_pylist())
    coded = column.dictionary_encode()
    return _as_text(coded.dictionary.to_pylist()).take(coded.indices)


def _as_text(values: Sequence[object]) -> Any:
    return pa.array([None if v is None else text(v) for v in values], pa.string())


def type_of(column: Any) -> str:
    kind = _plain(column.type)
    if kind == pa.uuid():
        return "uuid"
    tests = (pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean)
    is_time = pa.types.is_date(kind) or pa.types.is_timestamp(kind)
    return str(kind) if is_time or any(test(kind) for test in tests) else TEXT


def guess_type(ids: Sequence[str]) -> str:
    """For ids that came from a file."""
    return INTEGER if all(map(_PLAIN_INTEGER.fullmatch, ids)) else TEXT


def restore(ids: Sequence[str], kind: str) -> Any:
    """An Arrow column. It stays text if an id has no such form, as one that only a features file has may not."""
    column = pa.array(ids, pa.string())
    try:
        if kind == "uuid":
            return pa.array([uuid.UUID(id).bytes for id in ids], pa.uuid())
        zoned = _ZONED.fullmatch(kind)
        return column.cast(pa.timestamp(*zoned.groups()) if zoned else kind)
    except (ValueError, pa.ArrowException):
        return column


def _plain(kind: Any) -> Any:
    return kind.value_type if pa.types.is_dictionary(kind) else kind


def _is_text(kind: Any) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.string_view())
