"""Requests for lists, and their answers as columns."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from . import _frames, _ids

# The service's limits on one request.
_MOST_USERS = 1000
_MOST_ITEMS, _MOST_DESCRIBED = 1_000_000, 1000

Restore = Callable[[Sequence[str]], Any]


def id_list(ids: Iterable[object] | None) -> list[str] | None:
    if isinstance(ids, str):
        raise TypeError(f"give a list of ids, such as [{ids!r}]")
    return None if ids is None else [_ids.text(id) for id in ids]


def entries(ratings: Any) -> list[Any] | None:
    """From items, `(item, value)` pairs, a mapping of items to values, or a frame of either."""
    if isinstance(ratings, Mapping):
        ratings = ratings.items()
    elif isinstance(ratings, pd.Series):
        raise TypeError("a Series may hold items or their values; give `list(items)` or `dict(values)`")
    elif hasattr(ratings, "columns"):
        columns = [column.to_pylist() for column in _frames.to_table(ratings).columns]
        ratings = columns[0] if len(columns) == 1 else zip(*columns)
    elif ratings is None or isinstance(ratings, str):
        return id_list(ratings)
    return [
        [_ids.text(entry[0]), *entry[1:]] if pd.api.types.is_list_like(entry) else _ids.text(entry) for entry in ratings
    ]


def users_per_request(request: Mapping[str, Any]) -> int:
    n, others = request["n"], [request["candidates"], request["exclude"]]
    cost = max(1, n + request["offset"], *(len(ids or ()) for ids in others))
    is_described = request["attributes"] or request["explain"]
    described = _MOST_DESCRIBED // max(n, 1) if is_described else _MOST_USERS
    return int(max(1, min(_MOST_USERS, _MOST_ITEMS // cost, described)))


def item_columns(items: Sequence[Mapping[str, Any]], key: str, restore: Restore) -> dict[str, Any]:
    """The ids under `key`, their numbers and reasons, and a column for each attribute."""
    columns = {key: restore([item[key] for item in items])}
    first: Mapping[str, Any] = items[0] if items else {"score": 0}
    for name in first:
        if name == "because":
            reasons = restore([id for item in items for id in item[name]])
            ends = pa.array([0, *(len(item[name]) for item in items)], pa.int32())
            columns[name] = pa.ListArray.from_arrays(pc.cumulative_sum(ends), reasons)
        elif name not in (key, "attributes"):
            columns[name] = pa.array([item[name] for item in items], pa.float64())
    for name in first.get("attributes", ()):
        is_taken = name in columns or name in ("user", "known")
        values = [item["attributes"][name] for item in items]
        columns[f"attributes.{name}" if is_taken else name] = pa.array(values)
    return columns
