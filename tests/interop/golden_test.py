"""What earlier releases stored still opens, whole."""

import json
import re
import shutil
import socket
import subprocess
import tarfile
import tempfile
import unittest
from collections.abc import Iterable
from contextlib import chdir
from pathlib import Path

import pyarrow.parquet as pq
from curl_command import eventually
from golden_folder import FLAT, KEYS, LARGE, SERIALIZED, TYPED_ROWS, record, records_file
from shoal_command import Shoal

ROOT = Path(__file__).parents[2]
GOLDEN = Path(__file__).with_name("golden")


class EveryFormatTest(unittest.TestCase):
    archive = "every-format-1.tar.xz"

    def setUp(self) -> None:
        folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        with tarfile.open(GOLDEN / self.archive) as archive:
            archive.extractall(folder)
        self.shoal = Shoal(folder / "shoal-data")
        self.enterContext(chdir(self.shoal.folder))

    def lines(self, *arguments: object) -> list[str]:
        return self.shoal.run(*arguments).stdout.splitlines()

    def dumped(self, store: str) -> list[dict[str, object]]:
        return sorted(map(json.loads, self.lines("dump", store)), key=lambda value: value["id"])

    def test_pushed_versions_and_their_schemas(self) -> None:
        for store, added in (("pushed", {}), ("typed", {"more": None})):
            self.assertEqual(self.dumped(store), [record(n, "new") | added for n in range(KEYS)])
            self.shoal.run("rollback", store)
            self.assertEqual(self.dumped(store), [record(n, "old") for n in range(KEYS)])
        self.assertEqual(self.shoal.json("get", "typed", "007")["value"], record(7, "old"))

    def test_its_stores_gain_forms_and_writes(self) -> None:
        self.shoal.run("store", "set", "pushed", "forms=search,columns", "hybrid=on")
        self.shoal.run("put", "pushed", "7", '{"text":"mended"}', "--transform", "merge")
        mended = [record(n, "new") | ({"text": "mended"} if n == 7 else {}) for n in range(KEYS)]
        self.assertEqual(self.dumped("pushed"), mended)
        self.assertEqual(self.lines("search", "pushed", "mended"), ["7"])

        self.shoal.run("store", "set", "searched", "forms=search,columns")
        joined = "SELECT p.text, s.text, c.text FROM pushed p, searched s, cold c"
        found = self.shoal.sql(f"{joined} WHERE p.id = s.id AND s.id = c.id AND c.id IN (7, 8)").rows
        self.assertEqual(found, [["mended", record(7, "written")["text"], record(7, "old")["text"]]])

        self.shoal.run("store", "set", "written", "hybrid=on")
        file = records_file(self.shoal.folder.parent, "new")
        self.shoal.run("push", "written", file, "--key", "id", "--keep-writes")
        self.assertEqual(self.lines("get", "written", "count"), ["41"])
        self.assertEqual(json.loads(self.lines("get", "written", "3")[0]), record(3, "new"))

    def test_nothing_is_taken_for_damage(self) -> None:
        report = self.shoal.json("cluster", "verify")
        self.assertEqual([report[kind] for kind in ("lost", "damaged", "healed")], [[], [], []])

    def test_serializers_and_devices(self) -> None:
        for store, _, _ in SERIALIZED:
            self.assertEqual(self.shoal.json("get", store, "k")["value"], {"text": store})
        device = self.shoal.json("device", "show", "tape")
        self.assertEqual((device["groups"], device["scheduler"]), (2, "fcfs"))

    def test_writes_that_became_segments(self) -> None:
        self.assertCountEqual(self.lines("search", "large", "<7>x"), [f"k7-{number}" for number in range(4)])
        self.assertEqual(self.lines("get", "large", "k0-0"), [LARGE["k0"]])

    def test_a_token_still_opens_its_store(self) -> None:
        with self.shoal.nodes(3, "--tls"):
            remote = self.shoal.by_address()
            login = (
                "--ca",
                self.shoal.folder / "tls/ca.pem",
                "--token-file",
                self.shoal.folder / "reader.token",
            )
            self.assertEqual(remote.json("get", "pushed", "7", *login)["value"], record(7, "new"))
            self.assertIn("token", remote.attempt("get", "typed", "7", *login).stderr)

    def test_siblings_tombstones_and_expiry(self) -> None:
        siblings = self.shoal.json("get", "written", "siblings")["siblings"]
        self.assertCountEqual([sibling["value"] for sibling in siblings], ["left", "right"])
        self.assertEqual(self.shoal.attempt("get", "written", "deleted").returncode, 1)
        self.assertGreater(self.shoal.json("get", "written", "lasting")["expires_unix_ms"], 4.9e12)
        self.assertEqual(self.lines("put", "written", "count", "1", "--transform", "increment"), ["42"])

    def test_search_indexes_and_their_writes(self) -> None:
        expected = [record(n, "written" if n == 7 else "old") for n in range(KEYS) if n != 8]
        self.assertEqual(self.dumped("searched"), expected)
        self.assertEqual(self.lines("search", "searched", "written"), ["7"])
        self.assertEqual(self.lines("search", "searched", "old", "--count"), [str(KEYS - 2)])
        offsets = sorted(map(int, self.lines("search", "flat", "one")))
        self.assertEqual(offsets, [match.start() for match in re.finditer(b"one", FLAT)])

    def test_tables_and_tokens(self) -> None:
        rows = self.shoal.sql("SELECT id, text FROM cold ORDER BY id").rows
        self.assertEqual(rows, [[str(value) for value in record(n, "old").values()] for n in range(KEYS)])
        tokens = json.loads(self.shoal.run("token", "list", "--json").stdout)
        self.assertEqual([(token["name"], token["read"]) for token in tokens], [("reader", ["pushed"])])

    def test_a_table_takes_more_rows(self) -> None:
        more = self.shoal.folder.with_name("more.jsonl")
        more.write_text(json.dumps(record(KEYS, "new")) + "\n")
        self.shoal.run("archive", "cold", more, "--append")
        self.assertEqual(self.shoal.sql("SELECT count(DISTINCT id) FROM cold").rows, [[str(KEYS + 1)]])

    def test_hints_wait_for_their_node(self) -> None:
        config = self.shoal.folder / "cluster.toml"
        ports = [self.enterContext(socket.socket()) for _ in range(3)]
        text = ""
        for number, port in enumerate(ports):
            port.bind(("127.0.0.1", 0))
            text += f'[[nodes]]\nid = {number}\naddress = "127.0.0.1:{port.getsockname()[1]}"\n'
        config.write_text(config.read_text().split("[[nodes]]")[0] + text)

        def start(number: int) -> None:
            ports[number].close()
            words = [self.shoal.words()[0], "node", "--config", str(config), "--id", str(number)]
            node = self.enterContext(subprocess.Popen(words, env=self.shoal.environment))
            self.addCleanup(node.terminate)

        def hints() -> int:
            done = self.shoal.attempt("cluster", "status", "--json")
            nodes = json.loads(done.stdout or '{"nodes":[]}')["nodes"]
            return sum(node["hints"] or 0 for node in nodes)

        start(0)
        start(1)
        eventually(lambda: hints() == 1)
        start(2)
        eventually(lambda: hints() == 0)
        self.assertEqual(self.lines("get", "written", "hinted", "--reads", 3), ["late"])


class SecondTableFormatTest(EveryFormatTest):
    archive = "every-format-2.tar.xz"


class SharedDatabaseTest(EveryFormatTest):
    archive = "every-format-3.tar.xz"

    def test_arrow_types(self) -> None:
        out = self.shoal.folder.with_name("out.parquet")
        reads = [("dump", "arrow_pushed"), ("dump", "arrow_loaded"), ("sql", "SELECT * FROM arrow_table")]
        for read in reads:
            self.shoal.run(*read, "--output", out)
            self.assertEqual(pq.read_table(out).sort_by("id"), TYPED_ROWS, read)

    def test_an_accepted_loss(self) -> None:
        self.assertEqual(self.dumped("holed"), [record(n, "old") for n in range(KEYS) if n != 7])


class ReleasesTest(SharedDatabaseTest):
    archive = "every-format-4.tar.xz"

    def test_each_node_has_its_release(self) -> None:
        with self.shoal.nodes(3):
            releases = [node["release"] for node in self.shoal.json("cluster", "status")["nodes"]]
        self.assertEqual(len(releases), 3)
        self.assertNotIn("0.1.0", releases)


class StoreModelTest(ReleasesTest):
    """The newest archive."""

    archive = "every-format-5.tar.xz"

    def test_forms_writes_and_history(self) -> None:
        shown = [record(n, "new") | ({"text": "merged"} if n == 7 else {}) for n in range(KEYS) if n != 8]
        self.assertEqual(self.dumped("hybrid"), shown)
        self.assertEqual(self.lines("search", "hybrid", "new 19 "), ["19"])
        self.assertEqual(self.shoal.sql("SELECT count(*), max(id) FROM hybrid").rows, [["199", "199"]])
        versions = json.loads(self.shoal.run("versions", "hybrid", "--json").stdout)
        self.assertEqual([version["device"] for version in versions], ["vault", None, None])

        self.shoal.run("swap", "hybrid", 1)
        written = {6: record(6, "absorbed"), 7: record(7, "old") | {"text": "merged"}}
        expected = [written.get(n, record(n, "old")) for n in range(KEYS) if n != 8]
        self.assertEqual(self.dumped("hybrid"), expected)

    def test_it_holds_every_tag_that_the_source_defines(self) -> None:
        def tags(files: Iterable[Path]) -> set[bytes]:
            contents = (file.read_bytes() for file in files if file.is_file())
            return {tag for content in contents for tag in re.findall(rb"SHOAL[A-Z]{3}", content)}

        sources = (file for part in ("storage", "actors", "runtime") for file in (ROOT / part).rglob("*.?pp"))
        # A query's filters pass between nodes, and are never stored.
        defined = tags(sources) - {b"SHOALFLT"}
        self.assertIn(b"SHOALMAN", defined)
        self.assertEqual(defined - tags(self.shoal.folder.rglob("*")) - tags(GOLDEN.glob("*/**/*")), set())


class DeviceTest(unittest.TestCase):
    def test_a_table_is_attached(self) -> None:
        folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        shutil.copytree(GOLDEN / "format-1", folder / "device")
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
