"""A fitted model, on whichever service has it."""

import io
import json
import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import IO, Any, Literal

import httpx
import numpy as np
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray

from . import _data, _file, _frames, _ids, _lists, _pairs, _tables
from ._bodies import FileBody
from ._connection import Connection
from ._data import Data
from ._errors import warn
from ._frames import Frame, Library
from ._jobs import Job
from ._options import to_json

_ROWS, _COLUMNS = 0, 1


class Model:
    """From `bigvamp.fit`, `bigvamp.load` or a `Client`. It never changes, and a pickle holds the whole of it.

    Answers are Polars frames if the data was one, and otherwise pandas frames.

    Attributes:
        id: Its job's id on the service.
        spec: Its options, with the defaults filled in.
        data: How the data was read.
        result: Its scores beside a baseline's. A file of an early release has none.
    """

    def __init__(self, connection: Connection, job: Job, id_types: Sequence[str | None], library: Library):
        self.id: str = job["id"]
        self.spec: dict[str, Any] = job["spec"]
        self.data: dict[str, Any] = job["data"]
        self.result: dict[str, Any] = job["result"] or {}
        self._connection, self._library = connection, library
        self._id_types = list(id_types)

    def recommend(
        self,
        user: object = None,
        n: int = 10,
        *,
        users: Iterable[object] | None = None,
        ratings: Iterable[object] | None = None,
        where: Mapping[str, object] | None = None,
        candidates: Iterable[object] | None = None,
        exclude: Iterable[object] | None = None,
        offset: int = 0,
        include_seen: bool = False,
        cautious: bool = True,
        attributes: bool = False,
        explain: bool = False,
        diversity: float = 0.0,
    ) -> Frame:
        """The best items first: `item`, `score`, …, and `known`, which is false for a stranger.

        Args:
            user: Whom the list is for.
            users: Any number of users. Their lists follow each other, with a first column `user`.
            ratings: Entries that the model has not seen, oldest first: items, `(item, value)`, `(item, kind of event)`,
                or a mapping. They are a new user's, or the latest of `user`.
            where: Conditions on `column_features`, such as `{"genres": "Western", "minutes": {"max": 100}}`.
            attributes: Adds the items' `column_features` as columns.
            explain: Adds `because`, the user's own items that count most for each.
            diversity: From 0 to 1, how much score to give up for variety.
        """
        request = {
            "user": None if user is None else _ids.text(user),
            "ratings": _lists.entries(ratings),
            "candidates": _lists.id_list(candidates),
            "exclude": _lists.id_list(exclude),
            "n": n,
            "offset": offset,
            "where": where,
            "include_seen": include_seen,
            "cautious": cautious,
            "attributes": attributes,
            "explain": explain,
            "diversity": diversity,
        }
        if (ids := _lists.id_list(users)) is None:
            return self._frame_of_lists([self._ask("recommend", request)], has_users=False)
        step = _lists.users_per_request(request)
        parts = (ids[first : first + step] for first in range(0, len(ids), step))
        answers = (self._ask("recommend", {**request, "users": part}) for part in parts)
        return self._frame_of_lists([each for answer in answers for each in answer["lists"]], has_users=True)

    def recommend_all(self, n: int = 10, *, include_seen: bool = False, cautious: bool = True) -> Frame:
        """Every user's list, as `recommend(users=…)` gives them."""
        lines = self._get("recommendations", n=n, include_seen=include_seen, cautious=cautious)
        lists = [{**json.loads(line), "known": True} for line in lines.content.splitlines()]
        return self._frame_of_lists(lists, has_users=True)

    def similar(
        self,
        item: object = None,
        n: int = 10,
        *,
        user: object = None,
        where: Mapping[str, object] | None = None,
        attributes: bool = False,
    ) -> Frame:
        """The items most like `item`, or the users most like `user`: their ids under that name, and `score`."""
        name, side, id = ("item", _COLUMNS, item) if user is None else ("user", _ROWS, user)
        subjects = {"item": item, "user": user}
        request = {key: _ids.text(id) for key, id in subjects.items() if id is not None}
        answer = self._ask("similar", {**request, "n": n, "where": where, "attributes": attributes})
        if not answer["known"]:
            warn([f"the model has not seen the {name} {id!r}"])
        found = [{name: each.pop("id"), **each} for each in answer["similar"]]
        return self._frame(_lists.item_columns(found, name, partial(self._restore, side)))

    def predict(self, pairs: Data, columns: object = None) -> Frame:
        """`value`, `std` and `known` for each pair, in order. A pandas frame's index is kept.

        The pairs are a frame, a path or `(row, column)` tuples. `predict(rows, columns)` takes the two sides apart,
        each as one id or as many.
        """
        post = partial(self._connection.call, "POST", f"models/{self.id}/predict")
        table = _pairs.predict(post, pairs, columns, self.data.get("fields", {}))
        library = _frames.library_of(pairs) or self._library
        frame = _frames.to_frame(dict(zip(table.column_names, table.columns)), library)
        if _frames.library_of(pairs) == "pandas" and len(pairs) == len(frame):
            frame.index = pairs.index
        return frame

    def fill(self, table: Data, *, draw: int | None = None, seed: int = 0) -> Any:
        """A copy of a frame or matrix with only its holes changed. Its rows may be the fitted ones or new.

        `draw=0`, `1`, … give random, plausible fillings in place of the best guess. For a file, the answer is its bytes.
        """
        answer = self._send_table(table, {} if draw is None else {"draw": draw, "seed": seed})
        if unfilled := int(answer.headers.get("bigvamp-unfilled", 0)):
            warn([f"{unfilled} holes stay empty, since the fit had no value in their columns"])
        return answer.content if _tables.is_file(table) else _tables.like(table, answer.content)

    def holes(self, table: Data) -> Frame:
        """What `fill` puts in each hole: `row` (a position), `column`, `value`, and `std` or a category's `probability`."""
        found = self._send_table(table, {"std": True}).json()["holes"]
        numbers = [None if "probability" in hole else hole["value"] for hole in found]
        columns = {
            "row": pa.array([hole["row"] for hole in found], pa.int64()),
            "column": self._restore(_COLUMNS, [hole["column"] for hole in found]),
            "value": pa.array(numbers, pa.float64()),
            "std": pa.array([hole.get("std") for hole in found], pa.float64()),
        }
        if any("probability" in hole for hole in found):
            words = [str(hole["value"]) if "probability" in hole else None for hole in found]
            columns["category"] = pa.array(words)
            columns["probability"] = pa.array([hole.get("probability") for hole in found])
        return self._frame(columns)

    def factors(self, side: Literal["u", "v"]) -> Frame:
        """The rows' (`u`) or the columns' (`v`): `id`, `bias`, `factor_1`, …, `offset`.

        A score is the sum of both sides' `bias` and `offset`, and of the products of their factors.
        """
        text = io.BytesIO(self._get(f"factors/{side}", format="csv").content)
        table = pyarrow.csv.read_csv(
            text,
            parse_options=pyarrow.csv.ParseOptions(newlines_in_values=True),
            convert_options=pyarrow.csv.ConvertOptions(column_types={"id": pa.string()}),
        )
        # The ids of a CSV are escaped for spreadsheets.
        at = _ROWS if side == "u" else _COLUMNS
        ids = self._restore(at, self._all_ids[at])
        return self._frame({**dict(zip(table.column_names, table.columns)), "id": ids})

    def matrix(self) -> NDArray[np.float64]:
        """The estimate of every entry, in the order of the factors."""
        return np.asarray(np.load(io.BytesIO(self._get("matrix").content)))

    def labels(self) -> Frame:
        """Each row's `id` and `label`, for `task="clustering"`."""
        answer = self._get("labels").json()
        return self._frame({"id": self._restore(_ROWS, answer["rows"]), "label": pa.array(answer["labels"])})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the model file, which the command line and any service read too. It appears whole or not at all."""
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=Path(path).parent) as folder:
            with Path(folder, "model").open("w+b") as file:
                self._write(file)
            Path(folder, "model").replace(path)

    def __reduce__(self) -> tuple[Any, ...]:
        from ._local import load_bytes

        self._write(file := io.BytesIO())
        return load_bytes, (file.getvalue(),), {"result": self.result}

    def __repr__(self) -> str:
        shape = f"{self.data['rows']:,} × {self.data['columns']:,}"
        baseline = self.result.get("baseline", {})
        scores = (
            f", {name} {self.result[name]:.4g} against {baseline[name]:.4g} for {baseline['name']}"
            for name in ("ndcg", "rmse")
            if name in baseline and name in self.result
        )
        return f"<bigvamp.Model: {self.spec['task']}, {shape}{''.join(scores)}>"

    @cached_property
    def _all_ids(self) -> tuple[list[str], list[str]]:
        answer = self._get("ids").json()
        return answer["rows"], answer["columns"]

    def _restore(self, side: int, ids: Sequence[str]) -> Any:
        kind = self._id_types[side] = self._id_types[side] or _ids.guess_type(self._all_ids[side])
        return _ids.restore(ids, kind)

    def _frame_of_lists(self, lists: Sequence[Mapping[str, Any]], has_users: bool) -> Frame:
        for first in lists[:1]:
            unknown = first.get("unknown_items")
            warn([f"the model has not seen {len(unknown)} of the items, such as {unknown[0]!r}"] if unknown else [])
            warn([first["note"]] if "note" in first else [])
        owners = [each for each in lists for _ in each["items"]]
        items = [item for each in lists for item in each["items"]]
        users = {"user": self._restore(_ROWS, [each["user"] for each in owners])} if has_users else {}
        columns = _lists.item_columns(items, "item", partial(self._restore, _COLUMNS))
        return self._frame({**users, **columns, "known": pa.array([each["known"] for each in owners], pa.bool_())})

    def _frame(self, columns: Mapping[str, Any]) -> Frame:
        return _frames.to_frame(columns, self._library)

    def _send_table(self, table: Data, query: Mapping[str, Any]) -> httpx.Response:
        reading = {"layout": self.data.get("layout"), "row_labels": self.data.get("row_labels")}
        with _data.prepared(table, {**self.spec, **reading}) as upload:
            request = FileBody(upload.file).request()
            return self._connection.call("POST", f"models/{self.id}/fill", params=query, **request)

    def _write(self, file: IO[bytes]) -> None:
        with self._connection.stream(f"models/{self.id}/file") as answer:
            file.writelines(answer.iter_bytes())
        _file.write_notes(file, {"id_types": self._id_types, "library": self._library})

    def _ask(self, route: str, request: Mapping[str, Any]) -> Any:
        return self._connection.json("POST", f"models/{self.id}/{route}", content=to_json(request))

    def _get(self, route: str, **query: Any) -> httpx.Response:
        return self._connection.call("GET", f"models/{self.id}/{route}", params=query)
