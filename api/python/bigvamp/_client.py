"""A shared service."""

import importlib.util
import os
import tempfile
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import IO, Any
from urllib.parse import quote

from . import _data, _file, _jobs
from ._bodies import FileBody
from ._connection import Connection
from ._data import Data
from ._errors import InvalidOptionError, warn
from ._frames import Library
from ._model import Model
from ._options import to_json

_FEATURES = ("row_features", "column_features")
_MORE_FILES = ("validation", "truth", *_FEATURES)


class Client:
    """A running `bigvamp serve`. It may be used from several threads.

    Args:
        url: Left out, it is `BIGVAMP_SERVER`, or else `http://localhost:8080`.
        api_key: Left out, it is `BIGVAMP_API_KEY`.
        patience: For how many seconds a request is repeated while the service is away or busy.
    """

    def __init__(self, url: str | None = None, api_key: str | None = None, *, patience: float = 60):
        url = url or os.environ.get("BIGVAMP_SERVER", "http://localhost:8080")
        self._connection = Connection(url, api_key or os.environ.get("BIGVAMP_API_KEY"), patience)

    def fit(self, data: Data = None, *, progress: bool | None = None, **options: Any) -> Model:
        """Fits a model, and waits for it. Ctrl-C cancels the job.

        Args:
            data: A pandas or Polars frame, a SciPy or NumPy matrix, or a path. It is left out with `source`.
            progress: Whether to show progress. Left out, it shows in terminals and notebooks.
            options: Any option of a job, such as `task`, `rank` or `publish_as`. `validation`, `truth`, `row_features`
                and `column_features` take data too, and `extends` and `warm_start` a model or its name.
        """
        if data is None and "source" not in options:
            raise TypeError("give the data, or a `source` that the service may read")
        parent = options.get("extends")
        for link in ("extends", "warm_start"):
            if isinstance(options.get(link), Model):
                options[link] = self._own(options[link], link)
        parts = {"data": data} | {name: options.pop(name, None) for name in _MORE_FILES}
        with ExitStack() as stack:
            uploads = {
                name: stack.enter_context(_prepared(name, part, options))
                for name, part in parts.items()
                if part is not None
            }
            files = {name: upload.file for name, upload in uploads.items()}
            job = _jobs.run(self._connection, to_json(options), files, progress)
        upload = uploads.get("data")
        id_types = upload.id_types(job["data"]) if upload else [None, None]
        library = upload.library if upload else None
        if isinstance(parent, Model):
            id_types = [new or old for new, old in zip(id_types, parent._id_types)]
            library = library or parent._library
        warn([*job["data"]["warnings"], *job["result"]["warnings"]])
        return Model(self._connection, job, id_types, library or "pandas")

    def model(self, name: str) -> Model:
        """The model that a name points to now, or that of a job's id. Ids that are all integers come back as such."""
        job = self._connection.json("GET", f"models/{quote(name, safe='')}")["job"]
        return Model(self._connection, self._connection.json("GET", f"jobs/{job}"), [None, None], "pandas")

    def models(self) -> dict[str, str]:
        """Each name, with the id of its model."""
        return {each["name"]: each["job"] for each in self._connection.json("GET", "models")["models"]}

    def load(self, path: str | os.PathLike[str], *, publish_as: str | None = None) -> Model:
        """Serves a model file, or the one in a folder of `bigvamp fit`."""
        in_folder = Path(path, "model.bigvamp")
        with open(in_folder if Path(path).is_dir() else path, "rb") as file:
            return self._load(file, publish_as)

    def publish(self, model: Model, name: str) -> Model:
        """Points a name at a model, which is first copied here if another service has it."""
        if model._connection.url == self._connection.url:
            self._connection.call("PUT", f"models/{quote(name, safe='')}", json={"job": model.id})
            return model
        with tempfile.TemporaryFile() as file:
            model._write(file)
            return self._load(file, name)

    def unpublish(self, name: str) -> None:
        """Removes a name. Its model stays."""
        self._connection.call("DELETE", f"models/{quote(name, safe='')}")

    def delete(self, model: Model | str) -> None:
        """Removes a model, or the job with this id. It must have no name."""
        job = model.id if isinstance(model, Model) else quote(model, safe="")
        self._connection.call("DELETE", f"jobs/{job}")

    def close(self) -> None:
        """Closes idle connections. The client and its models open new ones if they are used again."""
        self._connection.close()

    def __enter__(self) -> "Client":  # noqa: PYI034 - `Self` needs Python 3.11
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _load(self, file: IO[bytes], name: str | None = None) -> Model:
        query = {} if name is None else {"publish_as": name}
        job = self._connection.json("POST", "models", params=query, **FileBody(file).request())
        notes = _file.read_notes(file)
        is_polars = notes.get("library") == "polars" and importlib.util.find_spec("polars")
        library: Library = "polars" if is_polars else "pandas"
        match notes.get("id_types"):
            case [str() | None as rows, str() | None as columns]:
                return Model(self._connection, job, [rows, columns], library)
        return Model(self._connection, job, [None, None], library)

    def _own(self, model: Model, option: str) -> str:
        if model._connection.url != self._connection.url:
            detail = f"`{option}`: another service has that model; `publish` it here for a `warm_start`"
            raise InvalidOptionError(detail, "invalid_option")
        return model.id


def _prepared(name: str, part: Data, options: dict[str, Any]) -> AbstractContextManager[_data.Upload]:
    """The options say how to read entries, and nothing of features."""
    is_features = name in _FEATURES
    return _data.prepared(part, {} if is_features else options, is_features=is_features)
