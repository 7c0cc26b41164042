"""Swap and rollback of a hybrid store with a million writes, against one with none."""

import http.client
import statistics
import tempfile
import time
from pathlib import Path

from shoal_command import Shoal
from targets import Targets

RECORDS = 100_000
WRITES = 1_000_000
ROUNDS = 60


def write_rows(path: Path, count: int, text: str) -> Path:
    path.write_text("id,name\n" + "".join(f"{number},{text} {number}\n" for number in range(count)))
    return path


def time_change(node: http.client.HTTPConnection, store: str, change: str, expected: str) -> float:
    """From the request until a get shows what the change made live."""
    began = time.perf_counter()
    for method, path in (("POST", change), ("GET", "keys/0")):
        node.request(method, f"/v1/stores/{store}/{path}")
        response = node.getresponse()
        body = response.read().decode()
        assert response.status == 200, body
    elapsed = time.perf_counter() - began
    assert expected in body, body
    return elapsed


def measure(targets: Targets, scale: float) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shoal = Shoal(folder / "cluster")
        records = max(1, int(RECORDS * scale))
        first, second = (write_rows(folder / f"{text}.csv", records, text) for text in ("first", "second"))
        writes = write_rows(folder / "writes.csv", max(1, int(WRITES * scale)), "written")
        with shoal.nodes(3):
            for store in ("written", "unwritten"):
                shoal.run("push", store, first, "--key", "id", "--hybrid")
                if store == "written":
                    shoal.run("load", store, writes, "--key", "id")
                # So a swap hides every write, and a rollback shows them all again.
                shoal.run("push", store, second, "--key", "id", "--as-of", "now", "--no-swap")
            node = http.client.HTTPConnection(shoal.json("cluster", "status")["nodes"][0]["http"], timeout=60)
            times: dict[tuple[str, str], list[float]] = {}
            for _ in range(ROUNDS):
                for store, before in (("written", "written"), ("unwritten", "first")):
                    swap = time_change(node, store, "swap?version=2", "second")
                    rollback = time_change(node, store, "rollback", before)
                    times.setdefault(("Swap", store), []).append(swap)
                    times.setdefault(("Rollback", store), []).append(rollback)
            node.close()
    for change in ("Swap", "Rollback"):
        ratio = statistics.median(times[change, "written"]) / statistics.median(times[change, "unwritten"])
        targets.at_most(f"{change} of a hybrid store with a million writes, × its time with none", ratio, 2)
