"""Error and time beside scikit-learn's IterativeImputer and KNNImputer, on cells that are hidden from all of them.

    pip install -r benches/requirements.txt && cargo build --release
    python benches/tables.py                      # a generated table of 100,000 by 50
    python benches/tables.py table.csv            # your own, under a header; only its columns of numbers are used
    python benches/tables.py sensors.csv --ordered

Errors are in each column's standard deviations. bigvamp's time is that of `bigvamp fill`, from file to file.
"""

import argparse
import io
import json
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import BINARY
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer
from threadpoolctl import threadpool_limits

# KNNImputer compares every pair of rows.
MOST_KNN_ROWS = 10_000


def generated(rows: int, columns: int, rank: int = 10) -> Any:
    """Related columns, each with its own units and noise."""
    rng = np.random.default_rng(0)
    signal = rng.normal(size=(rows, rank)) @ rng.normal(size=(rank, columns))
    noise = rng.normal(size=(rows, columns)) * rng.uniform(0.5, 2.5, columns)
    return (signal + noise + 20) * 10 ** rng.uniform(-3, 3, columns)


def bigvamp(given: Any, flags: list[str], threads: int) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        np.save(file := Path(folder, "table.npy"), given)
        done = subprocess.run(
            [BINARY, "fill", file, *flags],
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={"RAYON_NUM_THREADS": str(threads)},
            check=True,
        )
    return np.load(io.BytesIO(done.stdout))


def coverage(table: Any, given: Any, flags: list[str], threads: int) -> Any:
    """The share of each column's hidden cells that bigvamp's 90 % interval holds."""
    with tempfile.NamedTemporaryFile() as file:
        bigvamp(given, [*flags, "--holes", file.name], threads)
        holes = pd.DataFrame(json.load(file)["holes"])
    miss = (holes["value"] - table[holes["row"], holes["field"]]).dropna().abs()
    return (miss < 1.645 * holes["std"][miss.index]).groupby(holes["field"]).mean()


def standardised(imputer: Any) -> Callable[[Any], Any]:
    def fill(given: Any) -> Any:
        centre, scale = np.nanmean(given, 0), np.nanstd(given, 0)
        return centre + scale * imputer.fit_transform((given - centre) / scale)

    return fill


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", nargs="?", type=Path)
    parser.add_argument("--hide", type=float, default=0.2, help="the share to hide")
    parser.add_argument("--ordered", action="store_true", help="rows are steps in time")
    parser.add_argument("--threads", type=int, default=2)
    arguments = parser.parse_args()
    table = (
        pd.read_csv(arguments.table).select_dtypes("number").to_numpy(float)
        if arguments.table
        else generated(100_000, 50)
    )
    table = table[:, pd.DataFrame(table).nunique().to_numpy() > 1]
    hidden = np.random.default_rng(0).random(table.shape) < arguments.hide
    given = np.where(hidden, np.nan, table)
    flags = ["--ordered", "rows"] if arguments.ordered else []

    methods: dict[str, Callable[[Any], Any]] = {
        "bigvamp": lambda given: bigvamp(given, flags, arguments.threads),
        "IterativeImputer": IterativeImputer(random_state=0).fit_transform,
        "column means": lambda given: np.where(hidden, np.nanmean(given, 0), given),
    }
    if len(table) <= MOST_KNN_ROWS:
        methods["KNNImputer"] = standardised(KNNImputer())
    if arguments.ordered:
        methods["linear interpolation"] = lambda given: (
            pd.DataFrame(given).interpolate(limit_direction="both").to_numpy()
        )
    print(f"{table.shape[0]} rows, {table.shape[1]} columns")
    print(f"{'':22}{'error':>7}{'seconds':>10}")
    warnings.filterwarnings("ignore", message=".*Early stopping criterion not reached")
    for name, fill in methods.items():
        with threadpool_limits(arguments.threads):
            began = time.perf_counter()
            filled = fill(given)
            seconds = time.perf_counter() - began
        errors = ((filled - table) / np.nanstd(given, 0))[hidden]
        print(f"{name:22}{np.sqrt(np.nanmean(errors**2)):7.3f}{seconds:10.2f}")
    shares = coverage(table, given, flags, arguments.threads)
    print(f"90 % intervals hold {shares.min():.0%} to {shares.max():.0%} of a column")


if __name__ == "__main__":
    main()
