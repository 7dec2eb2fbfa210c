"""The private service lasts as long as its interpreter, and Ctrl-C stops only the job."""

import gc
import multiprocessing
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import bigvamp
from bigvamp import _local

SCRIPT = """
import sys, numpy, bigvamp
matrix = numpy.random.default_rng(0).normal(size=(100, 80))
model = bigvamp.fit(matrix, rank=2)
try:
    bigvamp.fit(matrix, rank=16, tolerance=0, max_iterations=1_000_000, progress=True)
except KeyboardInterrupt:
    newest = model._connection.json("GET", "jobs")["jobs"][0]
    print(newest["status"], model.predict(0, 0).known[0])
"""


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_nothing_is_left_however_the_interpreter_ends(ending, tmp_path):
    # A shared service's settings must not reach it.
    environment = os.environ | {"TMPDIR": str(tmp_path), "BIGVAMP_ROLE": "api", "BIGVAMP_THREADS": "1"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(
        [sys.executable, "-c", SCRIPT], env=environment, start_new_session=True, text=True, **pipes
    ) as script:
        assert any("Fitting" in line for line in script.stderr)
        assert list(tmp_path.glob("bigvamp-*"))
        # As a terminal does, to the whole group.
        os.killpg(script.pid, ending)
        printed, _ = script.communicate(timeout=90)
    assert printed == ("canceled True\n" if ending == signal.SIGINT else "")
    deadline = time.monotonic() + 90
    while left := list(tmp_path.iterdir()):
        assert time.monotonic() < deadline, left
        time.sleep(0.05)


def test_it_needs_its_key_and_forgets_unused_models(ratings):
    unused = bigvamp.fit(ratings).id
    gc.collect()
    kept, client = bigvamp.fit(ratings), _local._service().client
    assert client.model(kept.id).result == kept.result
    with pytest.raises(bigvamp.NotFoundError):
        client.model(unused)
    with pytest.raises(bigvamp.AccessError):
        bigvamp.Client(client._connection.url).models()


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_process_asks_and_fits_without_harm(shop, ratings):
    def work():
        assert shop.predict(ratings).known.all()
        assert bigvamp.fit(np.outer(range(9), range(9))).predict(1, 1).known.all()

    child = multiprocessing.get_context("fork").Process(target=work)
    child.start()
    child.join(90)
    assert child.exitcode == 0 and shop.predict(ratings).known.all()
