"""Times queries on Shoal and on DuckDB, which reads its own database file. Each has the same cores."""

import hashlib
import http.client
import importlib
import multiprocessing
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from shoal_command import Shoal

RUNS = 7


@dataclass
class Timing:
    seconds: float
    processor_seconds: float

    def __str__(self) -> str:
        return f"{self.seconds * 1e3:6.1f} ms ({self.processor_seconds * 1e3:6.1f} ms of processor time)"


def median_of(timings: list[Timing]) -> Timing:
    return Timing(
        statistics.median(timing.seconds for timing in timings),
        statistics.median(timing.processor_seconds for timing in timings),
    )


def total_of(timings: Sequence[Timing]) -> Timing:
    return Timing(
        sum(timing.seconds for timing in timings), sum(timing.processor_seconds for timing in timings)
    )


def install_duckdb() -> Path:
    """The folder that has the packages of requirements.txt."""
    requirements = Path(__file__).with_name("requirements.txt")
    folder = Path(sys.prefix).with_name(
        f"sql-peer-{hashlib.sha256(requirements.read_bytes()).hexdigest()[:8]}"
    )
    if not (folder / "duckdb").exists():
        flags = ["--quiet", "--disable-pip-version-check", "--no-warn-conflicts", "--target", str(folder)]
        subprocess.run([sys.executable, "-m", "pip", "install", *flags, "-r", str(requirements)], check=True)
    return folder


@cache
def open_duckdb(packages: Path, file: Path) -> Callable[[str], object]:
    """Gives a function that runs a query, and fetches its rows."""
    sys.path.insert(0, str(packages))
    config = {"threads": len(os.sched_getaffinity(0)), "autoinstall_known_extensions": False}
    database = importlib.import_module("duckdb").connect(str(file), config=config)
    database.execute("SET enable_progress_bar = false")
    return lambda query: database.execute(query).fetchall()


def time_duckdb(packages: Path, file: Path, query: str) -> Timing:
    run = open_duckdb(packages, file)
    start, processor_start = time.perf_counter(), time.process_time()
    run(query)
    return Timing(time.perf_counter() - start, time.process_time() - processor_start)


class Contest:
    """One node, which is asked over HTTP, and DuckDB, which is asked by a call in a process of its own."""

    def __init__(self, shoal: Shoal, peer: ProcessPoolExecutor, file: Path) -> None:
        node = shoal.json("cluster", "status")["nodes"][0]
        self.address = node["http"]
        # What clock_getcpuclockid() gives on Linux.
        self.clock = (~node["pid"] << 3) | 2
        self.peer = peer
        self.packages = install_duckdb()
        self.file = file

    def theirs(self, query: str) -> Timing:
        return self.peer.submit(time_duckdb, self.packages, self.file, query).result()

    def ours(self, query: str) -> Timing:
        with closing(http.client.HTTPConnection(self.address, timeout=600)) as connection:
            connection.connect()
            start, processor_start = time.perf_counter(), time.clock_gettime(self.clock)
            connection.request("POST", "/v1/sql", query)
            response = connection.getresponse()
            body = response.read()
            seconds = time.perf_counter() - start
        if response.status != 200:
            raise AssertionError(body)
        # A node frees a query's memory after it has answered. That counts, and must not slow the peer.
        time.sleep(0.01)
        return Timing(seconds, time.clock_gettime(self.clock) - processor_start)

    def compare(self, name: str, query: str) -> tuple[Timing, Timing]:
        """Shoal's median and DuckDB's. They take turns, and each one's first run is left out."""
        runs = [(self.ours(query), self.theirs(query)) for _ in range(RUNS + 1)][1:]
        ours, theirs = median_of([run[0] for run in runs]), median_of([run[1] for run in runs])
        print(f"{name:>16}: {ours}, DuckDB {theirs}, {ours.seconds / theirs.seconds:.2f}×", flush=True)
        return ours, theirs


@contextmanager
def contest(shoal: Shoal, file: Path, tables: Mapping[str, Path]) -> Iterator[Contest]:
    """DuckDB's `file` is given the `tables` that it lacks, each from a file that DuckDB can read."""
    with shoal.nodes(1), ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as peer:
        sides = Contest(shoal, peer, file)
        for table, source in tables.items():
            sides.theirs(f"CREATE TABLE IF NOT EXISTS {table} AS FROM '{source}'")
        sides.theirs("CHECKPOINT")
        yield sides
