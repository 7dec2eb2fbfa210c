"""Models on the private service."""

import io
import os
import re
import threading
from typing import Any

from . import _frames
from ._data import Data
from ._model import Model
from ._service import Service

# A table to fill is a grid, unless two of its columns are clearly ids.
_ID_NAME = re.compile(r"(user|customer|item|movie|product|row|column)[ _]?(id)?", re.IGNORECASE)

_starting = threading.Lock()
_running: Service | None = None


def fit(data: Data, *, progress: bool | None = None, **options: Any) -> Model:
    """Fits a model on this machine. Ctrl-C cancels the fit.

    Args:
        data: A pandas or Polars frame, a SciPy or NumPy matrix, or a path.
        progress: Whether to show progress. Left out, it shows in terminals and notebooks.
        options: As for `Client.fit`, such as `task="recommendation"` or `column_features=items`.
    """
    service = _service()
    return service.keep_while_used(service.client.fit(data, progress=progress, **options))


def fill(table: Data, **options: Any) -> Any:
    """A copy of a frame or matrix with only its holes changed, by a model that is fitted to it."""
    if _frames.is_table(table) and not {"row_field", "column_field"} & options.keys():
        id_names = [name for name in _frames.to_table(table[:0]).column_names if _ID_NAME.fullmatch(name)]
        options.setdefault("layout", "triples" if len(id_names) >= 2 else "grid")
    return fit(table, **options).fill(table)


def load(path: str | os.PathLike[str]) -> Model:
    """Reads a model file, or the one in a folder of `bigvamp fit`."""
    service = _service()
    return service.keep_while_used(service.client.load(path))


def load_bytes(file: bytes) -> Model:
    """Pickles name this function, so it stays where it is."""
    service = _service()
    return service.keep_while_used(service.client._load(io.BytesIO(file)))


def _service() -> Service:
    global _running
    with _starting:
        if _running is None or not _running.is_ours():
            _running = Service()
        return _running
