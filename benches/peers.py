"""Accuracy, time and memory beside LIBMF, cmfrec and Surprise: the same split, alternating runs, medians.

    pip install -r benches/requirements.txt && cargo build --release
    python benches/peers.py                       # a million generated ratings
    python benches/peers.py ratings.csv           # user, item and rating, under a header; a tenth is the test set
    python benches/peers.py train.csv test.csv

The peers' settings were tuned on MovieLens-1M. Tune them again for a fair comparison on other data.
"""

import argparse
import multiprocessing
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from common import generated, peak_megabytes, serve, timed


class Run(NamedTuple):
    rmse: float
    fit_seconds: float
    megabytes: float


Fitted = tuple[float, Callable[[], Any]]


def libmf(train: pd.DataFrame, test: pd.DataFrame, threads: int) -> Fitted:
    from libmf import mf

    penalties = {"lambda_p1": 0, "lambda_q1": 0, "lambda_p2": 0.05, "lambda_q2": 0.05}
    model, triples = (
        mf.MF(k=32, nr_threads=threads, nr_iters=20, quiet=True, **penalties),
        np.ascontiguousarray(train.to_numpy("f4")),
    )

    def predict() -> Any:
        u, v = model.p_factors(), model.q_factors()
        return np.einsum(
            "ek,ek->e",
            u[test.user.clip(upper=len(u) - 1)],
            v[test.item.clip(upper=len(v) - 1)],
        )

    return timed(lambda: model.fit(triples)), predict


def cmfrec(train: pd.DataFrame, test: pd.DataFrame, threads: int) -> Fitted:
    from cmfrec import CMF
    from scipy.sparse import coo_matrix

    tuned = {
        "k": 32,
        "lambda_": 14.5,
        "add_implicit_features": True,
        "w_implicit": 0.62,
    }
    model = CMF(
        nthreads=threads, verbose=False, precompute_for_predictions=False, **tuned
    )
    matrix = coo_matrix((train.rating.astype(float), (train.user, train.item)))
    return timed(lambda: model.fit(matrix)), lambda: model.predict(
        test.user.to_numpy(), test.item.to_numpy()
    )


def surprise(train: pd.DataFrame, test: pd.DataFrame, _threads: int) -> Fitted:
    from surprise import SVD, Dataset, Reader

    ratings = Dataset.load_from_df(
        train, Reader(rating_scale=(train.rating.min(), train.rating.max()))
    )
    model, prepared = SVD(random_state=0), ratings.build_full_trainset()
    pairs = list(zip(test.user, test.item, strict=True))
    return timed(lambda: model.fit(prepared)), lambda: np.array(
        [model.predict(*pair).est for pair in pairs]
    )


PEERS = {
    "LIBMF, tuned": libmf,
    "cmfrec, tuned": cmfrec,
    "Surprise SVD, defaults": surprise,
}


def rmse(predicted: Any, test: pd.DataFrame) -> float:
    return float(np.sqrt(np.mean((predicted - test.rating.to_numpy()) ** 2)))


def run_peer(name: str, train: pd.DataFrame, test: pd.DataFrame, threads: int) -> Run:
    """Runs in a process of its own. An id that a peer has not seen gets the mean rating."""
    seconds, predict = PEERS[name](train, test, threads)
    megabytes = peak_megabytes(os.getpid())
    is_known = test.user.isin(train.user) & test.item.isin(train.item)
    predicted = np.where(is_known, predict(), train.rating.mean()).clip(
        train.rating.min(), train.rating.max()
    )
    return Run(rmse(predicted, test), seconds, megabytes)


def run_ours(file: Path, test: pd.DataFrame, threads: int) -> tuple[Run, float]:
    with serve(threads) as service:
        job, whole_seconds = service.fit(file)
        megabytes, pairs = (
            peak_megabytes(service.process),
            test[["user", "item"]].to_numpy().tolist(),
        )
        batches = (
            pairs[first : first + 10_000] for first in range(0, len(pairs), 10_000)
        )
        answers = [
            service.ask(f"/v1/models/{job['id']}/predict", pairs=batch)
            for batch in batches
        ]
    predicted = np.array(
        [entry["value"] for answer in answers for entry in answer["predictions"]]
    )
    return Run(
        rmse(predicted, test), job["result"]["fit_seconds"], megabytes
    ), whole_seconds


def split(files: list[Path]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Training and test ratings, with ids numbered from zero as the peers need."""
    parts = [
        pd.read_csv(file, usecols=range(3), header=0, names=["user", "item", "rating"])
        for file in files
    ]
    parts = parts or [
        pd.concat(generated(6000, 4000, 10**6)).drop_duplicates(["user", "item"])
    ]
    both = pd.concat(parts, ignore_index=True)
    both = both.assign(user=pd.factorize(both.user)[0], item=pd.factorize(both.item)[0])
    is_test = (
        both.index >= len(parts[0])
        if len(parts) > 1
        else np.random.default_rng(0).random(len(both)) < 0.1
    )
    return both[~is_test], both[is_test]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    train, test = split(arguments.files)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    runs: dict[str, list[Run]] = {name: [] for name in ["bigvamp, no options", *PEERS]}
    uploads = []
    with tempfile.TemporaryDirectory() as folder:
        train.to_csv(file := Path(folder) / "train.csv", index=False)
        for _ in range(arguments.runs):
            ours, whole_seconds = run_ours(file, test, arguments.threads)
            runs["bigvamp, no options"].append(ours)
            uploads.append(whole_seconds)
            for name in PEERS:
                with multiprocessing.get_context("spawn").Pool(1) as pool:
                    runs[name].append(
                        pool.apply(run_peer, (name, train, test, arguments.threads))
                    )

    medians = {name: Run(*np.median(each, axis=0)) for name, each in runs.items()}
    print(
        "| | Test RMSE | Fit, s | Against bigvamp | Peak memory, MB |\n|---|---|---|---|---|"
    )
    for name, run in medians.items():
        ratio = run.fit_seconds / medians["bigvamp, no options"].fit_seconds
        print(
            f"| {name} | {run.rmse:.4f} | {run.fit_seconds:.2f} | {ratio:.1f} × | {run.megabytes:.0f} |"
        )
    print(
        f"\nbigvamp, from the CSV upload to the stored model: {np.median(uploads):.2f} s"
    )


if __name__ == "__main__":
    main()
