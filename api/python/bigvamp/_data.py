"""Data as the service takes it: Parquet for a frame, and NumPy's and SciPy's own files for a matrix."""

import os
import shutil
import sys
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from . import _frames, _ids
from ._errors import warn
from ._frames import INDEX, Library

# A pandas, Polars or Arrow table, a NumPy or SciPy matrix, a path or an open binary file.
Data: TypeAlias = Any

# The service reads a wider table of numbers as a grid, unless its names say otherwise.
_WIDEST_TRIPLES = 5
_GRID_OPTIONS = ("row_labels", "table", "ordered")


@dataclass
class Upload:
    """A file to send, and what was known of its ids before they became text."""

    file: IO[bytes]
    library: Library | None = None
    field_types: dict[str, str] = field(default_factory=dict)
    # Of the rows and the columns, if it is a grid.
    grid_types: tuple[str | None, str | None] = (None, None)
    lost_index: bool = False

    def id_types(self, report: Mapping[str, Any]) -> list[str | None]:
        """The rows' and the columns', once the service has said how it read the file."""
        if fields := report.get("fields"):
            return [self.field_types.get(fields[side]) for side in ("row", "column")]
        if self.lost_index and not report.get("row_labels"):
            warn(["the frame was read as a grid of rows 0, 1, …; pass `layout='grid'` to keep its index"])
        return list(self.grid_types)


@contextmanager
def prepared(data: Data, options: Mapping[str, Any], *, is_features: bool = False) -> Iterator[Upload]:
    """A copy has no name, so none is left behind however the interpreter ends."""
    is_path = isinstance(data, str | os.PathLike)
    if is_path and not os.path.isdir(data):
        with open(data, "rb") as given:
            yield Upload(given)
        return
    with tempfile.TemporaryFile() as file:
        upload = Upload(file)
        if is_path:
            _write_folder(Path(data), file)
        elif _frames.is_table(data):
            _write_frame(data, upload, options, is_features)
        elif hasattr(data, "read"):
            shutil.copyfileobj(data, file)
        else:
            _write_matrix(data, file)
            upload.grid_types = (_ids.INTEGER, _ids.INTEGER)
        yield upload


def _write_folder(folder: Path, file: IO[bytes]) -> None:
    """The service knows which of the files are a table's parts."""
    with zipfile.ZipFile(file, "w", strict_timestamps=False) as archive:
        for part in filter(Path.is_file, folder.rglob("*")):
            archive.write(part, part.relative_to(folder))


def _write_matrix(data: Any, file: IO[bytes]) -> None:
    # Whoever has a sparse matrix has imported this.
    sparse = sys.modules.get("scipy.sparse")
    if sparse and sparse.issparse(data):
        # This also adds up repeated cells, as SciPy means them.
        sparse.save_npz(file, data.tocsr(), compressed=False)
    else:
        np.save(file, _as_matrix(data))


def _as_matrix(data: Any) -> Any:
    """Masked cells and `None` are holes."""
    if isinstance(data, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(data), np.nan, data.data)
    matrix = np.asarray(data)
    try:
        if matrix.ndim == 2:
            return matrix if matrix.dtype.kind in "biufc" else matrix.astype(float)
    except (TypeError, ValueError):
        pass
    raise TypeError(
        "the data must be a DataFrame, a 2-D matrix of numbers or a path, "
        f"and this {type(data).__name__} is none of those"
    )


def _write_frame(data: Any, upload: Upload, options: Mapping[str, Any], is_features: bool) -> None:
    table, upload.library = _frames.to_table(data), _frames.library_of(data)
    named = [options.get("row_field"), options.get("column_field")]
    upload.grid_types = (None, _ids.TEXT)
    if upload.library == "pandas":
        table = _with_index(data, table, upload, options, is_features)
    for at, (name, column) in enumerate(zip(table.column_names, table.columns)):
        upload.field_types[name] = kind = _ids.type_of(column)
        is_id = name == INDEX or name in named or at + 1 in named
        if is_id or kind == "uuid":
            table = table.set_column(at, name, _ids.texts(column))
        elif is_features and (pa.types.is_list(column.type) or pa.types.is_large_list(column.type)):
            tags = pc.binary_join(column.cast(pa.list_(pa.string())), "|")
            table = table.set_column(at, name, tags)
    pq.write_table(table, upload.file)


def _with_index(data: Any, table: Any, upload: Upload, options: Mapping[str, Any], is_features: bool) -> Any:
    """Adds the index where it names the rows."""
    index = data.index
    if isinstance(data, pd.DataFrame):
        upload.grid_types = (None, _ids.type_of(_frames.to_column(data.columns.to_flat_index())))
    is_default = index.name is None and index.equals(pd.RangeIndex(len(index)))
    is_a_column = index.name is not None and _ids.text(index.name) in table.column_names
    if is_default or is_a_column or index.nlevels > 1 or not index.is_unique:
        return table
    labels = _frames.to_column(index)
    is_named = index.name is not None
    if is_features or is_named and index.name in (options.get("row_field"), options.get("column_field")):
        return table.add_column(0, _ids.text(index.name) if is_named else INDEX, labels)
    # Filtering or shuffling a list of entries leaves numbers that mean nothing, and that would make it look like a grid.
    is_grid = (
        options.get("layout") == "grid"
        or any(options.get(option) for option in _GRID_OPTIONS)
        or table.num_columns > _WIDEST_TRIPLES
    )
    if options.get("row_labels") is False:
        return table
    if not (is_grid or is_named or not pa.types.is_integer(labels.type)):
        upload.lost_index = True
        return table
    upload.grid_types = (_ids.type_of(labels), upload.grid_types[1])
    return table.append_column(INDEX, labels)
