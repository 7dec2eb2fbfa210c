"""Pairs to predict: as Parquet on the way out, and as CSV on the way back."""

import io
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from . import _frames, _ids
from ._errors import warn

# Well within the service's limits on a request, even with long ids.
_PAIRS_PER_REQUEST = 200_000
_ANSWER = pa.schema({"value": pa.float64(), "std": pa.float64(), "known": pa.bool_()})
_PARQUET = "application/vnd.apache.parquet"

Post = Callable[..., httpx.Response]


def predict(post: Post, pairs: Any, columns: Any, fields: Mapping[str, Any]) -> Any:
    """An Arrow table. `fields` says where the model's own data had its ids."""
    if columns is not None:
        sides = [np.array([ids], object) if np.ndim(ids) == 0 else ids for ids in (pairs, columns)]
        return _by_position(post, np.broadcast_arrays(*(np.asarray(side) for side in sides)))
    if isinstance(pairs, str | os.PathLike):
        return _by_guess(post, Path(pairs).read_bytes())
    if not _frames.is_table(pairs):
        lines = pairs if isinstance(pairs, np.ndarray) else list(pairs)
        frame = pd.DataFrame(lines, columns=["row", "column"], dtype=getattr(lines, "dtype", object))
        return _by_position(post, [frame["row"], frame["column"]])
    table, names = _frames.to_table(pairs), [fields.get("row"), fields.get("column")]
    if all(name in table.column_names for name in names):
        return _of_columns(post, table.select(names).columns)
    return _in_parts(table, lambda part: _by_guess(post, part))


def _by_position(post: Post, sides: Sequence[Any]) -> Any:
    return _of_columns(post, [_frames.to_column(side) for side in sides])


def _of_columns(post: Post, sides: Sequence[Any]) -> Any:
    def ask(part: bytes) -> Any:
        answer = post(content=part, headers={"content-type": _PARQUET, "accept": "text/csv"})
        return pyarrow.csv.read_csv(
            io.BytesIO(answer.content),
            parse_options=pyarrow.csv.ParseOptions(newlines_in_values=True),
            convert_options=pyarrow.csv.ConvertOptions(column_types=_ANSWER, include_columns=_ANSWER.names),
        )

    return _in_parts(pa.table([_ids.texts(side) for side in sides], ["row", "column"]), ask)


def _by_guess(post: Post, table: bytes) -> Any:
    """The service finds the ids, and its JSON says if it had doubts."""
    kind = _PARQUET if table.startswith(b"PAR1") else "text/csv"
    answer = post(content=table, headers={"content-type": kind}).json()
    warn(answer.get("warnings", ()))
    return pa.Table.from_pylist(answer["predictions"], _ANSWER)


def _in_parts(table: Any, ask: Callable[[bytes], Any]) -> Any:
    answers = [_ANSWER.empty_table()]
    for first in range(0, table.num_rows, _PAIRS_PER_REQUEST):
        part = io.BytesIO()
        pq.write_table(table.slice(first, _PAIRS_PER_REQUEST), part)
        answers.append(ask(part.getvalue()))
    return pa.concat_tables(answers)
