"""The private service: the program, on loopback, with a key that only this interpreter has."""

import atexit
import importlib.metadata
import os
import secrets
import shutil
import signal
import subprocess
import tempfile
import weakref
from collections import deque
from contextlib import suppress

from ._client import Client
from ._errors import BigvampError, UnavailableError
from ._model import Model

# Other settings are meant for a shared service: its database, above all, must not be joined by accident.
_SETTINGS = ("BIGVAMP_THREADS", "BIGVAMP_MAX_MEMORY", "BIGVAMP_WORKERS")
_FLAGS = "--private --listen 127.0.0.1:0 --log error --max-upload 1TiB --client-timeout 1h"
# Only a full queue or a lack of memory passes. A private service does not come back.
_PATIENCE = 5
_STOP_SECONDS = 10


class Service:
    def __init__(self) -> None:
        key = secrets.token_urlsafe()
        environment = {
            name: value for name, value in os.environ.items() if name in _SETTINGS or not name.startswith("BIGVAMP_")
        }
        with tempfile.TemporaryFile("w+") as log:
            # It ends when its input closes. In a session of its own, Ctrl-C does not reach it.
            self._process = subprocess.Popen(
                [_program(), "serve", *_FLAGS.split()],
                env=environment | {"BIGVAMP_API_KEY": key, "OPENBLAS_NUM_THREADS": "1"},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                start_new_session=True,
            )
            assert self._process.stdout
            if not (url := self._process.stdout.readline().strip()):
                self._process.communicate()
                log.seek(0)
                raise UnavailableError(f"the private service did not start: {log.read().strip()}", "unreachable")
        self.client = Client(url, key, patience=_PATIENCE)
        self._owner = os.getpid()
        self._unused: deque[str] = deque()
        atexit.register(self.stop)

    def is_ours(self) -> bool:
        """False once it has died, and in a forked process."""
        return self._owner == os.getpid() and self._process.poll() is None

    def keep_while_used(self, model: Model) -> Model:
        """Deletes the models that nothing refers to any more. The collector only notes them, since it runs anywhere."""
        weakref.finalize(model, self._unused.append, model.id)
        with suppress(IndexError):
            while True:
                with suppress(BigvampError):
                    self.client.delete(self._unused.popleft())
        return model

    def stop(self) -> None:
        if self.is_ours():
            self.client.close()
            # A forked process may still hold its input open.
            self._process.send_signal(signal.SIGINT)
            with suppress(subprocess.TimeoutExpired):
                self._process.communicate(timeout=_STOP_SECONDS)


def _program() -> str:
    """`BIGVAMP_BINARY`, or the one that came with this package, or one on the path."""
    if given := os.environ.get("BIGVAMP_BINARY"):
        return given
    with suppress(importlib.metadata.PackageNotFoundError):
        for file in importlib.metadata.files("bigvamp") or ():
            if file.name == "bigvamp" and os.path.isfile(file.locate()):
                return str(file.locate())
    # `pip install --target` moves it from where the record says, to beside the package.
    beside = os.path.join(os.path.dirname(os.path.dirname(__file__)), "bin")
    if found := shutil.which("bigvamp", path=beside) or shutil.which("bigvamp"):
        return found
    raise UnavailableError(
        "the program `bigvamp` is missing; reinstall the package, or set BIGVAMP_BINARY", "unreachable"
    )
