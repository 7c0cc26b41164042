"""The settings that say what a store has, and the as-of time of a push, from the command and over HTTP."""

import json
import os
import signal
import subprocess
import tempfile
import time
import unittest
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from curl_command import Gateway, Response, eventually, read_to_end
from shoal_command import Shoal

ROWS = 300


class StoreCase(unittest.TestCase):
    folder: Path
    shoal: Shoal

    @classmethod
    def start(cls, nodes: int) -> None:
        cls.folder = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        cls.shoal = Shoal(cls.folder / "cluster")
        cls.enterClassContext(cls.shoal.nodes(nodes, "--partitions", 6))

    def rows(self, edition: str) -> Path:
        path = self.folder / f"{edition}.csv"
        path.write_text("id,name\n" + "".join(f"{n},{edition} {n}\n" for n in range(ROWS)))
        return path

    def push(self, store: str, edition: str, *flags: object) -> None:
        self.shoal.run("push", store, self.rows(edition), "--key", "id", *flags)

    def refusal(self, *words: object) -> str:
        done = self.shoal.attempt(*words)
        self.assertEqual(done.returncode, 2, done.stderr)
        return done.stderr

    def refused_push(self, store: str, *flags: object) -> str:
        return self.refusal("push", store, self.rows("refused"), "--key", "id", *flags)

    def show(self, store: str) -> dict[str, Any]:
        return self.shoal.json("store", "show", store)

    def versions(self, store: str) -> list[dict[str, Any]]:
        return list(json.loads(self.shoal.run("versions", store, "--json").stdout))

    def name(self, store: str, key: object) -> str:
        return str(json.loads(self.shoal.run("get", store, key).stdout)["name"])

    def correct(self, store: str, key: object) -> None:
        self.shoal.run("put", store, key, '{"name":"corrected"}')

    def nodes(self) -> list[dict[str, Any]]:
        return list(self.shoal.json("cluster", "status")["nodes"])


class Settings(StoreCase):
    @classmethod
    def setUpClass(cls) -> None:
        cls.start(3)

    def test_forms_are_there_when_the_command_returns_and_stay_with_the_store(self) -> None:
        self.push("forms", "first", "--forms", "columns,lookup")
        self.assertEqual(self.versions("forms")[0]["forms"], ["lookup", "columns"])
        changed = self.shoal.json("store", "set", "forms", "forms=search,columns")
        self.assertEqual((changed["kind"], changed["forms"]), ("read-only", ["search", "columns"]))
        self.assertEqual(list(changed["form_bytes"]), ["search", "columns"])
        self.assertEqual(changed["bytes"], sum(changed["form_bytes"].values()))
        self.push("forms", "second")
        live = self.versions("forms")[1]
        self.assertEqual((live["forms"], live["as_of"], live["device"]), (["search", "columns"], None, None))
        self.assertEqual(self.name("forms", 7), "second 7")
        self.assertRegex(self.shoal.run("store", "show", "forms").stdout, r"Forms: search \S+.*, columns \d")
        self.assertIn("search,columns", self.shoal.run("versions", "forms").stdout)
        self.push("forms", "third", "--incremental")
        self.assertEqual(self.name("forms", 7), "third 7")

    def test_compression_stays_with_the_store(self) -> None:
        path = self.folder / "long.csv"
        path.write_text("id,name\n" + "".join(f"{n},{'the same words ' * 20}\n" for n in range(ROWS)))
        for flags in (["--compress", "zstd"], [], ["--compress", "none"], []):
            self.shoal.run("push", "packed", path, "--key", "id", "--keep", 4, *flags)
        sizes = [version["bytes"] for version in self.versions("packed")]
        self.assertLess(2 * max(sizes[:2]), min(sizes[2:]))
        self.assertEqual(self.shoal.json("store", "set", "packed", "compress=zstd")["compress"], "zstd")

    def test_settings_that_do_not_suit_a_store_are_refused_with_a_remedy(self) -> None:
        self.push("plain", "first")
        self.push("indexed", "first", "--searchable")
        self.shoal.run("store", "create", "written")
        for store, setting, remedy in (
            ("plain", "forms=lookup,rows", "lookup, search and columns"),
            ("plain", "hybrid=maybe", "on or off"),
            ("plain", "history=nowhere", "device"),
            ("plain", "history-days=3", "Name a device"),
            ("plain", "reads=1", "shoal store set plain hybrid=on"),
            ("indexed", "hybrid=on", "--hybrid --forms lookup,search"),
            ("indexed", "forms=columns", "Add search"),
            ("written", "forms=columns", "shoal store set written hybrid=on"),
        ):
            with self.subTest(setting):
                self.assertIn(remedy, self.refusal("store", "set", store, setting))
        self.assertIn("--hybrid", self.refused_push("written"))
        self.assertIn("searchable", self.refused_push("indexed", "--as-of", "now"))
        self.assertIn("cannot be hybrid", self.refused_push("both", "--searchable", "--hybrid"))

    def test_a_push_over_writes_must_say_whether_it_includes_them(self) -> None:
        self.push("users", "first", "--hybrid")
        self.push("users", "second")
        self.correct("users", 7)
        self.assertIn("--as-of now", self.refused_push("users", "--force"))
        tomorrow = (datetime.now(UTC) + timedelta(days=1)).isoformat()
        self.assertIn("in the future", self.refused_push("users", "--as-of", tomorrow))
        self.assertIn("zone", self.refused_push("users", "--as-of", "2024-01-31T09:00:00"))
        self.refused_push("users", "--as-of", "now", "--keep-writes")
        self.assertEqual(self.show("users")["live_version"], 2)

        self.push("users", "third", "--as-of", "2024-01-31T10:00:00+01:00")
        self.push("users", "fourth", "--keep-writes")
        self.assertEqual([each["as_of"] for each in self.versions("users")[1:]], ["2024-01-31T09:00:00Z"] * 2)
        self.assertEqual((self.name("users", 7), self.name("users", 8)), ("corrected", "fourth 8"))
        self.push("users", "fifth", "--as-of", "now")
        self.assertEqual(self.name("users", 7), "fifth 7")
        self.shoal.run("rollback", "users")
        self.assertEqual(self.name("users", 7), "corrected")

    def slow_push(self, store: str, *flags: str) -> subprocess.Popen[str]:
        """It has read some of its input, and waits for the rest."""
        words = self.shoal.words("push", store, "-", "--format", "csv", "--key", "id", *flags)
        pipes: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        push = self.enterContext(subprocess.Popen(words, env=self.shoal.environment, text=True, **pipes))
        assert push.stdin
        # More than a pipe holds.
        push.stdin.write(self.rows("slow").read_text() + f"padding,{'x' * 200_000}\n")
        push.stdin.flush()
        return push

    def test_a_write_during_a_push_is_never_absorbed(self) -> None:
        self.push("busy", "first", "--hybrid")
        push = self.slow_push("busy")
        self.correct("busy", 1)
        self.assertIn("--keep-writes", push.communicate()[1])
        self.assertEqual(push.returncode, 2)

        push = self.slow_push("busy", "--as-of", "now")
        self.correct("busy", 2)
        self.assertEqual(push.communicate()[1], "")
        self.assertEqual((self.name("busy", 1), self.name("busy", 2)), ("slow 1", "corrected"))

    def test_over_http_now_is_when_the_upload_began(self) -> None:
        gateway = Gateway(self.nodes()[0]["http"])
        body = self.rows("first").read_bytes()
        path = "/v1/stores/web/push?key=id&filename=a.csv"
        self.assertEqual(gateway.curl(f"{path}&hybrid=true&forms=lookup,columns", body=body).status, 200)
        self.correct("web", 1)
        refused = gateway.curl(path, body=body)
        self.assertEqual((refused.status, refused.json()["error"]["reason"]), (400, "needs_as_of"))
        self.assertNotIn("--", refused.message())

        head = f"POST {path}&as_of=now HTTP/1.1\r\nHost: {gateway.address}\r\nConnection: close\r\n"
        head += f"Expect: 100-continue\r\nContent-Length: {len(body)}\r\n\r\n"
        with gateway.connect(head.encode()) as connection:
            self.assertIn(b" 100 ", connection.recv(1000))
            time.sleep(0.1)
            self.correct("web", 2)
            connection.sendall(body)
            self.assertEqual(Response.parse(read_to_end(connection)).status, 200)
        self.assertEqual((self.name("web", 1), self.name("web", 2)), ("first 1", "corrected"))

        settings = b'{"forms":["lookup"],"history":"default","history_days":30}'
        changed = gateway.curl("/v1/stores/web", "-X", "PATCH", body=settings).json()
        self.assertEqual(
            [changed[name] for name in ("kind", "forms", "history", "history_days")],
            ["hybrid", ["lookup"], "default", 30],
        )

    def test_a_read_write_store_gains_versions(self) -> None:
        self.shoal.run("store", "create", "carts")
        self.correct("carts", 1)
        self.correct("carts", "new")
        self.assertIn("--keep-writes", self.refused_push("carts", "--hybrid"))
        self.assertEqual(self.show("carts")["kind"], "read-write")
        self.push("carts", "first", "--hybrid", "--keep-writes")
        self.assertEqual([self.name("carts", key) for key in (1, 2)], ["corrected", "first 2"])
        shown = self.show("carts")
        self.assertEqual((shown["kind"], shown["records"], shown["written_keys"]), ("hybrid", ROWS + 1, 2))

        self.shoal.run("store", "truncate", "carts", "--yes")
        self.assertEqual((self.versions("carts"), self.shoal.run("dump", "carts").stdout), ([], ""))
        self.correct("carts", 1)
        self.assertEqual(self.shoal.json("store", "set", "carts", "hybrid=off")["kind"], "read-write")
        self.assertEqual(self.name("carts", 1), "corrected")

    def test_a_small_first_version_does_not_replace_written_records_unless_forced(self) -> None:
        self.shoal.run("store", "create", "loaded")
        self.shoal.run("load", "loaded", self.rows("loaded"), "--key", "id")
        small = self.folder / "small.csv"
        small.write_text("id,name\n1,small\n")
        push = ("push", "loaded", small, "--key", "id", "--hybrid", "--as-of", "now")
        self.assertIn("under half", self.refusal(*push))
        self.assertEqual(self.name("loaded", 7), "loaded 7")
        self.shoal.run(*push, "--force")
        self.assertEqual(self.show("loaded")["records"], 1)

    def test_a_delete_counts_as_a_write_before_any_version_is_live(self) -> None:
        self.shoal.run("store", "create", "staged", "--hybrid")
        self.push("staged", "first", "--no-swap")
        self.shoal.run("delete", "staged", 1)
        self.assertIn("has writes", self.refusal("store", "set", "staged", "hybrid=off"))

    def test_a_store_stays_hybrid_while_it_has_a_write_to_lose(self) -> None:
        self.push("prices", "first")
        self.shoal.run("store", "set", "prices", "hybrid=on")
        self.assertEqual(self.shoal.json("store", "set", "prices", "hybrid=off")["kind"], "read-only")
        self.assertIn("hybrid=on", self.refusal("put", "prices", 1, "x"))
        self.shoal.run("store", "set", "prices", "hybrid=on")
        self.shoal.run("delete", "prices", 1)
        self.assertIn("has writes", self.refusal("store", "set", "prices", "hybrid=off"))
        self.correct("prices", 2)

        self.shoal.run("store", "drop", "prices", "--yes")
        self.push("prices", "again", "--hybrid")
        self.assertEqual([self.name("prices", key) for key in (1, 2)], ["again 1", "again 2"])


class Moves(StoreCase):
    @classmethod
    def setUpClass(cls) -> None:
        cls.start(3)

    def check(self) -> None:
        dumped = map(json.loads, self.shoal.run("dump", "moved", "--json").stdout.splitlines())
        names = {line["key"]: line["value"]["name"] for line in dumped}
        self.assertEqual(names, {str(n): "written" if n % 3 == 0 else f"second {n}" for n in range(ROWS)})
        self.assertEqual(self.shoal.sql('SELECT count(*) FROM "moved@1"').rows, [[str(ROWS)]])
        eventually(lambda: all(shard["ready"] for shard in self.show("moved")["shards"]))

    def test_versions_in_several_forms_and_writes_move_together(self) -> None:
        self.push("moved", "first", "--hybrid", "--forms", "lookup,search,columns", "--replicas", 1)
        self.push("moved", "second")
        written = self.folder / "written.csv"
        written.write_text("id,name\n" + "".join(f"{n},written\n" for n in range(0, ROWS, 3)))
        self.shoal.run("load", "moved", written, "--key", "id")
        self.assertIn(
            "store set moved replicas", self.refused_push("moved", "--keep-writes", "--replicas", 2)
        )

        os.kill(self.nodes()[2]["pid"], signal.SIGKILL)
        eventually(lambda: not self.nodes()[2]["up"])
        self.assertIn("moved", self.refusal("cluster", "remove-node", 2))
        self.shoal.run("cluster", "start")

        self.assertEqual(self.shoal.json("store", "set", "moved", "replicas=2")["replicas"], 2)
        self.check()
        os.kill(self.nodes()[2]["pid"], signal.SIGKILL)
        eventually(lambda: not self.nodes()[2]["up"])
        self.shoal.run("cluster", "remove-node", 2)
        self.check()
        self.assertEqual({shard["node"] for shard in self.show("moved")["shards"]}, {0, 1})


if __name__ == "__main__":
    unittest.main()
