"""Shoal, ripgrep and CLP, each made to count the records that match a search or to give them all."""

import fcntl
import json
import os
import re
import resource
import socket
import statistics
import subprocess
import sys
import time
import urllib.parse
from dataclasses import dataclass
from pathlib import Path

from searches import Search

# Both sides' output is read into this, and is parsed only once the clock has stopped.
OUTPUT = memoryview(bytearray(200_000_000))
PIPE_BYTES = 1 << 20
LAST_CHUNK = b"\r\n0\r\n\r\n"


@dataclass(frozen=True)
class Cost:
    seconds: float
    processor_seconds: float

    @staticmethod
    def median(costs: list["Cost"]) -> "Cost":
        return Cost(
            statistics.median(cost.seconds for cost in costs),
            statistics.median(cost.processor_seconds for cost in costs),
        )


def run(*words: object) -> tuple[Cost, memoryview]:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    began = time.perf_counter()
    size = 0
    with subprocess.Popen(list(map(str, words)), stdout=subprocess.PIPE, bufsize=0) as process:
        assert process.stdout is not None
        fcntl.fcntl(process.stdout, fcntl.F_SETPIPE_SZ, PIPE_BYTES)
        while more := os.readv(process.stdout.fileno(), [OUTPUT[size:]]):
            size += more
    seconds = time.perf_counter() - began
    assert process.returncode in (0, 1), words
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return Cost(seconds, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime), OUTPUT[:size]


class Ripgrep:
    """It gives a file to one thread, so the text is cut into a file for each core. Shoal's node is already
    running, so the time that ripgrep takes to start is left out."""

    def __init__(self, logs: Path) -> None:
        lines = logs.read_bytes().splitlines(keepends=True)
        cores = len(os.sched_getaffinity(0))
        self.files = [logs.with_suffix(f".{core}") for core in range(cores)]
        for core, file in enumerate(self.files):
            file.write_bytes(b"".join(lines[len(lines) * core // cores : len(lines) * (core + 1) // cores]))
        self.start = Cost.median([run("rg", "--no-config", "x", os.devnull)[0] for _ in range(21)])

    def search(self, search: Search, counts: bool) -> tuple[Cost, memoryview]:
        flags = ["--count"] * counts + ["-F"] * (not search.is_regex) + ["-i"] * search.ignores_case
        cost, output = run("rg", "--no-config", "--no-filename", *flags, "-e", search.text, *self.files)
        processor_seconds = cost.processor_seconds - self.start.processor_seconds
        return Cost(cost.seconds - self.start.seconds, processor_seconds), output

    def answer(self, search: Search, counts: bool) -> int | list[bytes]:
        lines = bytes(self.search(search, counts)[1]).splitlines()
        return sum(map(int, lines)) if counts else sorted(lines)


class Node:
    """One store of a running node, over HTTP. An HTTP library would add more time than a search takes."""

    def __init__(self, connection: socket.socket, process_id: int, store: str) -> None:
        self.connection = connection
        self.store = store
        # Linux's clock of a whole process's time on the processors.
        self.clock = ~process_id << 3 | 2

    def search(self, search: Search, counts: bool) -> tuple[Cost, memoryview]:
        parameters = {
            "q": search.text,
            "match": "regex" if search.is_regex else "contains",
            "ignore_case": str(search.ignores_case).lower(),
            "count" if counts else "records": "true",
        }
        query = urllib.parse.urlencode(parameters, quote_via=urllib.parse.quote)
        request = f"GET /v1/stores/{self.store}/search?{query} HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n".encode()
        used = time.clock_gettime(self.clock)
        began = time.perf_counter()
        self.connection.sendall(request)
        size = self.receive(0)
        while (end := bytes(OUTPUT[: min(size, 1024)]).find(b"\r\n\r\n")) < 0:
            size = self.receive(size)
        head = bytes(OUTPUT[:end])
        assert head.startswith(b"HTTP/1.1 200"), bytes(OUTPUT[:size])
        length = re.search(rb"(?i)content-length: (\d+)", head)
        while size < end + 4 + int(length[1]) if length else bytes(OUTPUT[size - 7 : size]) != LAST_CHUNK:
            size = self.receive(size)
        cost = Cost(time.perf_counter() - began, time.clock_gettime(self.clock) - used)
        return cost, OUTPUT[end + 4 : size]

    def receive(self, size: int) -> int:
        more = self.connection.recv_into(OUTPUT[size:])
        assert more, "the node closed the connection"
        return size + more

    def answer(self, search: Search, counts: bool) -> int | list[bytes]:
        lines = re.findall(rb"\{.*\}", self.search(search, counts)[1])
        if counts:
            return int(json.loads(lines[0])["count"])
        return sorted(value_in(line) for line in lines)


def value_in(line: bytes) -> bytes:
    """As it was pushed, whether the line has it as JSON or as a string."""
    value = line[line.index(b'"value":') + len(b'"value":') : -1]
    return str(json.loads(value)).encode() if value.startswith(b'"') else value


class Clp:
    """`clp-s` has wildcards, but no regular expressions. It uses one thread."""

    def __init__(self, logs: Path) -> None:
        requirements = Path(__file__).with_name("requirements.txt")
        folder = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache"), "shoal", "clp")
        installed = folder / requirements.name
        if not installed.exists() or installed.read_text() != requirements.read_text():
            pip = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
            subprocess.run(
                [*pip, "--no-deps", "--upgrade", "--target", folder, "--requirement", requirements],
                check=True,
            )
            installed.write_text(requirements.read_text())
        self.program = folder / "yscope_clp_core/bin/clp-s"
        self.archives = logs.with_name("clp")
        self.build = run(self.program, "c", self.archives, logs)[0]
        self.bytes = sum(file.stat().st_size for file in self.archives.rglob("*") if file.is_file())

    def search(self, search: Search) -> tuple[Cost, memoryview]:
        return run(self.program, "s", self.archives, f'*: "*{search.text}*"', *["-i"] * search.ignores_case)
