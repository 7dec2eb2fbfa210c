#!/usr/bin/env python3
"""Fits ratings, clicks or events, follows the job, and prints five recommendations with reasons.

client.py ratings.csv USER
"""

import json
import os
import sys
from http.client import HTTPResponse
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import Request, urlopen

SERVER = os.environ.get("BIGVAMP_SERVER", "http://127.0.0.1:8080")
KEY = os.environ.get("BIGVAMP_API_KEY", "")


def call(path: str, body: bytes | None = None) -> HTTPResponse:
    # A job's file is recognised by its content, whatever the content type.
    headers = {"Authorization": f"Bearer {KEY}", "Content-Type": "application/json"}
    try:
        reply: HTTPResponse = urlopen(Request(SERVER + path, body, headers))
    except HTTPError as problem:
        sys.exit(json.load(problem)["detail"])
    return reply


def main(file: str, user: str) -> None:
    route = "/v1/jobs?task=recommendation&publish_as=example"
    job = json.load(call(route, Path(file).read_bytes()))

    for line in call(f"/v1/jobs/{job['id']}/events"):
        if line.startswith(b"data: "):
            event = json.loads(line.removeprefix(b"data: "))
            if "iteration" in event:
                print(
                    f"iteration {event['iteration']}: NRMSE {event['nrmse']:.4f}",
                    file=sys.stderr,
                )
            else:
                job = event
    if job["status"] != "succeeded":
        sys.exit(
            job["error"]["detail"] if job["error"] else f"the job is {job['status']}"
        )

    question = json.dumps({"user": user, "n": 5, "explain": True}).encode()
    for item in json.load(call(f"/v1/models/{job['id']}/recommend", question))["items"]:
        print(f"{item['item']}\t{item['score']:.2f}\t{', '.join(item['because'])}")


if __name__ == "__main__":
    main(*sys.argv[1:])
