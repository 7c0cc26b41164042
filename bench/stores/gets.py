"""Gets on a hybrid store against a pushed one, and on a pushed one against an earlier program's."""

import http.client
import os
import random
import socket
import statistics
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from shoal_command import Shoal
from targets import Targets

RECORDS = 200_000
TURNS = 21
# What two runs of the same program differ by.
NOISE = 1.05


class EarlierShoal(Shoal):
    def words(self, *arguments: object) -> list[str]:
        return [os.environ["SHOAL_OLD_PROGRAM"], *super().words(*arguments)[1:]]


class Reader:
    """Reads random keys of one store through a node's gateways."""

    def __init__(self, shoal: Shoal, store: str, records: int, scale: float) -> None:
        node = shoal.json("cluster", "status")["nodes"][0]
        host, port = node["redis"].rsplit(":", 1)
        self.redis = socket.create_connection((host, int(port)), timeout=60)
        self.http = http.client.HTTPConnection(node["http"], timeout=60)
        draw = random.Random(1)
        keys = [draw.randrange(records) for _ in range(max(int(50_000 * scale), 500))]
        commands = [f"GET {store}:{key}\r\n".encode() for key in keys]
        self.pipelines = [b"".join(commands[at : at + 500]) for at in range(0, len(keys), 500)]
        self.commands = commands[: len(keys) // 50]
        self.paths = [f"/v1/stores/{store}/keys/{key}" for key in keys[: len(keys) // 100]]

    def exchange(self, request: bytes, end: bytes) -> None:
        self.redis.sendall(request)
        reply = b""
        while not reply.endswith(end):
            reply += self.redis.recv(1 << 20)
            assert reply.startswith(b"$") and not reply.startswith(b"$-1"), reply[:200]

    def pipelined(self) -> None:
        for pipeline in self.pipelines:
            self.exchange(pipeline + b"PING\r\n", b"+PONG\r\n")

    def one_by_one(self) -> None:
        for command in self.commands:
            self.exchange(command, b"}\r\n")

    def over_http(self) -> None:
        for path in self.paths:
            self.http.request("GET", path)
            response = self.http.getresponse()
            assert response.read() and response.status == 200


WAYS: dict[str, Callable[[Reader], None]] = {
    "pipelined": Reader.pipelined,
    "one by one": Reader.one_by_one,
    "over HTTP": Reader.over_http,
}


def seconds(work: Callable[[], None]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def compare(targets: Targets, what: str, measured: Reader, base: Reader, target: float) -> None:
    """In turns, so that whatever else slows the machine slows both."""
    for name, way in WAYS.items():
        ratios = [seconds(partial(way, measured)) / seconds(partial(way, base)) for _ in range(TURNS)]
        targets.at_most(f"{what}, {name}", statistics.median(ratios), target)


def write_records(path: Path, keys: range, edition: str) -> Path:
    path.write_text("".join(f'{{"id":{key},"name":"{edition} {key:080}"}}\n' for key in keys))
    return path


def measure(targets: Targets, scale: float) -> None:
    records = max(int(RECORDS * scale), 1000)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pushed = write_records(folder / "pushed.jsonl", range(records), "pushed")
        shoal = Shoal(folder / "three")
        with shoal.nodes(3):
            shoal.run("push", "pushed", pushed, "--key", "id")
            shoal.run("push", "hybrid", pushed, "--key", "id", "--hybrid")
            written = write_records(folder / "written.jsonl", range(0, records, 100), "written")
            shoal.run("load", "hybrid", written, "--key", "id")
            shoal.run("store", "set", "hybrid", "reads=1")
            hybrid, plain = (Reader(shoal, store, records, scale) for store in ("hybrid", "pushed"))
            compare(targets, "Time of gets, hybrid with 1% written / pushed", hybrid, plain, 1 / 0.8)

        if not os.environ.get("SHOAL_OLD_PROGRAM"):
            return
        pair = Shoal(folder / "present"), EarlierShoal(folder / "earlier")
        with pair[0].nodes(1), pair[1].nodes(1):
            for each in pair:
                each.run("push", "pushed", pushed, "--key", "id")
            present, earlier = (Reader(each, "pushed", records, scale) for each in pair)
            compare(
                targets, "Time of gets on the lookup form / the earlier program's", present, earlier, NOISE
            )
