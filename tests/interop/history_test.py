"""Versions move to a device, are read there, and come back. Every address is on loopback."""

import json
import os
import random
import shutil
import signal
import tempfile
import unittest
from pathlib import Path
from typing import Any

from build_servers import serving
from cloud_servers import Answer, Aws, Request, keys_of, s3_error
from curl_command import Gateway, eventually
from shoal_command import Shoal

Records = dict[str, dict[str, Any]]


def night(number: int, count: int = 300) -> Records:
    """Each night changes a tenth of the prices, and lacks one key."""
    return {
        f"k{n}": {"id": f"k{n}", "name": f"item {n}", "price": n + (1000 * number if n % 10 == number else 0)}
        for n in range(count)
        if n != 100 + number
    }


class HistoryTest(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.vault = self.folder / "vault"
        self.vault.mkdir()
        self.shoal = Shoal(self.folder / "cluster")

    def push(self, records: Records, *flags: object) -> str:
        file = self.folder / "night.jsonl"
        file.write_text("".join(json.dumps(record) + "\n" for record in records.values()))
        return self.shoal.run("push", "s", file, "--key", "id", *flags).stderr

    def keep_history(self, *flags: object, device: str = "vault", records: Records | None = None) -> None:
        self.push(records or night(1), "--keep", 1, *flags)
        if device == "vault":
            self.shoal.run("device", "add", "vault", self.vault, "--groups", 2, "--switch-time", "20ms")
        self.shoal.run("store", "set", "s", f"history={device}", "history-days=30")

    def versions(self, field: str = "device") -> dict[int, Any]:
        listed = json.loads(self.shoal.run("versions", "s", "--json").stdout)
        return {each["version"]: each[field] for each in listed}

    def dump(self, *flags: object) -> Records:
        lines = map(json.loads, self.shoal.run("dump", "s", "--json", *flags).stdout.splitlines())
        return {line["key"]: line["value"] for line in lines}

    def objects(self, pattern: str = "*") -> list[Path]:
        return sorted(path for path in self.vault.rglob(pattern) if path.is_file())

    def on_the_nodes(self, version: int) -> list[Path]:
        return list(self.shoal.folder.glob(f"node-*/stores/s/version-{version}*"))

    def problems(self) -> str:
        return " ".join(
            problem for node in self.shoal.json("cluster", "status")["nodes"] for problem in node["problems"]
        )

    def refusal(self, *words: object) -> str:
        done = self.shoal.attempt(*words)
        self.assertNotEqual(done.returncode, 0, done.stdout)
        return done.stderr

    def check_every_read(self, old: int, new: int) -> None:
        before, after = night(old), night(new)
        self.assertEqual(
            json.loads(self.shoal.run("get", "s", "k11", "--version", old).stdout), before["k11"]
        )
        self.assertEqual(self.shoal.attempt("get", "s", f"k{100 + old}", "--version", old).returncode, 1)
        self.assertEqual(self.dump("--version", old), before)
        found = self.shoal.run("search", "s", "item 10", "--version", old).stdout.split()
        self.assertEqual(sorted(found), sorted(key for key in before if "item 10" in before[key]["name"]))
        changed = sorted(key for key in before.keys() & after.keys() if before[key] != after[key])
        query = f'SELECT _key FROM "s@{old}" a JOIN "s@{new}" b USING (_key) WHERE a.price <> b.price'
        self.assertEqual(sorted(key for (key,) in self.shoal.sql(query).rows), changed)
        differences = self.shoal.json("diff", "s", old, new)
        self.assertEqual(
            [differences[kind] for kind in ("added", "removed", "changed")], [1, 1, len(changed)]
        )


class FolderTest(HistoryTest):
    """The nodes run only while a command does."""

    def test_versions_move_are_read_and_come_back(self) -> None:
        self.keep_history()
        self.push(night(2))
        self.push(night(3))
        self.assertEqual(self.versions(), {1: "vault", 2: "vault", 3: None})
        self.assertEqual(self.on_the_nodes(1), [])
        self.check_every_read(1, 2)

        self.shoal.run("rollback", "s")
        self.assertEqual(self.versions(), {1: "vault", 2: None, 3: "vault"})
        self.assertEqual(self.versions("forms"), {1: ["columns"], 2: ["lookup"], 3: ["columns"]})
        self.assertEqual(self.dump(), night(2))
        self.assertEqual(len(self.objects("index")), 2)

        self.assertIn("keeps its history", self.refusal("device", "drop", "vault"))
        self.shoal.run("store", "set", "s", "history=off")
        self.push(night(4))
        self.assertEqual(self.versions(), {1: "vault", 3: "vault", 4: None})
        self.assertIn("has versions of s", self.refusal("device", "drop", "vault"))
        self.shoal.run("store", "drop", "s", "--yes")
        self.assertEqual(self.objects(), [])
        self.shoal.run("device", "drop", "vault")

    def test_the_default_device_keeps_only_the_columns_form(self) -> None:
        self.keep_history(device="default")
        self.push(night(2))
        self.assertEqual(self.versions(), {1: "default", 2: None})
        self.assertEqual({path.name for path in self.on_the_nodes(1)}, {"version-1.columns"})
        self.check_every_read(1, 2)
        self.shoal.run("swap", "s", 1)
        self.assertEqual(self.versions(), {1: None, 2: "default"})
        self.assertEqual(self.dump(), night(1))

    def test_a_hybrid_store_shows_the_writes_that_later_versions_absorbed(self) -> None:
        self.keep_history("--hybrid")
        self.shoal.run("put", "s", "k1", '{"price": 7}', "--transform", "merge")
        self.shoal.run("delete", "s", "k2")
        self.push(night(2), "--as-of", "now")
        self.shoal.run("cluster", "repair")
        self.assertEqual(self.dump(), night(2))
        self.assertEqual(self.dump("--version", 1), night(1))
        self.shoal.run("swap", "s", 1)
        expected = night(1)
        expected["k1"]["price"] = 7
        del expected["k2"]
        self.assertEqual(self.dump(), expected)

    def test_a_searchable_stores_version_keeps_its_own_writes(self) -> None:
        self.keep_history("--searchable")
        self.shoal.run("put", "s", "extra", '{"name": "needle"}')
        self.push(night(2), "--force")
        self.assertEqual(self.versions(), {1: "vault", 2: None})
        expected = night(1) | {"extra": {"name": "needle"}}
        self.assertEqual(self.dump("--version", 1), expected)
        self.shoal.run("swap", "s", 1)
        self.assertEqual(self.dump(), expected)
        self.assertEqual(self.shoal.run("search", "s", "needle").stdout, "extra\n")

    def test_bad_settings_are_refused(self) -> None:
        self.push(night(1))
        self.assertIn("no device", self.refusal("store", "set", "s", "history=vault"))
        self.assertIn("keeps no history", self.refusal("store", "set", "s", "history-days=3"))
        self.assertIn("at most", self.refusal("store", "set", "s", "history=default", "history-days=99999"))
        self.shoal.run("store", "create", "carts")
        self.assertIn("no versions", self.refusal("store", "set", "carts", "history=default"))


class ClusterTest(HistoryTest):
    def setUp(self) -> None:
        super().setUp()
        self.enterContext(self.shoal.nodes(3, "--partitions", 8))

    def test_reads_go_through_the_scheduler_once_and_outlive_a_node(self) -> None:
        self.keep_history()
        self.push(night(2))
        self.push(night(3))
        eventually(lambda: not self.on_the_nodes(1))
        verified = self.shoal.bytes_read_from("vault")
        self.assertEqual(verified, sum(path.stat().st_size for path in self.objects("piece-*")))
        self.check_every_read(1, 2)
        self.assertGreater(self.shoal.bytes_read_from("vault"), verified)
        self.check_every_read(1, 2)
        # Each of a partition's three replicas borrows it at most once.
        self.assertLessEqual(self.shoal.bytes_read_from("vault"), 4 * verified)

        nodes = self.shoal.json("cluster", "status")["nodes"]
        os.kill(nodes[1]["pid"], signal.SIGKILL)
        self.check_every_read(2, 3)
        swapped = Gateway(nodes[0]["http"]).curl("/v1/stores/s/swap?version=1", "-X", "POST")
        self.assertEqual(swapped.json(), {"store": "s", "version": 1, "live": True})
        self.assertEqual(self.dump(), night(1))
        self.shoal.run("cluster", "start")
        eventually(lambda: len(self.objects("index")) == 2 and self.versions()[3] == "vault")
        self.shoal.run("cluster", "verify")

    def test_a_version_does_not_come_back_as_a_single_copy_unless_forced(self) -> None:
        self.keep_history("--replicas", 2)
        self.push(night(2))
        os.kill(self.shoal.json("cluster", "status")["nodes"][2]["pid"], signal.SIGKILL)
        self.assertIn("only one replica of partition", self.refusal("swap", "s", 1))
        self.assertEqual(self.versions()[1], "vault")
        self.shoal.run("swap", "s", 1, "--force")
        self.assertEqual(self.dump(), night(1))

    def test_a_failing_device_is_a_problem_and_loses_nothing(self) -> None:
        self.keep_history()
        # As if its disk were not mounted.
        shutil.rmtree(self.vault)
        self.assertIn("version 1 of s has yet to move", self.push(night(2)))
        self.assertIn("version 1 cannot move to history", self.problems())
        self.assertEqual(self.versions(), {1: None, 2: None})
        self.assertEqual(self.dump("--version", 1), night(1))

        self.vault.mkdir()
        self.assertEqual(self.push(night(3)), "")
        self.assertEqual(self.versions(), {1: "vault", 2: "vault", 3: None})
        self.assertEqual(self.problems(), "")

    def test_damaged_and_missing_objects_are_never_served_or_swapped_in(self) -> None:
        self.keep_history()
        for number in range(2, 6):
            self.push(night(number))
        # Until the nodes have deleted their files, a swap would use those.
        eventually(lambda: not any(self.on_the_nodes(version) for version in range(1, 5)))
        faults = {
            1: ("piece-000000", True),
            2: ("piece-000000", False),
            3: ("index", True),
            4: ("index", False),
        }
        for version, (name, is_changed) in faults.items():
            with self.subTest(version=version):
                (path,) = self.objects(f"s@{version}-*/{name}")
                good = path.read_bytes()
                path.unlink()
                if is_changed:
                    path.write_bytes(good[:200] + bytes([good[200] ^ 1]) + good[201:])
                for words in (("sql", f'SELECT sum(price) FROM "s@{version}"'), ("swap", "s", version)):
                    self.assertIn(
                        f"version {version} of s cannot be read from the device", self.refusal(*words)
                    )
                    self.assertNotIn("cluster verify", self.refusal(*words))
                self.assertIn(f"version {version} is damaged on the device", self.problems())
                self.assertEqual(self.dump(), night(5))
                path.write_bytes(good)
        eventually(lambda: self.shoal.attempt("dump", "s", "--version", 4).returncode == 0)
        for version in faults:
            self.assertEqual(self.dump("--version", version), night(version))


class RemovalTest(HistoryTest):
    def test_no_version_moves_to_a_device_that_is_leaving_with_its_node(self) -> None:
        with self.shoal.nodes(1, "--partitions", 8):
            self.keep_history("--replicas", 1)
            for _ in range(2):
                self.shoal.run("cluster", "add-node")
            # The move is held up until the removal has begun, and that is too slow to end.
            shutil.rmtree(self.vault)
            self.assertIn("version 1 of s has yet to move", self.push(night(2)))
            self.shoal.run("cluster", "remove-node", 0, "--rate", 100, "--no-wait")
            self.vault.mkdir()
            eventually(lambda: "is being removed" in self.problems())
            self.assertEqual(self.versions(), {1: None, 2: None})


class CacheTest(HistoryTest):
    def test_a_version_of_many_objects_is_read_through_a_small_cache(self) -> None:
        noise = random.Random(1)
        records: Records = {
            f"k{n}": {"id": f"k{n}", "n": n, "noise": noise.randbytes(4000).hex()} for n in range(2400)
        }
        self.keep_history(records=records)
        self.push(night(2), "--force")
        self.assertGreaterEqual(len(self.objects("piece-*")), 3)
        configuration = self.shoal.folder / "cluster.toml"
        configuration.write_text('history_cache = "1MB"\n' + configuration.read_text())
        with self.shoal.nodes(1):
            self.assertEqual(self.shoal.sql('SELECT sum(n) FROM "s@1"').rows, [[str(sum(range(2400)))]])
            cached = list(self.shoal.folder.glob("node-*/borrowed/*/*"))
            self.assertTrue(0 < sum(path.stat().st_size for path in cached) <= 1_000_000)
            self.shoal.run("swap", "s", 1)
            self.assertTrue(self.dump() == records)


class BucketTest(HistoryTest):
    def setUp(self) -> None:
        super().setUp()
        self.aws = Aws()
        self.enterContext(serving(self.aws))
        places = {"AWS_ENDPOINT_URL": self.aws.url, "AWS_EC2_METADATA_SERVICE_ENDPOINT": self.aws.url}
        self.shoal = Shoal(self.folder / "cluster", keys_of("ada") | places | {"HOME": str(self.folder)})
        self.enterContext(self.shoal.nodes(1, "--partitions", 4))
        self.shoal.run("device", "add", "bucket", "s3://builds/cold", "--storage-class", "GLACIER")
        self.keep_history(device="bucket")

    def pieces(self) -> list[str]:
        return [name for name in list(self.aws.objects) if "piece-" in name]

    def test_a_bucket_that_acknowledges_and_keeps_other_bytes_is_found_out(self) -> None:
        def garble(request: Request) -> Answer | None:
            if request.method != "PUT" or "piece-" not in request.path:
                return None
            self.aws.objects[request.path.removeprefix("/builds/")] = bytes(len(request.body))
            return Answer()

        self.aws.fault = garble
        self.assertIn("does not read back", self.push(night(2)))
        self.assertEqual(self.dump("--version", 1), night(1))
        self.aws.fault = lambda _: None
        eventually(lambda: self.versions()[1] == "bucket")
        self.check_every_read(1, 2)

    def test_archived_pieces_are_restored_and_a_failed_deletion_is_tried_again(self) -> None:
        self.push(night(2))
        classes = {
            request.path.rpartition("/")[2]: request.headers["x-amz-storage-class"]
            for request in self.aws.requests
            if request.method == "PUT"
        }
        self.assertEqual(classes, {"piece-000000": "GLACIER", "index": None})
        self.aws.archived = dict.fromkeys(self.pieces())
        self.assertEqual(self.shoal.sql('SELECT count(*) FROM "s@1"').rows, [["299"]])
        self.assertEqual(self.aws.archived, {})

        self.aws.fault = lambda request: s3_error(403, "AccessDenied") if request.method == "DELETE" else None
        self.shoal.run("store", "drop", "s", "--yes")
        eventually(lambda: "cannot delete" in self.problems())
        self.aws.fault = lambda _: None
        eventually(lambda: not self.aws.objects and not self.problems())


if __name__ == "__main__":
    unittest.main()
