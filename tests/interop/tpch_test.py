"""All 22 TPC-H queries give DuckDB's answers, wherever the segments lie and however small the cache."""

import re
import tempfile
import unittest
from pathlib import Path

from shoal_command import Shoal
from tpch import Tpch

# The least scale at which every query finds rows.
SCALE = 0.02
SEGMENT_ROWS = 8000


class TpchTest(unittest.TestCase):
    tpch: Tpch

    @classmethod
    def setUpClass(cls) -> None:
        cls.tpch = Tpch(SCALE, Path(cls.enterClassContext(tempfile.TemporaryDirectory())))

    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.shoal = Shoal(self.folder / "cluster")

    def check_one_group(self) -> None:
        self.tpch.archive(self.shoal)
        for number, query in self.tpch.queries.items():
            with self.subTest(query=number):
                self.tpch.check(query, self.shoal.sql(query).rows)

    def least_cache(self, query: str) -> int:
        refusal = re.search(r"needs (\d+) bytes", self.shoal.attempt("sql", query, "--cache", 0).stderr)
        return int(refusal[1]) if refusal else 0

    def check_scattered(self) -> None:
        self.shoal.run("device", "add", "cold", self.folder / "cold", "--groups", 4, "--switch-time", "1ms")
        self.tpch.archive(self.shoal, "--device", "cold", "--segment-rows", SEGMENT_ROWS)
        reissues = 0
        for number, query in self.tpch.queries.items():
            with self.subTest(query=number):
                cache = self.least_cache(query)
                spilled = self.shoal.sql(query, "--cache", cache, "--memory", "2MB")
                self.tpch.check(query, spilled.rows)
                self.assertLessEqual(spilled.stats["fetches"], spilled.stats["segments"])
                self.assertLessEqual(spilled.stats["peak_cache_bytes"], cache)
                reissued = self.shoal.sql(query, "--cache", cache, "--spill", 0)
                self.tpch.check(query, reissued.rows)
                reissues += reissued.stats["fetches"] > reissued.stats["segments"]
        self.assertGreater(reissues, 0)

    def test_embedded(self) -> None:
        self.check_one_group()
        self.check_scattered()

    def test_three_nodes(self) -> None:
        with self.shoal.nodes(3):
            self.check_one_group()
            self.check_scattered()


if __name__ == "__main__":
    unittest.main()
