"""Factorization and clustering beside scikit-learn, on planted problems whose answers are known.

pip install -r benches/requirements.txt && cargo build --release
python benches/factors.py
"""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from common import Service, serve
from scipy.sparse import csr_matrix, save_npz
from sklearn.cluster import SpectralClustering
from sklearn.metrics import adjusted_rand_score
from sklearn.utils.extmath import randomized_svd
from threadpoolctl import threadpool_limits

THREADS = 2
RUNS = 5

Method = Callable[[], tuple[Any, float]]
"""Gives an answer, and the seconds of the fit alone."""


def clocked(fit: Callable[[], Any]) -> tuple[Any, float]:
    with threadpool_limits(THREADS):
        began = time.perf_counter()
        return fit(), time.perf_counter() - began


def compare(
    measure: str, judge: Callable[[Any], float], methods: dict[str, Method]
) -> None:
    """The methods take turns, and each shows its medians."""
    runs: dict[str, list[tuple[float, float]]] = {name: [] for name in methods}
    for _ in range(RUNS):
        for name, method in methods.items():
            answer, seconds = method()
            runs[name].append((judge(answer), seconds))
    print(f"| | {measure} | Fit, s |\n|---|---|---|")
    for name, found in runs.items():
        score, seconds = np.median(found, 0)
        print(f"| {name} | {score:.4f} | {seconds:.3f} |")


def factorization(service: Service, folder: Path) -> None:
    """4,000 × 2,000 at rank 30 and 10 dB, with a binary U."""
    rng = np.random.default_rng(0)
    truth = rng.choice([-1, 1], size=(4000, 30)) @ rng.normal(size=(30, 2000))
    given = (truth + np.sqrt(3) * rng.normal(size=truth.shape)).astype("f4")
    np.save(file := folder / "dense.npy", given)

    def ours() -> tuple[Any, float]:
        job, _ = service.fit(file, "task=factorization&rank=30&u_prior=binary")
        route = f"/v1/models/{job['id']}/factors"
        u, v = (service.send("GET", f"{route}/{side}")["factors"] for side in "uv")
        return (np.array(u), np.array(v).T), job["result"]["fit_seconds"]

    def svd() -> tuple[Any, Any]:
        u, values, v = randomized_svd(given, 30, random_state=0)
        return u * values, v

    def nrmse(factors: tuple[Any, Any]) -> float:
        error = factors[0] @ factors[1] - truth
        return float(np.linalg.norm(error) / np.linalg.norm(truth))

    methods = {"bigvamp": ours, "`randomized_svd`": lambda: clocked(svd)}
    compare("NRMSE against the truth", nrmse, methods)


def clustering(service: Service, folder: Path) -> None:
    """A network of 3,000 nodes in four groups, whose degrees have a long tail."""
    rng = np.random.default_rng(0)
    groups, activity = rng.integers(4, size=3000), rng.lognormal(0, 0.7, 3000)
    chance = np.outer(activity, activity) * (0.002 + 0.01 * (groups[:, None] == groups))
    edges = np.triu(rng.random(chance.shape) < chance, 1)
    graph = csr_matrix((edges | edges.T).astype("f4"))
    save_npz(file := folder / "graph.npz", graph)

    def ours() -> tuple[Any, float]:
        job, _ = service.fit(file, "task=clustering&rank=4")
        labels = service.send("GET", f"/v1/models/{job['id']}/labels")["labels"]
        return labels, job["result"]["fit_seconds"]

    # A weak tie between all nodes regularises the degrees, without which it finds only dangling nodes.
    tied = graph.toarray() + graph.nnz / len(groups) ** 2
    spectral = SpectralClustering(4, affinity="precomputed", random_state=0)
    methods = {
        "bigvamp": ours,
        "`SpectralClustering`, regularised": lambda: clocked(
            lambda: spectral.fit_predict(tied)
        ),
    }
    compare(
        "Adjusted Rand index", lambda found: adjusted_rand_score(groups, found), methods
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, serve(THREADS) as service:
        for task in (factorization, clustering):
            print(f"\n{task.__doc__}\n")
            task(service, Path(folder))


if __name__ == "__main__":
    main()
