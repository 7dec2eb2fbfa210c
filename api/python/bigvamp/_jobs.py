"""A job from its upload to its end. Ctrl-C cancels it at any point."""

import json
import threading
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from contextlib import closing, suppress
from typing import IO, Any

from ._bodies import Form
from ._connection import BrokenStream, Connection
from ._errors import BigvampError, CanceledError, from_problem
from ._progress import Progress

Job = dict[str, Any]

# The service sends a comment every 15 s, so a longer silence is a lost connection.
_SILENCE_SECONDS = 45
_RECONNECT_SECONDS = 0.25


def run(connection: Connection, spec: bytes, files: Mapping[str, IO[bytes]], show: bool | None) -> Job:
    """The job once it has succeeded."""
    with closing(Progress(show)) as progress:
        form, submission = Form(spec, files, progress), Future[Job]()
        # On a thread, so that Ctrl-C does not lose the id of a job whose upload is complete.
        threading.Thread(target=_submit, args=(connection, form, submission), daemon=True).start()
        try:
            job = _follow(connection, submission.result()["id"], progress)
        except KeyboardInterrupt:
            form.abandoned.set()
            with suppress(BigvampError):
                connection.call("POST", f"jobs/{submission.result()['id']}/cancel")
            raise
    if job["status"] == "canceled":
        raise CanceledError(f"job {job['id']} was canceled", "canceled")
    if job["status"] == "failed":
        raise from_problem(job["error"])
    return job


def _submit(connection: Connection, form: Form, submission: Future[Job]) -> None:
    try:
        # A refusal that comes in the middle of an upload can be lost with the connection.
        connection.call("GET", "info")
        submission.set_result(connection.json("POST", "jobs", **form.request()))
    except Exception as error:  # noqa: BLE001 - the caller raises it
        submission.set_exception(error)


def _follow(connection: Connection, job: str, progress: Progress) -> Job:
    progress.queued()
    last = "0"
    while True:
        request = {"headers": {"last-event-id": last}, "timeout": _SILENCE_SECONDS}
        with suppress(BrokenStream), connection.stream(f"jobs/{job}/events", **request) as answer:
            for event in _events(answer.iter_bytes()):
                if event["event"] == "done":
                    return dict(json.loads(event["data"]))
                progress.iteration(json.loads(event["data"]))
                last = event["id"]
        time.sleep(_RECONNECT_SECONDS)


def _events(pieces: Iterator[bytes]) -> Iterator[dict[str, str]]:
    """Whole events only. Splitting text into lines would also split at a user's U+2028."""
    rest = b""
    for piece in pieces:
        *frames, rest = (rest + piece).split(b"\n\n")
        for frame in frames:
            lines = (line.partition(": ") for line in frame.decode().split("\n"))
            event = {name: value for name, _, value in lines}
            if "data" in event:
                yield event
