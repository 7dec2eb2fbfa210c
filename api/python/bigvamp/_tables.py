"""A table with its holes filled, in the form that it came in."""

import io
import os
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from . import _frames, _ids


def is_file(table: object) -> bool:
    return isinstance(table, str | os.PathLike) or hasattr(table, "read")


def like(original: Any, filled: bytes) -> Any:
    """`filled` is the service's answer to what `_data.prepared` made of the original."""
    if not _frames.is_table(original):
        return np.load(io.BytesIO(filled))
    table, library = pq.read_table(io.BytesIO(filled)), _frames.library_of(original)
    if library is None:
        return table
    if library == "polars":
        frame, answer = (
            original.lazy().collect(),
            _frames.to_frame(dict(zip(table.column_names, table.columns)), library),
        )
        return frame.with_columns(
            answer[name].cast(kind) for name, kind in frame.schema.items() if kind.is_float() or frame[name].has_nulls()
        )
    is_series = isinstance(original, pd.Series)
    frame = original.to_frame(original.name or "value") if is_series else original.copy()
    for at, (name, column) in enumerate(frame.items()):
        if column.hasnans:
            frame.isetitem(at, _patched(column, table[_ids.text(name)]))
    return frame.iloc[:, 0].rename(original.name) if is_series else frame


def _patched(column: Any, answer: Any) -> Any:
    """Only the holes are taken from the answer, so every other value stays the very object that it was."""
    values, holes = column.array.copy(), column.isna().to_numpy()
    found = answer.filter(holes).to_pylist()
    if holes.all() and column.dtype.kind == "f" and isinstance(found[0], str):
        return pd.Series(found, index=column.index)
    if isinstance(column.dtype, pd.CategoricalDtype):
        values = values.add_categories(sorted(set(found) - set(values.categories) - {None}))
    values[holes] = pd.array(found, dtype=values.dtype)
    return pd.Series(values, index=column.index)
