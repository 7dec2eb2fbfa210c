"""Bodies of requests, which are streamed, and start over when a request is repeated."""

import os
import threading
import uuid
from collections.abc import Iterator, Mapping
from typing import IO, Any

from ._errors import CanceledError
from ._progress import Progress

_PIECE_BYTES = 1 << 20


class FileBody:
    def __init__(self, file: IO[bytes]):
        self._file, self._size = file, file.seek(0, os.SEEK_END)

    def __len__(self) -> int:
        return self._size

    def __iter__(self) -> Iterator[bytes]:
        self._file.seek(0)
        yield from iter(lambda: self._file.read(_PIECE_BYTES), b"")

    def request(self) -> dict[str, Any]:
        return {"content": self, "headers": {"content-length": str(len(self))}}


class Form:
    """A job's options and files. It breaks off once it is abandoned."""

    def __init__(self, spec: bytes, files: Mapping[str, IO[bytes]], progress: Progress):
        self.abandoned = threading.Event()
        self._boundary, self._progress = uuid.uuid4().hex, progress
        self._parts: list[bytes | FileBody] = []
        bodies: dict[str, bytes | FileBody] = {"spec": spec}
        bodies |= {name: FileBody(file) for name, file in files.items()}
        for name, body in bodies.items():
            disposition = f'Content-Disposition: form-data; name="{name}"'
            head = f"--{self._boundary}\r\n{disposition}\r\n\r\n"
            self._parts += [head.encode(), body, b"\r\n"]
        self._parts.append(f"--{self._boundary}--\r\n".encode())

    def __len__(self) -> int:
        return sum(map(len, self._parts))

    def __iter__(self) -> Iterator[bytes]:
        self._progress.sending(len(self))
        for part in self._parts:
            for piece in [part] if isinstance(part, bytes) else part:
                if self.abandoned.is_set():
                    raise CanceledError("the upload was canceled", "canceled")
                yield piece
                self._progress.sent(len(piece))

    def request(self) -> dict[str, Any]:
        """The key makes a repeat of this request return its first job."""
        headers = {
            "content-type": f"multipart/form-data; boundary={self._boundary}",
            "content-length": str(len(self)),
            "idempotency-key": str(uuid.uuid4()),
        }
        return {"content": self, "headers": headers}
