"""Pushes and loads that a node carries out, from curl."""

import gzip
import json
import os
import tempfile
import unittest
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from curl_command import Gateway, Response, eventually
from shoal_command import Shoal

folder: Path
shoal: Shoal
gateway: Gateway
admin: str
writer: str


def setUpModule() -> None:
    global folder, shoal, gateway, admin, writer
    folder = Path(unittest.enterModuleContext(tempfile.TemporaryDirectory()))
    shoal = Shoal(folder / "cluster")
    with shoal.nodes(2, "--partitions", 2, "--tls"):
        # With so little memory, a node has room for one build at a time.
        config = shoal.folder / "cluster.toml"
        config.write_text('memory = "64MB"\n' + config.read_text())
    unittest.enterModuleContext(shoal.nodes(2))
    gateway = Gateway(shoal.json("cluster", "status")["nodes"][0]["http"], shoal.folder / "tls/ca.pem")
    admin = shoal.json("token", "create", "boss", "--admin", "*")["token"]
    writer = shoal.json("token", "create", "writer", "--write", "test*")["token"]


def http(method: str, path: str, body: bytes | None = None, token: str = "") -> Response:
    return gateway.curl(path, "-X", method, "-H", f"Authorization: Bearer {token or admin}", body=body)


def rows(tag: str, count: int = 100) -> bytes:
    return ("id,tag\n" + "".join(f"k{number},{tag}\n" for number in range(count))).encode()


def failure(response: Response) -> tuple[int, str | None, str]:
    error = response.json()["error"]
    return response.status, error.get("reason") or None, error["outcome"]


def job(name: str) -> dict[str, Any]:
    return dict(http("GET", f"/v1/jobs/{name}").json())


def temporary_files() -> list[Path]:
    return [*shoal.folder.rglob("shoal-build-*"), *shoal.folder.rglob("*.csv")]


@contextmanager
def endless_file(name: str) -> Iterator[Path]:
    """A pipe that gives rows until its reader closes it."""
    path = folder / name
    os.mkfifo(path)

    def feed() -> None:
        with suppress(BrokenPipeError), path.open("wb") as pipe:
            pipe.write(b"id,tag\n")
            for number in range(1 << 20):
                pipe.write(b"k%d,%s\n" % (number, b"x" * 1000))

    with ThreadPoolExecutor(1) as pool:
        fed = pool.submit(feed)
        try:
            yield path
        finally:
            # Frees a feeder that no node has come to read.
            os.close(os.open(path, os.O_RDONLY | os.O_NONBLOCK))
        fed.result()


class StoreTest(unittest.TestCase):
    def setUp(self) -> None:
        self.store = self._testMethodName

    def post(self, route: str, body: bytes | None = None, token: str = "") -> Response:
        return http("POST", f"/v1/stores/{self.store}/{route}", body, token)

    def tag(self, key: str) -> str:
        return str(json.loads(shoal.run("get", self.store, key).stdout)["tag"])

    def start(self, route: str, body: bytes | None = None, *, until: str) -> str:
        name = str(self.post(f"{route}&detach=true", body).json()["job"])
        eventually(lambda: job(name)["stage"] == until)
        return name

    def cancel(self, name: str) -> dict[str, Any]:
        http("DELETE", f"/v1/jobs/{name}")
        eventually(lambda: job(name)["state"] != "running")
        ended = job(name)
        self.assertEqual(ended["state"], "cancelled", ended)
        return ended


class Push(StoreTest):
    def test_an_upload_makes_what_the_command_makes(self) -> None:
        twice = rows("old") + b"k1,late\n"
        pushed = self.post("push?key=id&on_duplicate=last&compress=zstd", gzip.compress(twice), writer).json()
        (folder / "twice.txt").write_bytes(twice)
        flags = ("--key", "id", "--on-duplicate", "last", "--compress", "zstd")
        by_command = shoal.json("push", "by_command", folder / "twice.txt", *flags)
        self.assertEqual(pushed.pop("notices"), ["left out 1 record whose key came again"])
        self.assertEqual(list(pushed.items()), list((by_command | {"store": self.store}).items()))
        self.assertEqual((pushed["records"], pushed["duplicates"], self.tag("k1")), (100, 1, "late"))

        waiting = self.post("push?key=id&swap=false&version=7", rows("new")).json()
        self.assertEqual((waiting["version"], waiting["live"], self.tag("k2")), (7, False, "old"))
        eventually(lambda: not temporary_files())

    def test_changes_are_pushed_against_the_live_version(self) -> None:
        self.post("push?key=id", rows("old"))
        changes = b"id,tag,op\nk1,new,put\nk2,,delete\n"
        route = "push?key=id&incremental=true&delete_if=op=delete&base=1"
        self.assertEqual((self.post(route, changes).json()["records"], self.tag("k1")), (99, "new"))
        self.assertEqual(failure(self.post(route, changes))[1:], ("base_not_live", "not_applied"))
        self.assertEqual(self.post("push?incremental=true&delete_keys=-", b"k3\nk4\n").json()["records"], 97)

    def test_a_searchable_build_fits_a_small_node(self) -> None:
        lines = b"".join(b"line %d of the log\n" % number for number in range(1000))
        self.assertEqual(self.post("push?searchable=true&format=lines", lines).json()["records"], 1000)
        self.assertEqual(shoal.run("search", self.store, "line 99", "--count").stdout.strip(), "11")

    def test_a_finished_build_is_taken_as_it_is(self) -> None:
        (folder / "built.txt").write_bytes(rows("built"))
        shoal.run("build", folder / "out", folder / "built.txt", "--key", "id", "--partitions", 2)
        self.assertIn("as it is", self.post(f"push?from={folder}/out&key=id").message())
        self.assertEqual(self.post(f"push?from={folder}/out").json()["records"], 100)
        self.assertEqual(self.tag("k1"), "built")

    def test_bad_input_names_the_callers_file_and_changes_nothing(self) -> None:
        self.post("push?key=id", rows("old"))
        upload = http("POST", f"/v1/uploads?store={self.store}&name=mine.csv", rows("a") + b"k0,b\n")
        refused = self.post(f"push?key=id&uploads={upload.json()['upload']}")
        self.assertRegex(refused.message(), r'^mine\.csv line 102: key "k0" is also on line 2')
        self.assertEqual(failure(refused), (400, "duplicate_key", "not_applied"))
        for options, phrase in [
            ("base=1", "incremental"),
            ("incremental=true&whole=true", "cannot have"),
            ("memory=1MB", "at least 16"),
            ("rate=1", "at least 1KB"),
            ("keep=101", "at most 100"),
            ("files=rows.csv", "absolute path"),
        ]:
            refused = self.post(f"push?key=id&{options}", rows("new"))
            self.assertEqual(refused.status, 400, options)
            self.assertIn(phrase, refused.message())
            self.assertNotIn("--", refused.message())
        self.assertIn("no file", self.post("push?key=id").message())
        self.assertEqual(self.tag("k0"), "old")
        eventually(lambda: not temporary_files())

    def test_a_writer_changes_no_setting_and_names_no_file_of_the_nodes(self) -> None:
        self.assertEqual(self.post("push?key=id&keep=2", rows("old"), writer).json()["version"], 1)
        file = folder / "private.txt"
        file.write_bytes(rows("private"))
        for route, body in [
            ("push?key=id&keep=5", rows("new")),
            ("push?key=id&replicas=1", rows("new")),
            (f"push?key=id&files={file}", None),
            (f"push?from={folder}", None),
            (f"push?incremental=true&delete_keys={file}", None),
            (f"load?key=id&files={file}", None),
        ]:
            self.assertEqual(self.post(route, body, writer).status, 403, route)
        self.assertEqual(self.tag("k1"), "old")
        self.assertEqual(self.post(f"push?key=id&keep=5&files={file}").json()["version"], 2)

    def test_a_push_is_cancelled_while_it_waits_reads_or_is_fetched(self) -> None:
        self.post("push?key=id", rows("old"))
        with endless_file("endless") as path:
            reading = self.start(f"push?key=id&files={path}", until="Reading")
            self.cancel(self.start("push?key=id", rows("new"), until="Waiting"))
            self.cancel(reading)
        fetching = self.start("push?key=id&rate=1KB&whole=true", rows("new", 2000), until="Fetching")
        arriving = f"node-*/stores/{self.store}/version-2"
        eventually(lambda: list(shoal.folder.glob(arriving)))
        self.cancel(fetching)
        self.assertEqual(self.tag("k1"), "old")
        eventually(lambda: not temporary_files())
        eventually(lambda: not list(shoal.folder.glob(arriving)))
        self.assertEqual(self.post("push?key=id", rows("next")).json()["version"], 2)


class Load(StoreTest):
    def setUp(self) -> None:
        super().setUp()
        shoal.run("store", "create", self.store)

    def test_an_upload_is_checked_and_then_written(self) -> None:
        refused = self.post("load?key=id", rows("a", 5000) + b"k0,b\n", writer)
        self.assertEqual(failure(refused), (400, "duplicate_key", "not_applied"))
        self.assertEqual(shoal.run("dump", self.store).stdout, "")
        loaded = self.post("load?key=id&ttl=1h", rows("a"), writer)
        self.assertEqual(loaded.json(), {"store": self.store, "records": 100})
        self.assertEqual(self.tag("k99"), "a")
        self.assertTrue(shoal.json("get", self.store, "k99")["expires_unix_ms"])

    def test_lines_do_not_replace_those_with_the_same_numbers(self) -> None:
        self.post("load?format=lines", b"monday\n")
        refused = self.post("load?format=lines", b"tuesday\n")
        self.assertEqual(failure(refused), (400, "lines_already_numbered", "not_applied"))
        self.post("load?format=lines&append=true", b"tuesday\n")
        self.assertEqual(shoal.run("get", self.store, 1, 2).stdout, "monday\ntuesday\n")
        self.post("load?format=lines&replace=true", b"sunday\n")
        self.assertEqual(shoal.run("get", self.store, 1, 2).stdout, "sunday\ntuesday\n")

    def test_a_cancelled_load_says_that_records_are_written(self) -> None:
        with endless_file("endless_load") as path:
            loading = self.start(f"load?key=id&files={path}", until="Loading")
            eventually(lambda: shoal.attempt("get", self.store, "k0").returncode == 0)
            error = self.cancel(loading)["error"]
        self.assertEqual((error["reason"], error["outcome"]), ("cancelled", "applied"))
        self.assertIn("which are written", error["message"])


if __name__ == "__main__":
    unittest.main()
