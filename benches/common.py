"""What the benchmarks share: a release build serving on loopback, and generated ratings."""

import http.client
import json
import os
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

BINARY = os.environ.get(
    "BIGVAMP_BINARY", str(Path(__file__).parent.parent / "target/release/bigvamp")
)
BOUNDARY = "bigvamp-benchmark"


def form(**parts: Path) -> bytes:
    start = f"--{BOUNDARY}\r\nContent-Disposition: form-data; name="
    pieces = (
        f'{start}"{name}"\r\n\r\n'.encode() + file.read_bytes() + b"\r\n"
        for name, file in parts.items()
    )
    return b"".join(pieces) + f"--{BOUNDARY}--\r\n".encode()


class Service:
    def __init__(self, port: int, process: int) -> None:
        self.port, self.process = port, process
        self.connection = http.client.HTTPConnection(
            "127.0.0.1", port, blocksize=1 << 20
        )

    def send(
        self,
        method: str,
        path: str,
        body: bytes | IO[bytes] | None = None,
        **headers: str,
    ) -> Any:
        self.connection.request(method, path, body, headers)
        reply = self.connection.getresponse()
        answer = json.loads(reply.read())
        if reply.status >= 400:
            raise RuntimeError(answer["detail"])
        return answer

    def ask(self, path: str, **fields: Any) -> Any:
        return self.send(
            "POST",
            path,
            json.dumps(fields).encode(),
            **{"Content-Type": "application/json"},
        )

    def submit(
        self, file: Path, options: str = "", wait: int = 0, **parts: Path
    ) -> Any:
        # The service closes a connection that has been idle for long.
        self.connection.close()
        headers = {"Prefer": f"wait={wait}"}
        if parts:
            headers["Content-Type"] = f"multipart/form-data; boundary={BOUNDARY}"
            return self.send(
                "POST", f"/v1/jobs?{options}", form(data=file, **parts), **headers
            )
        headers["Content-Length"] = str(file.stat().st_size)
        with file.open("rb") as body:
            return self.send("POST", f"/v1/jobs?{options}", body, **headers)

    def fit(self, file: Path, options: str = "", **parts: Path) -> tuple[Any, float]:
        """The finished job, and the seconds from the upload's first byte to the stored model."""
        began = time.perf_counter()
        job = self.submit(file, options, wait=30, **parts)
        while job["status"] in ("queued", "running"):
            time.sleep(0.1)
            job = self.send("GET", f"/v1/jobs/{job['id']}")
        if job["status"] != "succeeded":
            raise RuntimeError(job["error"])
        return job, time.perf_counter() - began


def peak_megabytes(process: int) -> float:
    return (
        int(Path(f"/proc/{process}/status").read_text().split("VmHWM:")[1].split()[0])
        / 1024
    )


@contextmanager
def serve(threads: int) -> Iterator[Service]:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        flags = [
            "--listen",
            f"127.0.0.1:{port}",
            "--data-dir",
            folder,
            "--threads",
            str(threads),
        ]
        process = subprocess.Popen([BINARY, "serve", *flags], stderr=subprocess.DEVNULL)
        try:
            while not is_listening(port):
                if process.poll() is not None:
                    raise RuntimeError("the service did not start")
                time.sleep(0.05)
            yield Service(port, process.pid)
        finally:
            process.kill()
            process.wait()


def is_listening(port: int) -> bool:
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0


def timed(action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def generated(
    users: int, items: int, entries: int, rank: int = 10
) -> Iterator[pd.DataFrame]:
    """Noisy low-rank ratings with long tails on both sides, a million at a time. Some cells come up twice."""
    rng = np.random.default_rng(0)
    u, v = (rng.normal(size=(count, rank)).astype("f4") for count in (users, items))
    for first in range(0, entries, 10**6):
        count = min(10**6, entries - first)
        user, item = (
            (size * rng.random(count) ** skew).astype(int)
            for size, skew in ((users, 1.5), (items, 2))
        )
        rating = 3.5 + 0.7 * (
            np.einsum("ek,ek->e", u[user], v[item]) / np.sqrt(rank)
            + rng.normal(size=count)
        )
        yield pd.DataFrame({"user": user, "item": item, "rating": rating.round(1)})


def write_generated(
    file: Path, users: int, items: int, entries: int, rank: int = 10
) -> Path:
    with file.open("w") as out:
        for number, part in enumerate(generated(users, items, entries, rank)):
            part.to_csv(out, index=False, header=number == 0)
    return file
