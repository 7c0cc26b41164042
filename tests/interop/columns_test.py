"""A store whose only form is columns, built straight from files."""

import json
import tempfile
import unittest
from pathlib import Path

from shoal_command import Shoal

ROWS = 500


def record(number: int) -> dict[str, object]:
    return {"id": number, "at": f"2024-05-01T10:00:{number % 60:02}Z", "text": f"café {number % 7}"}


class Columns(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.shoal = Shoal(self.folder / "cluster")
        self.lines = [json.dumps(record(number), separators=(",", ":")) for number in range(ROWS)]
        self.file = self.folder / "logs.jsonl"
        self.file.write_text("".join(f"{line}\n" for line in self.lines))

    def check_reads(self) -> None:
        self.assertEqual(list(self.shoal.json("store", "show", "logs")["form_bytes"]), ["columns"])
        self.assertEqual(self.shoal.run("get", "logs", 7).stdout, f"{self.lines[7]}\n")
        self.assertEqual(self.shoal.attempt("get", "logs", ROWS).returncode, 1)
        self.assertEqual(sorted(self.shoal.run("dump", "logs").stdout.splitlines()), sorted(self.lines))
        found = self.shoal.run("search", "logs", "é 3", "--count").stdout
        self.assertEqual(int(found), len(range(3, ROWS, 7)))
        rows = self.shoal.sql("SELECT sum(id), max(at) FROM logs").rows
        self.assertEqual(rows, [[str(sum(range(ROWS))), "2024-05-01 10:00:59"]])

    def test_a_push_builds_it(self) -> None:
        self.shoal.run("push", "logs", self.file, "--key", "id", "--forms", "columns")
        self.check_reads()

    def test_a_build_with_no_cluster_makes_the_same_files(self) -> None:
        build = self.folder / "build"
        built = self.shoal.json("build", build, self.file, "--key", "id", "--form", "columns")
        refused = self.shoal.attempt("push", "logs", "--from", build)
        self.assertEqual(refused.returncode, 2, refused.stderr)
        self.assertIn("columns form", refused.stderr)
        self.shoal.run("push", "logs", "--from", build, "--forms", "columns")
        self.check_reads()

        self.shoal.run("push", "again", self.file, "--key", "id", "--forms", "lookup,columns")
        self.assertEqual(self.shoal.json("store", "show", "again")["form_bytes"]["columns"], built["bytes"])

    def test_a_build_has_one_form(self) -> None:
        build = self.folder / "build"
        for flags, words in (
            (("--form", "rows"), "is not one form"),
            (("--form", "lookup,columns"), "is not one form"),
            (("--form", "columns", "--searchable"), "builds the search form"),
            (("--form", "columns", "--compress", "zstd"), "compressed already"),
        ):
            refused = self.shoal.attempt("build", build, self.file, "--key", "id", *flags)
            self.assertEqual(refused.returncode, 2, refused.stderr)
            self.assertIn(words, refused.stderr)
            self.assertFalse(build.exists())


if __name__ == "__main__":
    unittest.main()
