import os
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bigvamp

BINARY = os.environ.setdefault("BIGVAMP_BINARY", str(Path(__file__).parents[3] / "target/debug/bigvamp"))
os.environ["PYTHONPATH"] = str(Path(__file__).parents[1])


@pytest.fixture(scope="session")
def ratings():
    """A third of the cells of a noisy matrix of rank 2."""
    rng = np.random.default_rng(7)
    user, item = np.nonzero(rng.random((120, 60)) < 1 / 3)
    angles = rng.uniform(0, 2 * np.pi, (2, 120))
    stars = 3 + 1.8 * np.cos(angles[0, user] - angles[1, item]) + rng.uniform(-0.5, 0.5, len(user))
    return pd.DataFrame({"user": user + 1000, "item": item, "rating": stars.round()})


@pytest.fixture(scope="session")
def measurements():
    """A whole table, and the same with holes."""
    rng = np.random.default_rng(7)
    size = rng.normal(size=300)
    whole = pd.DataFrame(
        {
            "height": 170 + 10 * size + rng.normal(size=300),
            "weight": 70 + 12 * size + 2 * rng.normal(size=300),
            "span": 1.7 + 0.1 * size + 0.02 * rng.normal(size=300),
            "shirt": np.where(size > 0, "large", "small"),
        }
    )
    return whole, whole.mask(rng.random(whole.shape) < 0.15)


@pytest.fixture(scope="session")
def shop(ratings):
    items = pd.DataFrame(
        {"title": [f"Film {i}" for i in range(60)], "genres": [["all", f"g{i % 3}"] for i in range(60)]}
    )
    return bigvamp.fit(ratings, task="recommendation", column_features=items.rename_axis("item"))


@pytest.fixture(scope="session")
def url():
    """A shared service, whose key is `sesame`."""
    flags = "serve --private --listen 127.0.0.1:0 --log error --api-key sesame --threads 1"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([BINARY, *flags.split()], text=True, **pipes) as service:
        yield service.stdout.readline().strip()


@pytest.fixture
def client(url):
    with bigvamp.Client(url, api_key="sesame") as client:
        yield client
