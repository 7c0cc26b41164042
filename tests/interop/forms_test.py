"""Forms that the nodes build, drop, heal and patch, on real processes and in a folder with no server."""

import json
import os
import shutil
import signal
import subprocess
import tempfile
import threading
import time
import unittest
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from curl_command import eventually
from shoal_command import Shoal

ROWS = 2000
ALL_FORMS = ["lookup", "search", "columns"]


def record(number: int, edition: str = "first") -> str:
    """Spelled in ways that a form could be tempted to tidy."""
    price = ["1.50", "1e2", "-0.0", "null", '"n/a"'][number % 5]
    return f'{{"id":{number},"name":"{edition} caf\\u00e9 {number * 7919 % 10007}","price":{price}}}'


class FormsCase(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.shoal = Shoal(self.folder / "cluster")
        self.records = {str(number): record(number) for number in range(ROWS)}

    def file(self, lines: list[str]) -> Path:
        path = self.folder / "records.jsonl"
        path.write_text("".join(f"{line}\n" for line in lines))
        return path

    def push(self, *flags: object) -> None:
        self.shoal.run("push", "items", self.file(list(self.records.values())), "--key", "id", *flags)

    def set_forms(self, forms: str) -> None:
        self.shoal.run("store", "set", "items", f"forms={forms}")

    def forms(self) -> list[list[str]]:
        return [each["forms"] for each in json.loads(self.shoal.run("versions", "items", "--json").stdout)]

    def dump(self) -> dict[str, str]:
        lines = self.shoal.run("dump", "items").stdout.splitlines()
        dumped = {str(json.loads(line)["id"]): line for line in lines}
        self.assertEqual(len(dumped), len(lines))
        return dumped

    def check(self) -> None:
        self.assertEqual(self.dump(), self.records)
        self.assertEqual(self.shoal.run("get", "items", 7).stdout, self.records["7"] + "\n")
        expected = sum("é 12" in json.loads(value)["name"] for value in self.records.values())
        self.assertEqual(int(self.shoal.run("search", "items", "é 12", "--count").stdout), expected)

    def files(self, pattern: str) -> list[Path]:
        return sorted(self.shoal.folder.glob(f"*/stores/items/{pattern}"))

    def verify(self, *flags: object) -> tuple[int, dict[str, Any]]:
        done = self.shoal.attempt("cluster", "verify", "--json", *flags)
        return done.returncode, json.loads(done.stdout)

    def zero(self, pattern: str, start: float, end: float) -> None:
        paths = self.files(pattern)
        self.assertTrue(paths)
        for path in paths:
            size = path.stat().st_size
            with path.open("r+b") as file:
                file.seek(int(size * start))
                file.write(bytes(int(size * (end - start))))


class WithNoServer(FormsCase):
    def test_each_form_is_made_from_each_other_and_the_pushed_files_come_back(self) -> None:
        self.push()
        pushed = {path.name: path.read_bytes() for path in self.files("version-1/*")}
        for form in ("search", "columns", "lookup", "columns", "search", "lookup"):
            with self.subTest(form):
                self.set_forms(form)
                self.assertEqual(self.forms(), [[form]])
                folder = "version-1" if form == "lookup" else f"version-1.{form}"
                self.assertEqual([path.name for path in self.files("version-*")], [folder])
                self.check()
        self.assertEqual({path.name: path.read_bytes() for path in self.files("version-1/*")}, pushed)
        self.assertEqual(list(self.shoal.folder.glob("*/drafts/*")), [])

    def test_a_lookup_form_that_the_node_builds_is_compressed_if_the_store_says_so(self) -> None:
        self.records = {
            key: value[:-1] + f',"note":"{"the same words " * 20}"}}' for key, value in self.records.items()
        }
        self.push("--forms", "columns")
        self.shoal.run("store", "set", "items", "compress=zstd", "forms=lookup")
        self.assertLess(self.shoal.json("store", "show", "items")["bytes"], 150 * ROWS)
        self.check()

    def test_lines_stay_lines(self) -> None:
        self.shoal.run(
            "push", "log", self.file(['{"level":"warn"}', "plain"]), "--format", "lines", "--searchable"
        )
        self.shoal.run("store", "set", "log", "forms=search,columns,lookup")
        self.assertEqual(self.shoal.run("search", "log", "level", "--count").stdout, "1\n")

    def test_lines_are_searched_alike_whichever_form_was_pushed(self) -> None:
        lines = self.file(['{"level":"warn"}', "plain"])
        for form in ALL_FORMS:
            self.shoal.run("push", form, lines, "--format", "lines", "--forms", form, "--compress", "zstd")
            self.assertEqual(self.shoal.run("search", form, "warn", "--field", "level").stdout, "1\n")
            self.assertEqual(self.shoal.attempt("search", form, "level").returncode, 1)


class OnThreeNodes(FormsCase):
    def setUp(self) -> None:
        super().setUp()
        self.enterContext(self.shoal.nodes(3, "--partitions", 6))

    def test_reads_go_on_while_forms_change_and_every_kept_version_follows(self) -> None:
        self.push()
        self.push()
        stopping = threading.Event()

        def read() -> int:
            rounds = 0
            while not stopping.is_set():
                self.check()
                rounds += 1
            return rounds

        with ThreadPoolExecutor(1) as pool:
            reading = pool.submit(read)
            try:
                for forms in ("columns", "search", "lookup,columns"):
                    self.set_forms(forms)
                    self.assertEqual(self.forms()[1], forms.split(","))
            finally:
                stopping.set()
            self.assertGreater(reading.result(), 0)
        eventually(lambda: self.forms() == [["lookup", "columns"]] * 2)
        eventually(lambda: not self.files("*.search") and not list(self.shoal.folder.glob("*/drafts/*")))

    def test_a_build_keeps_to_the_rate_and_outlasts_its_command_and_every_node(self) -> None:
        # With one replica, the same node drafts a partition after the restart.
        self.push("--replicas", 1)
        self.shoal.run("cluster", "stop")
        config = self.shoal.folder / "cluster.toml"
        config.write_text('fetch_rate = "20KB"\n' + config.read_text())
        self.shoal.run("cluster", "start")
        words = self.shoal.words("store", "set", "items", "forms=columns")
        began = time.monotonic()
        with subprocess.Popen(words, env=self.shoal.environment, stderr=subprocess.DEVNULL) as command:
            try:
                draft = eventually(lambda: list(self.shoal.folder.glob("*/drafts/*/[0-9]/*.data")))[0]
            finally:
                command.kill()
        self.assertGreater(time.monotonic() - began, 1)
        written = draft.stat().st_mtime_ns
        for node in self.shoal.json("cluster", "status")["nodes"]:
            os.kill(node["pid"], signal.SIGKILL)
        config.write_text(config.read_text().replace('"20KB"', "0"))
        eventually(lambda: self.shoal.attempt("cluster", "start").returncode == 0)
        eventually(lambda: self.forms() == [["columns"]])
        self.assertIn(written, [path.stat().st_mtime_ns for path in self.files("version-1.columns/*.data")])
        self.check()

    def test_a_node_that_was_away_keeps_an_earlier_build_until_it_has_the_new_one(self) -> None:
        self.push("--replicas", 2)
        pids = [node["pid"] for node in self.shoal.json("cluster", "status")["nodes"]]
        os.kill(pids[2], signal.SIGKILL)
        self.set_forms("columns")
        self.shoal.run("store", "set", "items", "forms=lookup", "compress=zstd")
        os.kill(pids[1], signal.SIGKILL)
        shutil.rmtree(self.shoal.folder / "node-1/stores")
        eventually(lambda: self.shoal.attempt("cluster", "start").returncode == 0)
        eventually(lambda: self.verify()[0] == 0)
        self.check()
        eventually(lambda: not self.files("*/.earlier"))

    def test_a_command_fails_if_the_form_cannot_be_built_and_the_old_form_stays(self) -> None:
        self.push()
        self.zero("version-1/0_*.data", 0.4, 0.5)
        done = self.shoal.attempt("store", "set", "items", "forms=columns")
        self.assertEqual(done.returncode, 3, done.stderr)
        self.assertIn("the columns form of version 1 of items cannot be built", done.stderr)
        self.assertEqual(self.forms(), [["lookup"]])
        self.assertEqual(self.verify("--accept-loss", "items")[0], 0)
        left = self.dump()
        self.set_forms("columns")
        self.assertEqual(self.dump(), left)

    def test_a_form_with_no_good_copy_is_healed_from_another(self) -> None:
        self.push("--forms", ",".join(ALL_FORMS))
        for folder in ("version-1", "version-1.search", "version-1.columns"):
            with self.subTest(folder):
                sound = [path.read_bytes() for path in self.files(f"{folder}/0_*.data")]
                self.zero(f"{folder}/0_*.data", 0.3, 0.6)
                status, report = self.verify()
                self.assertEqual((status, report["lost"], len(report["healed"])), (0, [], len(sound)))
                self.assertEqual([path.read_bytes() for path in self.files(f"{folder}/0_*.data")], sound)
        self.check()

    def test_after_a_loss_in_every_form_they_all_have_the_same_records(self) -> None:
        self.push("--forms", ",".join(ALL_FORMS))
        self.zero("version-1*/0_*.data", 0.4, 0.5)
        self.assertEqual(self.verify()[0], 3)
        status, report = self.verify("--accept-loss", "items")
        self.assertEqual((status, len(report["accepted"])), (0, 1), report)
        left = self.dump()
        self.assertTrue(ROWS - 60 < len(left) < ROWS, len(left))
        self.assertLessEqual(left.items(), self.records.items())
        self.assertEqual(self.shoal.sql("SELECT count(*) FROM items").rows, [[str(len(left))]])
        self.assertEqual(int(self.shoal.run("search", "items", "first", "--count").stdout), len(left))
        self.assertEqual(self.verify()[0], 0)

    def test_a_loss_in_the_only_form_costs_its_damaged_pages(self) -> None:
        self.push("--forms", "columns")
        self.zero("version-1/0_*.data", 0.4, 0.5)
        self.assertEqual(self.verify()[0], 3)
        self.assertEqual(self.verify("--accept-loss", "items")[0], 0)
        left = self.dump()
        self.assertTrue(ROWS * 0.7 < len(left) < ROWS, len(left))
        self.assertLessEqual(left.items(), self.records.items())

    def test_changes_apply_to_whichever_form_the_live_version_has(self) -> None:
        self.push("--hybrid")
        for number, forms in enumerate(("lookup,search", "columns", "search", "lookup"), start=7):
            with self.subTest(forms):
                self.set_forms(forms)
                self.records[str(number)] = record(number, forms)
                changes = self.file([self.records[str(number)]])
                self.shoal.run("push", "items", changes, "--key", "id", "--incremental")
                self.assertEqual(self.forms()[-1], forms.split(","))
                self.check()

    def test_a_push_sends_only_patches_against_a_lookup_form_that_the_nodes_built(self) -> None:
        self.push("--forms", "columns")
        self.set_forms("lookup,columns")
        self.records["7"] = record(7, "second")
        path = self.file(list(self.records.values()))
        pushed = self.shoal.by_address().json("push", "items", path, "--key", "id")
        self.assertLess(pushed["sent_bytes"], pushed["bytes"] / 10)
        self.check()

    def test_any_search_form_takes_a_sample_rate(self) -> None:
        self.push("--forms", "lookup,search")
        self.shoal.run("store", "set", "items", "sample-rate=4")
        self.check()
        shards = self.shoal.json("store", "show", "items")["shards"]
        self.assertEqual({shard["sample_rate"] for shard in shards}, {4})
        self.assertGreater(sum(shard["requests"] for shard in shards), 0)


if __name__ == "__main__":
    unittest.main()
