"""How a fit grows with its entries and threads, and what a dense fit costs. All jobs go through HTTP.

python benches/scale.py            # up to 10 million entries
python benches/scale.py --huge     # and 100 million: a 1.5 GB file, which takes minutes to write
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from common import peak_megabytes, serve, timed, write_generated
from threadpoolctl import threadpool_limits


def measure(file: Path, threads: int, runs: int) -> tuple[float, float]:
    """Prints the run with the median time, and returns its seconds in all and for each sweep."""
    found = []
    for _ in range(runs):
        with serve(threads) as service:
            job, whole = service.fit(file)
            found.append(
                (job["result"]["fit_seconds"], whole, peak_megabytes(service.process))
            )
    (fit, whole, megabytes), sweeps = (
        sorted(found)[runs // 2],
        job["result"]["iterations"],
    )
    shape = f"{job['data']['entries']:,} entries, {job['data']['rows']:,} × {job['data']['columns']:,}"
    print(
        f"{shape}, {threads} threads: {sweeps} sweeps, fit {fit:.2f} s, with upload {whole:.2f} s, {megabytes:.0f} MB"
    )
    return fit, fit / sweeps


def dense(file: Path) -> None:
    rng = np.random.default_rng(0)
    v = rng.normal(size=(2000, 30)).astype("f4")
    y = (
        rng.choice([-1, 1], size=(4000, 30)) @ v.T
        + np.sqrt(3) * rng.normal(size=(4000, 2000))
    ).astype("f4")
    np.save(file, y)
    with threadpool_limits(1):
        product = min(timed(lambda: y @ v) for _ in range(9))
    with serve(2) as service:
        jobs = [
            service.fit(file, "task=factorization&rank=30&u_prior=binary")[0]
            for _ in range(5)
        ]
    fit = np.median([job["result"]["fit_seconds"] for job in jobs])
    print(
        f"Dense 4,000 × 2,000, rank 30, binary U: {fit:.2f} s, or {fit / product:.1f} products Y V on one core"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        dense(folder / "dense.npy")
        _, small_sweep = measure(
            write_generated(folder / "small.csv", 10**4, 2000, 10**6), 2, runs=5
        )
        large = write_generated(folder / "large.csv", 10**5, 20_000, 10**7)
        (two, large_sweep), (one, _) = (
            measure(large, 2, runs=3),
            measure(large, 1, runs=3),
        )
        print(
            f"Ten times the entries: {large_sweep / small_sweep:.1f} × the time for each sweep"
        )
        print(f"Two threads against one: {one / two:.2f} ×")
        if "--huge" in sys.argv:
            measure(
                write_generated(folder / "huge.csv", 500_000, 20_000, 10**8), 2, runs=1
            )


if __name__ == "__main__":
    main()
