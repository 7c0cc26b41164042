"""Three nodes of an earlier release are upgraded one at a time, while that release's clients load them.

scripts/upgrade-test builds all that this needs, and runs it.
"""

import json
import os
import signal
import subprocess
import tempfile
import unittest
from pathlib import Path
from typing import Any

import pyarrow
import pyarrow.parquet
from curl_command import eventually
from shoal_command import Shoal

RECORDS = 2000


class OldShoal(Shoal):
    def words(self, *arguments: object) -> list[str]:
        return [os.environ["SHOAL_OLD_PROGRAM"], *super().words(*arguments)[1:]]


class Upgrade(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.old, self.new = OldShoal(self.folder / "cluster"), Shoal(self.folder / "cluster")
        self.enterContext(self.old.nodes(3))
        self.rows = self.folder / "items.jsonl"
        items = [{"id": n, "name": f"item-{n}"} for n in range(RECORDS)]
        self.rows.write_text("".join(json.dumps(item) + "\n" for item in items))
        self.parquet = self.folder / "items.parquet"
        pyarrow.parquet.write_table(pyarrow.Table.from_pylist(items), self.parquet)
        for _ in range(2):
            self.old.run("push", "items", self.rows, "--key", "id")
        self.old.run("push", "names", self.rows, "--key", "id", "--searchable")
        self.old.run("store", "create", "carts")
        self.old.run("store", "create", "notes", "--engine", "searchable")
        self.old.run("archive", "stock", self.rows)

    def nodes(self) -> list[dict[str, Any]]:
        return list(self.old.json("cluster", "status")["nodes"])

    def start_client(self, variable: str, run: str) -> subprocess.Popen[str]:
        words = [os.environ[variable], run, *(node["address"] for node in self.nodes())]
        return self.enterContext(
            subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        )

    def await_writes(self) -> None:
        def written() -> int:
            return int(self.old.json("store", "show", "carts")["records"] or 0)

        wanted = written() + 200
        eventually(lambda: written() >= wanted)

    def upgrade(self, number: int) -> None:
        """As the manual says to. Writes go on while the node is down, so hints wait for it."""
        process = self.nodes()[number]["pid"]
        os.kill(process, signal.SIGTERM)
        stat = Path(f"/proc/{process}/stat")
        eventually(lambda: not stat.exists() or stat.read_text().split()[2] == "Z")
        self.await_writes()
        self.new.run("cluster", "start")
        eventually(
            lambda: all(node["up"] and not node["hints"] and not node["lacking"] for node in self.nodes())
        )
        self.await_writes()

    def use_both_commands(self) -> None:
        for shoal in (self.old, self.new):
            shoal.run("push", "nightly", self.rows, "--key", "id", "--compress", "zstd")
            shoal.run("store", "set", "nightly", "keep=2")
            self.assertEqual(shoal.json("store", "show", "nightly")["records"], RECORDS)
            self.assertEqual(shoal.sql("SELECT count(*) FROM stock").rows, [[str(RECORDS)]])

    def correct_what_the_old_command_reads(self) -> None:
        self.new.run("put", "items", "corrected", "new")
        self.assertEqual(self.old.run("get", "items", "corrected").stdout.strip(), "new")
        self.assertEqual(self.old.attempt("push", "items", self.rows, "--key", "id").returncode, 2)

    def upgraded(self) -> list[bool]:
        return [node["release"] != "0.1.0" for node in self.new.json("cluster", "status")["nodes"]]

    def test_no_request_fails_and_no_write_is_lost(self) -> None:
        clients = {"old": self.start_client("SHOAL_OLD_CLIENT", "old")}
        self.await_writes()
        for number in range(3):
            self.upgrade(number)
            if number == 0:
                clients["rebuilt"] = self.start_client("SHOAL_REBUILT_CLIENT", "rebuilt")
            eventually(lambda: self.upgraded() == [node <= number for node in range(3)])  # noqa: B023
            self.use_both_commands()
            pushed = self.new.attempt("push", "typed", self.parquet, "--key", "id")
            self.assertEqual(pushed.returncode, 0 if number == 2 else 2, pushed.stderr)
            self.assertEqual("node 2 runs 0.1.0" in pushed.stderr, number < 2, pushed.stderr)
            for setting in ("forms=lookup,columns", "hybrid=on"):
                changed = self.new.attempt("store", "set", "items", setting)
                self.assertEqual(changed.returncode, 0 if number == 2 else 2, changed.stderr)
        self.correct_what_the_old_command_reads()

        for run, client in clients.items():
            counts = {
                kind: int(count) for kind, count in map(str.split, client.communicate()[0].splitlines())
            }
            print(f"The {run} client made {sum(counts.values())} rounds of requests: {counts}")
            self.assertEqual(client.returncode, 0)
            self.assertGreater(min(counts.values()), 5)
            for store in ("carts", "notes"):
                kept = set(self.new.run("dump", store).stdout.split())
                self.assertEqual({f"{run}-{turn}" for turn in range(counts[store])} - kept, set())
        self.new.run("cluster", "verify")


if __name__ == "__main__":
    unittest.main()
