"""A table that the first release wrote to a device can still be attached and read."""

import shutil
import tempfile
import unittest
from pathlib import Path

from shoal_command import Shoal


class GoldenTest(unittest.TestCase):
    def test_format_1(self) -> None:
        folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        shutil.copytree(Path(__file__).with_name("golden") / "format-1", folder / "device")
        shoal = Shoal(folder / "cluster")
        shoal.run("device", "add", "old", folder / "device")
        shoal.run("table", "attach", "t", "--device", "old")
        self.assertEqual(
            shoal.sql("SELECT * FROM t WHERE n = 199").rows,
            [
                [
                    "199",
                    "false",
                    "199.25",
                    "199000000000000000000.5",
                    "1.99e-08",
                    "2024-01-04",
                    "2024-01-01 00:19:00",
                    "é1",
                    "a long text that repeats, 199",
                ]
            ],
        )
        self.assertEqual(
            shoal.sql("SELECT count(*), count(d), sum(n) FROM t").rows, [["200", "180", "19900"]]
        )


if __name__ == "__main__":
    unittest.main()
