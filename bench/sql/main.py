"""Measures SQL on cold tables against its targets, with DuckDB as the peer. Exits 1 if one is missed."""

import argparse
import math
import os
import statistics
import sys
import tempfile
import time
from contextlib import AbstractContextManager
from functools import cached_property
from pathlib import Path

from cold_duckdb import ColdDevice, ColdDuckDb
from own_format import Contest, contest, total_of
from plots import draw
from shared_device import LAYOUTS, SharedDevice
from shoal_command import Shoal
from targets import Targets
from tpch import TABLES, Tpch

SEGMENT_ROWS = 131_072
PARTS = (
    *("own_format", "top", "queries", "parquet", "partition", "cache", "growth"),
    *("clients", "cold", "fairness", "sweeps"),
)
# Each has one right answer.
TOP_OF_TABLE = {
    "narrow, number": "SELECT l_orderkey, l_extendedprice FROM lineitem ORDER BY 2 DESC, 1 LIMIT 10",
    "wide, number": "SELECT * FROM lineitem ORDER BY l_extendedprice DESC, l_orderkey, l_linenumber LIMIT 10",
    "narrow, text": "SELECT l_comment, l_orderkey FROM lineitem ORDER BY 1, 2 LIMIT 10",
    "wide, text": "SELECT * FROM orders ORDER BY o_clerk DESC, o_orderkey LIMIT 100",
    "filter": "SELECT l_orderkey, l_linenumber, l_shipdate, l_comment FROM lineitem "
    "WHERE l_shipmode = 'AIR' AND l_quantity < 10 ORDER BY l_shipdate DESC, 1, 2 LIMIT 100",
    "expression": "SELECT l_orderkey, l_extendedprice * (1 - l_discount) FROM lineitem "
    "ORDER BY 2 DESC, 1 LIMIT 1000",
    "latest": "SELECT * FROM lineitem ORDER BY l_orderkey DESC, l_linenumber LIMIT 10",
}
TOP_OF_STORE = {
    "narrow, number": "SELECT o_orderkey, o_totalprice FROM sales ORDER BY 2 DESC, 1 LIMIT 10",
    "wide, number": "SELECT {} FROM sales ORDER BY o_totalprice DESC, o_orderkey LIMIT 10",
    "narrow, text": "SELECT o_comment, o_orderkey FROM sales ORDER BY 1, 2 LIMIT 10",
    "wide, text": "SELECT {} FROM sales ORDER BY o_clerk DESC, o_orderkey LIMIT 100",
    "filter": "SELECT o_orderkey, o_orderdate, o_comment FROM sales "
    "WHERE o_orderstatus = 'F' AND o_totalprice < 50000 ORDER BY o_orderdate DESC, 1 LIMIT 100",
}


class Benchmark(Targets):
    def __init__(self, folder: Path, plots: Path | None) -> None:
        self.folder = folder
        self.plots = plots

    @cached_property
    def tpch(self) -> Tpch:
        return Tpch(1, self.folder / "scale-1")

    @cached_property
    def tenth(self) -> Tpch:
        return Tpch(0.1, self.folder / "scale-0.1")

    def loaded(self, tpch: Tpch) -> Shoal:
        """All eight tables, on a local folder."""
        shoal = Shoal(tpch.folder / "cluster")
        if shoal.attempt("table", "show", TABLES[-1]).returncode != 0:
            shoal.run("device", "add", "local", tpch.folder / "device")
            tpch.archive(shoal, "--device", "local", "--segment-rows", SEGMENT_ROWS)
        return shoal

    def prepare(self) -> None:
        self.loaded(self.tpch)
        self.loaded(self.tenth)
        for layout in ("five", "skewed"):
            SharedDevice(self.tpch, layout, SEGMENT_ROWS)
        for layout in ("five", *LAYOUTS):
            SharedDevice(self.tenth, layout, SEGMENT_ROWS // 10)

    def own_format(self) -> None:
        shoal = self.loaded(self.tpch)
        timings = []
        with self.contest(shoal) as sides:
            for number, query in self.tpch.queries.items():
                self.tpch.check(query, shoal.sql(query).rows)
                timings.append(sides.compare(f"Q{number}", query))
        what = "TPC-H, × DuckDB's time on its own format"
        ratios = [ours.seconds / theirs.seconds for ours, theirs in timings]
        self.at_most(f"{what}: geometric mean", statistics.geometric_mean(ratios), 1.2)
        ours, theirs = (total_of(side) for side in zip(*timings, strict=True))
        self.at_most(f"{what}: total", ours.seconds / theirs.seconds, 1.2)
        self.at_most(f"{what}: processor time", ours.processor_seconds / theirs.processor_seconds, 1.2)

    def top(self) -> None:
        shoal = self.loaded(self.tpch)
        if shoal.attempt("store", "show", "sales").returncode != 0:
            shoal.run(
                "push", "sales", self.tpch.folder / "orders.csv", "--key", "o_orderkey", "--forms", "columns"
            )
        orders = self.tpch.database.view("orders")
        orders.create_view("sales")
        with self.contest(shoal) as sides:
            for source, queries in (("a table", TOP_OF_TABLE), ("the columns form", TOP_OF_STORE)):
                timings = []
                for name, pattern in queries.items():
                    query = pattern.format(", ".join(orders.columns))
                    self.tpch.check(query, shoal.sql(query).rows)
                    timings.append(sides.compare(name, query))
                what = f"ORDER BY with LIMIT on {source}, × DuckDB's time on its own format"
                ratios = [ours.seconds / theirs.seconds for ours, theirs in timings]
                self.at_most(f"{what}: geometric mean", statistics.geometric_mean(ratios), 1.5)
                self.at_most(f"{what}: worst", max(ratios), 1.5)
                ratios = [ours.processor_seconds / theirs.processor_seconds for ours, theirs in timings]
                self.at_most(f"{what}: processor time", statistics.geometric_mean(ratios), 1.5)

    def contest(self, shoal: Shoal) -> AbstractContextManager[Contest]:
        files = {table: self.tpch.folder / f"{table}.parquet" for table in TABLES}
        return contest(shoal, self.tpch.folder / "tpch.duckdb", {**files, "sales": files["orders"]})

    def queries(self) -> None:
        ratio = self.compare_with_duckdb(self.loaded(self.tpch))
        self.at_most("The 22 queries' time, × DuckDB's, geometric mean", ratio, 4)

    def parquet(self) -> None:
        with tempfile.TemporaryDirectory() as folder:
            shoal = Shoal(Path(folder))
            self.tpch.attach(shoal)
            ratio = self.compare_with_duckdb(shoal)
        self.at_most("The 22 queries on attached Parquet, × DuckDB's time, geometric mean", ratio, 1.5)

    def partition(self) -> None:
        query = "SELECT sum(l_extendedprice) FROM lineitem WHERE l_shipmode = 'RAIL'"
        with tempfile.TemporaryDirectory() as folder:
            lake = Path(folder, "lake")
            shoal = Shoal(Path(folder, "cluster"))
            shoal.run("device", "add", "lake", lake)
            self.tenth.database.view("lineitem").write_parquet(
                str(lake / "items"), partition_by=["l_shipmode"]
            )
            shoal.run("table", "attach", "lineitem", "--device", "lake", "--objects", "items/")
            with shoal.nodes(1):
                self.tenth.check(query, shoal.sql(query).rows)
                fetched = shoal.bytes_read_from("lake")
            (needed,) = self.tenth.database.execute(
                "SELECT sum(total_compressed_size) FROM parquet_metadata(?) WHERE path_in_schema = ?",
                [f"{lake}/items/l_shipmode=RAIL/*", "l_extendedprice"],
            ).fetchone()
        self.at_most("Bytes fetched for one column of one partition, × its size", fetched / needed, 1.2)

    def compare_with_duckdb(self, shoal: Shoal) -> float:
        """The geometric mean of the 22 queries' warm times, each as a multiple of DuckDB's."""
        self.tpch.database.sql(f"SET threads = {len(os.sched_getaffinity(0))}")
        ratios = []
        with shoal.nodes(1):
            for number, query in self.tpch.queries.items():
                self.tpch.check(query, shoal.sql(query).rows)
                ours, theirs = [], []
                for _ in range(3):
                    ours.append(shoal.sql(query).stats["seconds"])
                    start = time.perf_counter()
                    self.tpch.database.sql(query).fetchall()
                    theirs.append(time.perf_counter() - start)
                ratios.append(statistics.median(ours) / statistics.median(theirs))
                print(f"Q{number}: {statistics.median(ours):.3f} s, DuckDB {statistics.median(theirs):.3f} s")
        return statistics.geometric_mean(ratios)

    def cache(self) -> None:
        shoal = self.loaded(self.tpch)
        query = self.tpch.queries[5]
        cache = (
            sum(shoal.json("table", "show", table)["bytes"] for table in TABLES if "part" not in table) // 10
        )
        for flags in (("--spill", 0), ()):
            result = shoal.sql(query, "--cache", cache, *flags)
            self.tpch.check(query, result.rows)
            print(f"Q5 with a cache of {cache / 1e6:.1f} MB {' '.join(map(str, flags))}: {result.stats}")
        self.at_most(
            "Q5's fetches for each segment, with a cache of 10%",
            result.stats["fetches"] / result.stats["segments"],
            1,
        )

    def growth(self) -> None:
        cache_mb, constant_mb = 16, 512
        seconds = []
        for tpch in (self.tenth, self.tpch):
            shoal = self.loaded(tpch)
            with shoal.nodes(1):
                runs = [
                    shoal.sql(tpch.queries[5], "--cache", f"{cache_mb}MB").stats["seconds"] for _ in range(15)
                ]
                node = Path("/proc", str(shoal.json("cluster", "status")["nodes"][0]["pid"]), "status")
                peak_mb = int(node.read_text().split("VmHWM:")[1].split()[0]) / 1000
            seconds.append(statistics.median(runs))
            print(f"Q5 in {tpch.folder.name}: {seconds[-1]:.4f} s, {peak_mb:.0f} MB")
        self.at_most("Q5's time at ten times the segments, as a multiple", seconds[1] / seconds[0], 12)
        self.at_most("The node's peak memory beyond the cache, in MB", peak_mb - cache_mb, constant_mb)

    def clients(self) -> None:
        device = SharedDevice(self.tpch, "five", SEGMENT_ROWS)
        skipper = device.run(segment_ms=20)
        pull = device.run(segment_ms=20, strategy="pull")
        ideal = device.run(segment_ms=20, switch_segments=0)
        print(
            f"Q12, mean: {skipper.mean:.2f} s, pull {pull.mean:.2f} s in {pull.switches} switches, "
            f"never switching {ideal.mean:.2f} s"
        )
        self.at_most("Group switches for five clients", skipper.switches, 5)
        self.at_most("Mean query time, × pull's", skipper.mean / pull.mean, 1 / 3)
        self.at_most("Mean query time, × that with no switch time", skipper.mean / ideal.mean, 1.2)

    def cold(self) -> None:
        segment_ms = 20
        ours = SharedDevice(self.tpch, "five", SEGMENT_ROWS)
        theirs = ColdDuckDb(self.tpch, SEGMENT_ROWS)
        bandwidth = ours.segment_bytes * 1000 / segment_ms
        for clients, name in ((1, "one client"), (5, "five clients")):
            shoal = ours.run(segment_ms, clients=clients)
            # More threads than cores keep the device busy.
            devices = {threads: ColdDevice(segment_ms / 1000, bandwidth) for threads in (2, 16, 64)}
            runs = [theirs.run(device, clients, threads) for threads, device in devices.items()]
            duckdb = min(runs, key=lambda run: run.mean)
            print(
                f"Q12, {name}: {shoal.mean:.2f} s in {shoal.switches} switches, "
                f"DuckDB {duckdb.mean:.2f} s in {duckdb.switches}. "
                f"A client reads {ours.bytes / 1e6:.1f} MB, "
                f"DuckDB's {devices[2].sent_bytes / clients / 1e6:.1f} MB"
            )
            self.at_most(f"Q12 on a cold device, × DuckDB's time: {name}", shoal.mean / duckdb.mean, 1)

    def fairness(self) -> None:
        device = SharedDevice(self.tpch, "skewed", SEGMENT_ROWS)
        alone = device.run(segment_ms=6, clients=1, repeats=3).mean
        runs = {
            name: device.run(segment_ms=6, scheduler=name, repeats=10)
            for name in ("rank", "fcfs", "max-queries")
        }
        for name, run in runs.items():
            l2_stretch = math.hypot(*run.seconds) / alone
            print(
                f"{name}: maximum stretch {max(run.seconds) / alone:.1f}, L2 stretch {l2_stretch:.1f}, "
                f"total {sum(run.seconds):.1f} s, {run.switches} switches"
            )
        self.at_most(
            "Rank's maximum stretch, × Max-Queries'",
            max(runs["rank"].seconds) / max(runs["max-queries"].seconds),
            1,
        )
        self.at_most("Rank's total time, × FCFS's", sum(runs["rank"].seconds) / sum(runs["fcfs"].seconds), 1)

    def sweeps(self) -> None:
        strategies = ("skipper", "pull")
        five = SharedDevice(self.tenth, "five", SEGMENT_ROWS // 10)
        by_switch = {
            f"{4 * times} ms": [five.run(4, times, strategy).mean for strategy in strategies]
            for times in range(5)
        }
        devices = {name: SharedDevice(self.tenth, name, SEGMENT_ROWS // 10) for name in LAYOUTS}
        by_layout = {
            name: [device.run(4, 1, strategy).mean for strategy in strategies]
            for name, device in devices.items()
        }
        for name, title, means in (
            ("switch-time", "Five clients, by switch time", by_switch),
            ("layouts", "Four clients, by layout", by_layout),
        ):
            print(title, {label: [round(mean, 2) for mean in pair] for label, pair in means.items()})
            if self.plots:
                (self.plots / f"sql-{name}.svg").write_text(
                    draw(f"{title}: mean seconds for Q12", strategies, means)
                )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=("prepare", *PARTS), default=PARTS)
    parser.add_argument("--data", type=Path, help="keep the generated data here, for later runs")
    parser.add_argument("--plots", type=Path, help="write the sweeps' plots to this folder")
    # The other benchmarks take flags of their own, which are given to all.
    arguments, _ = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as scratch:
        benchmark = Benchmark((arguments.data or Path(scratch)).resolve(), arguments.plots)
        for part in arguments.only:
            getattr(benchmark, part)()
    return 1 if benchmark.has_missed else 0


if __name__ == "__main__":
    sys.exit(main())
