"""A shared service, and a network that fails."""

import re
import socket
import socketserver
import threading
from contextlib import contextmanager, suppress

import httpx
import pandas as pd
import pytest

import bigvamp


def jobs(url):
    headers = {"authorization": "Bearer sesame"}
    return httpx.get(f"{url}/v1/jobs", headers=headers, trust_env=False).json()["jobs"]


@contextmanager
def relay(url, cuts):
    """Passes bytes on, but hangs up once at each of `cuts` in an answer. Gives its URL and all the requests."""
    requests = bytearray()

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection(("127.0.0.1", httpx.URL(url).port)) as service:
                threading.Thread(target=self.forward, args=[service], daemon=True).start()
                while answer := service.recv(1 << 16):
                    if cuts and cuts[0] in answer:
                        self.request.sendall(answer[: answer.index(cuts.pop(0))])
                        return self.request.shutdown(socket.SHUT_RDWR)
                    self.request.sendall(answer)

        def forward(self, service):
            with suppress(OSError):
                while request := self.request.recv(1 << 16):
                    requests.extend(request)
                    service.sendall(request)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"127.0.0.1:{server.server_address[1]}", requests
        server.shutdown()


def test_models_are_published_found_and_deleted(client, shop, ratings):
    fitted = client.fit(ratings, task="recommendation", publish_as="shop")
    assert client.models() == {"shop": fitted.id}
    pd.testing.assert_frame_equal(client.model("shop").recommend(1007), fitted.recommend(1007))
    with pytest.raises(bigvamp.ConflictError):
        client.delete(fitted)

    brought = client.publish(shop, "shop")
    pd.testing.assert_frame_equal(client.model("shop").recommend(1007), shop.recommend(1007))
    client.delete(fitted)
    client.publish(brought, "other")
    client.unpublish("shop")
    assert client.models() == {"other": brought.id}
    with pytest.raises(bigvamp.NotFoundError):
        client.model("shop")
    with pytest.raises(bigvamp.InvalidOptionError, match="another service"):
        client.fit(ratings, warm_start=shop)


def test_a_wrong_key_or_address_is_named(url, ratings):
    with pytest.raises(bigvamp.AccessError):
        bigvamp.Client(url, api_key="barley").fit(ratings)
    with socket.socket() as silent, pytest.raises(bigvamp.UnavailableError, match="no answer"):
        silent.bind(("127.0.0.1", 0))
        bigvamp.Client(f"127.0.0.1:{silent.getsockname()[1]}", patience=0.2).models()


def test_a_lost_answer_makes_no_second_job_and_a_broken_stream_resumes(url, ratings):
    before, cuts = (len(jobs(url)), [b"HTTP/1.1 202", b'event: progress\ndata: {"iteration":3,'])
    with relay(url, cuts) as (address, requests):
        model = bigvamp.Client(address, api_key="sesame").fit(ratings)
    assert not cuts and model.result["converged"] and len(jobs(url)) == before + 1
    assert requests.count(b"POST /v1/jobs ") == 2 and requests.count(b"PAR1") == 4
    assert re.findall(rb"last-event-id: (\d+)", requests) == [b"0", b"2"]
