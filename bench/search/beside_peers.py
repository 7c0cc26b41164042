"""Searches JSON logs on one node, beside ripgrep and CLP. Exits 1 if a target is missed."""

import argparse
import socket
import statistics
import sys
import tempfile
import time
from pathlib import Path

from curl_command import Gateway
from searchers import Clp, Cost, Node, Ripgrep
from searches import SEARCHES
from shoal_command import Shoal
from targets import Targets
from web_logs import write_logs

INPUT_BYTES = 100_000_000
PARTS = ("counts", "records", "index", "clp")
RUNS = 5


def compare(node: Node, ripgrep: Ripgrep, counts: bool) -> list[float]:
    """Shoal's speed in each search, × ripgrep's. The two take turns, so both meet the same noise."""
    print(f"        {'':30}{'matches':>8}{'Shoal ms':>10}{'processor':>10}{'rg ms':>10}{'processor':>10}")
    ratios = []
    for search in SEARCHES:
        answer = ripgrep.answer(search, counts)
        assert node.answer(search, counts) == answer, search
        turns = [(node.search(search, counts)[0], ripgrep.search(search, counts)[0]) for _ in range(RUNS)]
        own, peer = Cost.median([own for own, _ in turns]), Cost.median([peer for _, peer in turns])
        ratios.append(peer.seconds / own.seconds)
        times = (own.seconds, own.processor_seconds, peer.seconds, peer.processor_seconds)
        print(
            f"        {search.text:30}{answer if isinstance(answer, int) else len(answer):8}"
            + "".join(f"{seconds * 1e3:10.2f}" for seconds in times)
            + f"{ratios[-1]:8.2f}×"
        )
    return ratios


def report(targets: Targets, work: str, ratios: list[float]) -> None:
    targets.at_least(f"{work}, × ripgrep's speed, geometric mean", statistics.geometric_mean(ratios), 5)
    targets.at_least(f"{work}, × ripgrep's speed, worst", min(ratios), 0.5)


def compare_with_clp(targets: Targets, node: Node, clp: Clp, sizes: dict[str, int], push: float) -> None:
    ratios = []
    for search in (search for search in SEARCHES if not search.is_regex):
        peer, output = clp.search(search)
        matches = bytes(output).count(b"\n")
        assert matches == node.answer(search, counts=True), search
        own = Cost.median([node.search(search, counts=False)[0] for _ in range(RUNS)])
        ratios.append(peer.seconds / own.seconds)
        print(f"        {search.text}: {own.seconds * 1e3:.2f} ms, and CLP {peer.seconds * 1e3:.0f} ms")
    print(f"        bytes: {sizes}, and CLP {clp.bytes}")
    print(f"        a push: {push:.2f} s, and CLP {clp.build.seconds:.2f} s")
    targets.at_least("Finding logs, × CLP's speed, geometric mean", statistics.geometric_mean(ratios), 1)
    targets.at_most("The columns form of logs, × CLP's size", sizes["columns"] / clp.bytes, 1)
    targets.at_most("The search and columns forms of logs, × CLP's size", sum(sizes.values()) / clp.bytes, 3)
    targets.at_most("A push of logs in both forms, × CLP's time", push / clp.build.seconds, 2)


def measure(targets: Targets, folder: Path, size: int, parts: list[str]) -> None:
    logs = folder / "logs.jsonl"
    write_logs(logs, size)
    ripgrep = Ripgrep(logs)
    shoal = Shoal(folder / "cluster")
    with shoal.nodes(1):
        began = time.perf_counter()
        shoal.run("push", "logs", logs, "--key", "id", "--forms", "search,columns")
        push = time.perf_counter() - began
        status = shoal.json("cluster", "status")["nodes"][0]
        if "index" in parts:
            shoal.run("push", "indexed", logs, "--key", "id", "--forms", "search")
        clp = Clp(logs) if "clp" in parts else None
        with Gateway(status["http"]).connect() as connection:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            node = Node(connection, status["pid"], "logs")
            if "counts" in parts:
                report(targets, "Counting matches in logs", compare(node, ripgrep, counts=True))
            if "records" in parts:
                report(targets, "Fetching every match in logs", compare(node, ripgrep, counts=False))
            if "index" in parts:
                ratios = compare(Node(connection, status["pid"], "indexed"), ripgrep, counts=True)
                report(targets, "Counting with only the search form", ratios)
            if clp:
                compare_with_clp(targets, node, clp, shoal.json("store", "show", "logs")["form_bytes"], push)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="of the data's size")
    parser.add_argument("--only", choices=PARTS, action="append")
    # The other benchmarks take flags of their own, which are given to all.
    arguments, _ = parser.parse_known_args()
    targets = Targets()
    with tempfile.TemporaryDirectory() as folder:
        measure(targets, Path(folder), int(INPUT_BYTES * arguments.scale), arguments.only or list(PARTS))
    return 1 if targets.has_missed else 0


if __name__ == "__main__":
    sys.exit(main())
