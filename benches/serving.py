"""The time of a top-10 request over HTTP among 100,000 items: on an idle service, and while a job trains.

python benches/serving.py
"""

import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common import Service, serve, timed, write_generated

REQUESTS = 2000


def report(
    name: str, service: Service, model: str, requests: list[dict[str, Any]]
) -> None:
    times = [
        timed(partial(service.ask, f"/v1/models/{model}/recommend", **request))
        for request in requests
    ]
    median, slow = 1e3 * np.percentile(times, [50, 99])
    print(f"{name}: median {median:.2f} ms, p99 {slow:.2f} ms")


def main() -> None:
    rng = np.random.default_rng(0)
    users = [{"user": user} for user in rng.integers(5000, size=REQUESTS).tolist()]
    newcomers = [
        {"ratings": [[item, 4] for item in items]}
        for items in rng.integers(10**5, size=(500, 50)).tolist()
    ]
    with tempfile.TemporaryDirectory() as folder, serve(2) as service:
        file = write_generated(
            Path(folder) / "ratings.csv", 5000, 10**5, 5 * 10**6, rank=24
        )
        job, _ = service.fit(file)
        print(f"{job['data']['columns']:,} items, rank {job['result']['rank']}")
        report("Idle", service, job["id"], users)
        report("Idle, folding in 50 ratings", service, job["id"], newcomers)
        items = Path(folder) / "items.csv"
        lines = (
            f"{item},Item {item},g{item % 20}|h{item % 7},{item % 199}\n"
            for item in range(10**5)
        )
        items.write_text("item,title,genres,minutes\n" + "".join(lines))
        lists, _ = service.fit(file, "task=recommendation", column_features=items)
        narrow = {"where": {"genres": "g3", "minutes": {"max": 20}}}
        for name, requests in [
            ("", users),
            (", a filter that passes 1 in 200", [user | narrow for user in users]),
            (", folding in 50 ratings", newcomers),
            (
                ", reasons, attributes and diversity",
                [
                    user | {"explain": True, "attributes": True, "diversity": 0.5}
                    for user in users
                ],
            ),
        ]:
            report(f"Task recommendation{name}", service, lists["id"], requests)
        endless = service.submit(file, "tolerance=0&max_iterations=100000")["id"]
        while service.send("GET", f"/v1/jobs/{endless}")["progress"] is None:
            time.sleep(0.1)
        report("While a job trains", service, job["id"], users)


if __name__ == "__main__":
    main()
