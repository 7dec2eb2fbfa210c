"""pandas and Polars frames, to Arrow tables and back."""

from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from . import _ids

Library = Literal["pandas", "polars"]
# Of whichever library the data was. Neither is named, since Polars need not be installed.
Frame: TypeAlias = Any

# pandas' own name for an index in Parquet, which the service takes for a grid's labels.
INDEX = "__index_level_0__"


def library_of(data: object) -> Library | None:
    if isinstance(data, pd.DataFrame | pd.Series):
        return "pandas"
    return "polars" if type(data).__module__.startswith("polars.") else None


def is_table(data: object) -> bool:
    return library_of(data) is not None or isinstance(data, pa.Table)


def to_table(data: Any) -> Any:
    """The columns of a frame. Of a pandas index, it has the levels only where they are fields of the entries."""
    if library_of(data) == "polars":
        return data.lazy().collect().to_arrow()
    if isinstance(data, pa.Table):
        return data
    if isinstance(data, pd.Series):
        data = data.to_frame("value" if data.name is None else data.name)
    if has_fields_in_index(data):
        data = data.reset_index()
    columns = [to_column(column) for _, column in data.items()]
    return pa.Table.from_arrays(columns, [_ids.text(name) for name in data.columns])


def has_fields_in_index(data: Any) -> bool:
    index = data.index
    if any(name in getattr(data, "columns", ()) for name in index.names):
        return False
    return bool(index.nlevels > 1 or index.name is not None and not index.is_unique)


def to_column(values: Any) -> Any:
    """What has no plain type in Arrow, such as a mix of numbers and words, becomes text."""
    if isinstance(values.dtype, pd.SparseDtype):
        values = np.asarray(values)
    try:
        column = pa.array(values, from_pandas=True)
        # pandas calls any column of NaN a float, even one that stands for a category.
        if pa.types.is_floating(column.type) and column.null_count == len(column):
            return pa.nulls(len(column))
        if column.type == pa.uuid() or not isinstance(column.type, pa.BaseExtensionType):
            return column
    except (pa.ArrowException, OverflowError):
        pass
    values = pd.Series(list(values), dtype=object)
    return pa.array(values.map(_ids.text, na_action="ignore"), pa.string(), from_pandas=True)


def to_frame(columns: Mapping[str, Any], library: Library) -> Frame:
    """`columns` are Arrow's."""
    if library == "polars":
        import polars

        return polars.from_arrow(pa.table(dict(columns)))
    return pd.DataFrame({name: _to_series(column) for name, column in columns.items()})


def _to_series(column: Any) -> Any:
    if pa.types.is_list(column.type) or column.type == pa.uuid():
        return pd.Series(column.to_pylist(), dtype=object)
    return column.to_pandas()
