"""The quality and the cost of top-N lists beside popularity, the `implicit` library and EASE, on one split.

    pip install -r benches/requirements.txt && cargo build --release
    python benches/lists.py                       # generated clicks
    python benches/lists.py log.csv               # the latest tenth is the test set, or a random one without times
    python benches/lists.py train.csv test.csv

A file has a header. Its first two columns are the user and the item; `rating` and `timestamp` count if they are there.
Each peer shows the best of a few settings on the test set, which flatters it. bigvamp gets no option but its task.
Its lists come as JSON over HTTP, and the peers' stay in memory.
"""

import argparse
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from common import serve, timed
from scipy.sparse import csr_matrix
from threadpoolctl import threadpool_limits

BATCH = 1000
# EASE inverts a dense matrix of items by items.
MOST_EASE_ITEMS = 15_000

Lister = Callable[[Any, int], list[list[int]]]
"""From some users and a length to the best items that each has not met."""


class Run(NamedTuple):
    ndcg: float
    recall: float
    coverage: float
    fit_seconds: float
    list_seconds: float


def popularity(matrix: Any, _threads: int) -> Iterator[tuple[float, Lister]]:
    counts = matrix.getnnz(0).astype("f4")
    yield (
        0,
        partial(best_unseen, lambda users: np.tile(counts, (len(users), 1)), matrix),
    )


def als(matrix: Any, threads: int) -> Iterator[tuple[float, Lister]]:
    from implicit.als import AlternatingLeastSquares

    def fit(alpha: float) -> tuple[float, Lister]:
        with threadpool_limits(1, "blas"):
            model = AlternatingLeastSquares(
                64, 60, alpha, num_threads=threads, random_state=0
            )
            seconds = timed(lambda: model.fit(matrix, show_progress=False))

        def lists(users: Any, n: int) -> list[list[int]]:
            with threadpool_limits(1, "blas"):
                return list(model.recommend(users, matrix[users], N=n)[0].tolist())

        return seconds, lists

    yield from map(fit, (3, 10, 30))


def ease(matrix: Any, threads: int) -> Iterator[tuple[float, Lister]]:
    """Steck's linear model of each item from the others, in closed form."""

    def fit(ridge: float) -> tuple[float, Lister]:
        weights = np.empty((matrix.shape[1],) * 2, "f4")

        def solve() -> None:
            gram = (matrix.T @ matrix).toarray()
            gram[np.diag_indices_from(gram)] += ridge
            precision = np.linalg.inv(gram)
            weights[:] = precision / -precision.diagonal()
            np.fill_diagonal(weights, 0)

        with threadpool_limits(threads):
            return timed(solve), partial(
                best_unseen, lambda users: matrix[users] @ weights, matrix
            )

    if matrix.shape[1] <= MOST_EASE_ITEMS:
        yield from map(fit, (50, 200, 800))


PEERS = {"Most popular": popularity, "implicit, rank 64": als, "EASE": ease}


def best_unseen(
    score: Callable[[Any], Any], matrix: Any, users: Any, n: int
) -> list[list[int]]:
    """`score` gives some users' scores for every item."""
    lists = []
    for batch in np.array_split(users, len(users) // BATCH + 1):
        scores = np.where(matrix[batch].toarray() > 0, -np.inf, score(batch))
        best = np.argpartition(-scores, min(n, scores.shape[1] - 1), 1)[:, :n]
        order = np.argsort(-np.take_along_axis(scores, best, 1), 1)
        lists += np.take_along_axis(best, order, 1).tolist()
    return lists


def ours(
    train: pd.DataFrame, task: str, threads: int
) -> Iterator[tuple[float, Lister]]:
    def lists(users: Any, n: int) -> list[list[int]]:
        route = f"/v1/models/{job['id']}/recommend"
        return [
            [int(item["item"]) for item in answer["items"]]
            for batch in np.array_split(users, len(users) // BATCH + 1)
            for answer in service.ask(route, users=batch.tolist(), n=n)["lists"]
        ]

    with tempfile.TemporaryDirectory() as folder, serve(threads) as service:
        train.to_csv(file := Path(folder) / "train.csv", index=False)
        job, _ = service.fit(file, f"task={task}")
        yield job["result"]["fit_seconds"], lists


def generated() -> pd.DataFrame:
    """Clicks on what is popular, or near the user in a space of tastes."""
    rng = np.random.default_rng(0)
    users, items = (rng.normal(size=(count, 8)) for count in (5000, 2000))
    appeal = 0.8 * users @ items.T + rng.normal(size=len(items))
    user, item = np.nonzero(appeal + rng.gumbel(size=appeal.shape) > 6)
    return pd.DataFrame({"user": user, "item": item})


def split(files: list[Path]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """With ids numbered from zero as the peers need, and those of the training set first."""
    parts = [pd.read_csv(file) for file in files] or [generated()]
    both = pd.concat(parts, ignore_index=True)
    both.columns = ["user", "item", *both.columns[2:]]
    if len(parts) > 1:
        is_test = both.index >= len(parts[0])
    elif "timestamp" in both:
        is_test = both.timestamp.rank(pct=True, method="min") > 0.9
    else:
        is_test = np.random.default_rng(0).random(len(both)) < 0.1
    count, both = (~is_test).sum(), pd.concat([both[~is_test], both[is_test]])
    both = both.assign(user=pd.factorize(both.user)[0], item=pd.factorize(both.item)[0])
    return both.iloc[:count], both.iloc[count:]


def wanted_items(train: pd.DataFrame, test: pd.DataFrame) -> Any:
    """What each known user went on to choose for the first time, and rated at the median or above."""
    pairs = [pd.MultiIndex.from_frame(part[["user", "item"]]) for part in (train, test)]
    test = test[test.user.isin(train.user) & ~pairs[1].isin(pairs[0])]
    if "rating" in train:
        test = test[test.rating >= train.rating.median()]
    return test.groupby("user")["item"].agg(set)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("-n", type=int, default=10, help="the length of a list")
    parser.add_argument("--threads", type=int, default=min(2, os.cpu_count() or 1))
    arguments = parser.parse_args()
    n, threads, (train, test) = arguments.n, arguments.threads, split(arguments.files)
    wanted, gains = wanted_items(train, test), 1 / np.log2(np.arange(2, n + 2))
    users, sizes = wanted.index.to_numpy(), wanted.map(len).to_numpy()
    matrix = csr_matrix((np.ones(len(train), "f4"), (train.user, train.item))).sign()

    def judge(fit_seconds: float, lister: Lister) -> Run:
        began, lists = time.perf_counter(), lister(users, n)
        seconds = fit_seconds, time.perf_counter() - began
        hits = np.zeros((len(lists), n))
        for row, items, own in zip(hits, lists, wanted, strict=True):
            row[: len(items)] = [item in own for item in items]
        ndcg = hits @ gains / gains.cumsum()[np.minimum(sizes, n) - 1]
        coverage = len(set().union(*lists)) / matrix.shape[1]
        return Run(ndcg.mean(), (hits.sum(1) / sizes).mean(), coverage, *seconds)

    methods = {
        f"bigvamp, `{task}`": ours(train, task, threads)
        for task in ("recommendation", "implicit")
    }
    methods |= {name: fits(matrix, threads) for name, fits in PEERS.items()}
    print(
        f"| | NDCG@{n} | Recall@{n} | Coverage | Fit, s | {len(users):,} lists, s |\n|---|---|---|---|---|---|"
    )
    for name, fits in methods.items():
        if not (tried := [judge(*fit) for fit in fits]):
            print(f"| {name} | too many items | | | | |")
            continue
        ndcg, recall, coverage, fit, lists = max(tried)
        print(
            f"| {name} | {ndcg:.4f} | {recall:.4f} | {coverage:.2f} | {fit:.2f} | {lists:.2f} |"
        )


if __name__ == "__main__":
    main()
