"""Runs the `shoal` that SHOAL_PROGRAM names, on a folder of its own."""

import csv
import io
import json
import os
import subprocess
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass
class QueryResult:
    rows: list[list[str]]
    stats: dict[str, Any]


class Shoal:
    def __init__(self, folder: Path, environment: dict[str, str] | None = None) -> None:
        self.folder = folder
        self.cluster = ["--dir", str(folder)]
        # Nothing is inherited, so no credential, proxy or cluster of the user's can be reached.
        self.environment = {
            name: os.environ[name] for name in ("PATH", "TMPDIR", "TSAN_OPTIONS") if name in os.environ
        }
        self.environment.update(environment or {})

    def words(self, *arguments: object) -> list[str]:
        return [os.environ["SHOAL_PROGRAM"], *self.cluster, *map(str, arguments)]

    def attempt(self, *arguments: object) -> subprocess.CompletedProcess[str]:
        return subprocess.run(
            self.words(*arguments), env=self.environment, capture_output=True, text=True, timeout=900
        )

    def run(self, *arguments: object) -> subprocess.CompletedProcess[str]:
        done = self.attempt(*arguments)
        if done.returncode != 0:
            raise AssertionError(f"shoal {arguments} exited {done.returncode}: {done.stderr}")
        return done

    def json(self, *arguments: object) -> dict[str, Any]:
        return dict(json.loads(self.run(*arguments, "--json").stdout))

    def sql(self, query: str, *flags: object) -> QueryResult:
        done = self.run("sql", "--stats", *flags, "--", query)
        return QueryResult(
            list(csv.reader(io.StringIO(done.stdout)))[1:], json.loads(done.stderr.splitlines()[-1])
        )

    def bytes_read_from(self, device: str) -> int:
        """What queries have fetched from a device since the nodes started."""
        address = self.json("cluster", "status")["nodes"][0]["http"]
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"http://{address}/v1/devices", timeout=60) as response:
            (found,) = (each for each in json.load(response) if each["name"] == device)
        return sum(group["bytes"] for group in found["group_work"])

    def by_address(self) -> "Shoal":
        """The same cluster, as a client reaches it that shares no disk with its nodes."""
        remote = Shoal(self.folder, self.environment)
        remote.cluster = ["--connect", self.json("cluster", "status")["nodes"][0]["address"]]
        return remote

    @contextmanager
    def nodes(self, count: int, *flags: object) -> Iterator[None]:
        try:
            self.run("cluster", "start", "--nodes", count, "--port", 0, *flags)
            yield
        finally:
            self.attempt("cluster", "stop")
