"""How a fit grows with its entries and threads, and what a dense fit and `extends` cost. All jobs go through HTTP.

python benches/scale.py            # up to 10 million entries
python benches/scale.py --huge     # and 100 million: a 1.5 GB file, which takes minutes to write
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from common import peak_megabytes, serve, timed, write_generated
from threadpoolctl import threadpool_limits


def measure(
    file: Path, threads: int, runs: int, task: str = "completion"
) -> tuple[float, float, float]:
    """Prints the run with the median time, and returns its seconds in all and for each sweep, and its megabytes."""
    found = []
    for _ in range(runs):
        with serve(threads) as service:
            job, whole = service.fit(file, f"task={task}")
            found.append(
                (job["result"]["fit_seconds"], whole, peak_megabytes(service.process))
            )
    (fit, whole, megabytes), sweeps = (
        sorted(found)[runs // 2],
        job["result"]["iterations"],
    )
    shape = f"{job['data']['entries']:,} entries, {job['data']['rows']:,} × {job['data']['columns']:,}"
    print(
        f"{task}, {shape}, {threads} threads: {sweeps} sweeps, "
        f"fit {fit:.2f} s, with upload {whole:.2f} s, {megabytes:.0f} MB"
    )
    return fit, fit / sweeps, megabytes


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


def extension(file: Path, task: str) -> None:
    header, *lines = file.read_text().splitlines(keepends=True)
    old, new = file.with_name("old.csv"), file.with_name("new.csv")
    border = len(lines) * 99 // 100
    old.write_text("".join([header, *lines[:border]]))
    new.write_text("".join([header, *lines[border:]]))
    with serve(2) as service:
        earlier = service.fit(old, f"task={task}")[0]["id"]
        requests = [(file, f"task={task}"), (new, f"extends={earlier}")]
        runs = [
            [service.fit(*request)[0]["result"]["fit_seconds"] for request in requests]
            for _ in range(3)
        ]
    whole, extended = np.median(runs, 0)
    print(
        f"{task}, `extends` with 1 % new entries: {extended / whole:.2f} of a whole fit"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        dense(folder / "dense.npy")
        small = write_generated(folder / "small.csv", 10**4, 2000, 10**6)
        _, small_sweep, _ = measure(small, 2, runs=5)
        for task in ("completion", "implicit", "recommendation"):
            extension(small, task)
        large = write_generated(folder / "large.csv", 10**5, 20_000, 10**7)
        (two, large_sweep, _), (one, _, _) = (
            measure(large, 2, runs=3),
            measure(large, 1, runs=3),
        )
        print(
            f"Ten times the entries: {large_sweep / small_sweep:.1f} × the time for each sweep"
        )
        print(f"Two threads against one: {one / two:.2f} ×")
        few, many = (measure(file, 2, 3, "recommendation") for file in (small, large))
        seconds, _, memory = np.divide(many, few)
        print(
            f"Ten times the entries, for lists: {seconds:.1f} × the time, {memory:.1f} × the memory"
        )
        if "--huge" in sys.argv:
            huge = write_generated(folder / "huge.csv", 500_000, 20_000, 10**8)
            for task in ("completion", "recommendation"):
                measure(huge, 2, 1, task)


if __name__ == "__main__":
    main()
