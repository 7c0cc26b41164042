"""Writes on top of pushed versions, through the command, HTTP and Redis, on a cluster of processes."""

import json
import os
import random
import signal
import tempfile
import time
import unittest
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import redis  # type: ignore[import-not-found]
from curl_command import Gateway, eventually
from shoal_command import Shoal

KEYS = 40
Record = dict[str, Any]

folder: Path
cluster: Shoal


def setUpModule() -> None:
    global folder, cluster
    folder = Path(unittest.enterModuleContext(tempfile.TemporaryDirectory()))
    cluster = Shoal(folder / "cluster")
    unittest.enterModuleContext(cluster.nodes(3, "--partitions", 6))


def pushed(key: int, night: int) -> Record:
    return {"id": key, "name": f"name {night}", "score": night}


def moment() -> str:
    """After every write so far, and before any later one."""
    time.sleep(0.02)
    now = datetime.now(UTC).isoformat(timespec="milliseconds")
    time.sleep(0.02)
    return now


class StoreTest(unittest.TestCase):
    def setUp(self) -> None:
        self.shoal = cluster
        self.store = self.id().rsplit(".test_", 1)[1][:40]

    def node(self, number: int = 0) -> dict[str, Any]:
        return dict(self.shoal.json("cluster", "status")["nodes"][number])

    def connect_redis(self) -> redis.Redis:
        host, port = self.node(1)["redis"].split(":")
        return self.enterContext(redis.Redis(host, int(port), decode_responses=True))

    def push(self, night: int, *flags: object, keys: int = KEYS) -> None:
        path = folder / f"night-{night}.jsonl"
        path.write_text("".join(json.dumps(pushed(key, night)) + "\n" for key in range(keys)))
        self.shoal.run("push", self.store, path, "--key", "id", *flags)

    def put(self, key: object, value: object, *flags: object) -> str:
        return self.shoal.run("put", self.store, key, json.dumps(value), *flags).stdout

    def merge(self, key: object, patch: Record, *flags: object) -> Record:
        return dict(json.loads(self.put(key, patch, "--transform", "merge", *flags)))

    def lines(self, *words: object) -> list[Record]:
        done = self.shoal.attempt("get", self.store, *words, "--json")
        self.assertIn(done.returncode, (0, 1), done.stderr)
        return [json.loads(line) for line in done.stdout.splitlines()]

    def values(self, *words: object) -> list[Any]:
        return [line.get("value") for line in self.lines(*words)]


class Writes(StoreTest):
    def test_each_version_shows_the_writes_from_its_as_of_time(self) -> None:
        self.push(1, "--hybrid")
        self.put(0, {"early": True})
        self.shoal.run("delete", self.store, 1)
        self.assertEqual(self.merge(2, {"name": "early"}), pushed(2, 1) | {"name": "early"})
        as_of = moment()
        self.put(3, {"late": True})
        self.shoal.run("delete", self.store, 4)
        self.merge(2, {"tag": "late"})
        self.put("new", 1)
        first = [{"early": True}, None, pushed(2, 1) | {"name": "early", "tag": "late"}, {"late": True}, None]
        second = [pushed(0, 2), pushed(1, 2), pushed(2, 2) | {"tag": "late"}, {"late": True}, None]

        def check(expected: list[Any], night: int) -> None:
            for reads in (1, 2, 3):
                found = self.values(*range(6), "new", "none", "--reads", reads)
                self.assertEqual(found, [*expected, pushed(5, night), 1, None])

        check(first, 1)
        self.push(2, "--as-of", as_of)
        check(second, 2)
        self.assertEqual(self.values(3, 4, "new", "--version", 2), [pushed(3, 2), pushed(4, 2), None])
        self.shoal.run("cluster", "repair")
        self.shoal.run("rollback", self.store)
        check(first, 1)

    def test_a_context_names_the_version(self) -> None:
        self.push(1, "--hybrid")
        stale, missing = (line["context"] for line in self.lines(0, "none"))
        self.push(2, "--keep-writes")
        self.assertEqual(self.shoal.attempt("put", self.store, 0, "x", "--if-context", stale).returncode, 4)
        self.assertEqual(
            self.shoal.attempt("put", self.store, "none", "x", "--if-context", missing).returncode, 4
        )
        fresh = self.lines(0, "--reads", 1)[0]["context"]
        self.put(0, 1, "--if-context", fresh)
        self.assertEqual(self.shoal.attempt("put", self.store, 0, "x", "--if-context", fresh).returncode, 4)
        self.assertEqual(self.values(0), [1])

    def test_an_expired_write_hides_the_pushed_record(self) -> None:
        self.push(1, "--hybrid")
        self.put(0, 1, "--ttl", "100ms")
        self.merge(1, {"score": 9}, "--ttl", "100ms")
        eventually(lambda: self.values(0, 1) == [None, None])
        self.assertEqual(self.merge(1, {"a": 1}), {"a": 1})
        self.push(2, "--as-of", moment())
        self.assertEqual(self.values(0, 1), [pushed(0, 2), pushed(1, 2)])

    def test_transforms_start_from_the_pushed_record(self) -> None:
        self.push(1, "--hybrid")
        self.merge(0, {"score": 7})
        for reads in (1, 2):
            found = self.values(0, 1, "--transform", "fields=score", "--reads", reads)
            self.assertEqual(found, [{"score": 7}, {"score": 1}])
        self.shoal.run("put", self.store, 2, "name", "--transform", "fields")
        self.assertEqual(self.shoal.attempt("put", self.store, 3, 1, "--transform", "append").returncode, 2)
        self.push(2, "--keep-writes")
        self.assertEqual(self.values(2, 3), [{"name": "name 1"}, pushed(3, 2)])

    def test_a_read_write_store_keeps_its_data(self) -> None:
        self.shoal.run("store", "create", self.store)
        self.put(0, {"own": 1})
        self.shoal.run("store", "set", self.store, "hybrid=on")
        self.merge(1, {"score": 5})
        self.shoal.run("delete", self.store, 2)
        self.assertEqual(self.values(0, 1, 3), [{"own": 1}, {"score": 5}, None])
        self.push(1, "--keep-writes")
        self.assertEqual(
            self.values(*range(4)), [{"own": 1}, pushed(1, 1) | {"score": 5}, None, pushed(3, 1)]
        )

    def test_every_form_answers_gets(self) -> None:
        self.push(1, "--hybrid")
        self.merge(0, {"score": 7})
        for form in ("columns", "search", "lookup"):
            self.shoal.run("store", "set", self.store, f"forms={form}")
            self.assertEqual(self.merge(1, {"form": form}), pushed(1, 1) | {"form": form})
            for reads in (1, 3):
                found = self.values(0, 2, "none", "--reads", reads)
                self.assertEqual(found, [pushed(0, 1) | {"score": 7}, pushed(2, 1), None])
            self.assertEqual(self.values(0, "--version", 1), [pushed(0, 1)])

    def test_a_version_in_history_answers_gets(self) -> None:
        self.shoal.run("device", "add", "vault", folder / "vault")
        self.push(1, "--hybrid")
        self.shoal.run("store", "set", self.store, "keep=1", "history=vault")
        self.put(0, 1)
        self.push(2, "--keep-writes")

        def has_moved() -> bool:
            versions = json.loads(self.shoal.run("versions", self.store, "--json").stdout)
            return any(version["device"] for version in versions)

        eventually(has_moved)
        found = self.values(*range(KEYS + 1), "--version", 1)
        self.assertEqual(found, [*(pushed(key, 1) for key in range(KEYS)), None])

    def test_a_long_read_shows_writes_in_every_slice(self) -> None:
        count = 5000
        self.push(1, "--hybrid", keys=count)
        written = folder / "written.jsonl"
        written.write_text("".join(json.dumps(pushed(key, 9)) + "\n" for key in range(0, count, 10)))
        self.shoal.run("load", self.store, written, "--key", "id")
        expected = [pushed(key, 1 if key % 10 else 9) for key in range(count)]
        self.assertEqual(self.values(*range(count)), expected)
        body = json.dumps({"keys": [str(key) for key in range(count)]}).encode()
        lines = Gateway(self.node()["http"]).curl(f"/v1/stores/{self.store}/get", body=body).lines()
        self.assertEqual([line["value"] for line in lines], expected)


class Gateways(StoreTest):
    def test_http_tags_follow_writes_and_versions(self) -> None:
        self.push(1, "--hybrid")
        http, path = Gateway(self.node()["http"]), f"/v1/stores/{self.store}/keys/0"
        tag = http.curl(path).headers["etag"]
        self.assertEqual(http.curl(path + "?reads=1", "-H", f"If-None-Match: {tag}").status, 304)
        self.assertEqual(http.put(path, b"1", "-H", "If-None-Match: *").status, 412)
        self.push(2, "--keep-writes")
        self.assertEqual(http.put(path, b"1", "-H", f"If-Match: {tag}").status, 412)
        condition = f"If-Match: {http.curl(path).headers['etag']}"
        merged = http.curl(path + "?transform=merge", "-H", condition, body=b'{"a":1}')
        self.assertEqual(merged.json(), pushed(0, 2) | {"a": 1})
        self.assertEqual(http.curl(path, "-X", "DELETE", "-H", condition).status, 412)
        self.assertEqual(http.curl(path, "-X", "DELETE").status, 204)
        self.assertEqual(http.curl(path).status, 404)
        self.assertEqual(http.curl(path + "?version=2").json(), pushed(0, 2))

    def test_redis_commands_see_pushed_records(self) -> None:
        self.push(1, "--hybrid")
        client, key = self.connect_redis(), f"{self.store}:{{}}".format
        self.assertEqual(client.hset(key(0), mapping={"name": "set", "new": "1"}), 1)
        self.assertEqual(client.hdel(key(0), "id", "none"), 1)
        self.assertIsNone(client.set(key(1), "x", nx=True))
        self.assertEqual(json.loads(client.set(key(1), "x", xx=True, get=True)), pushed(1, 1))
        self.assertEqual(client.delete(key(2), key("none")), 1)
        self.assertTrue(client.expire(key(3), 1000))
        self.assertEqual(client.incr(key("count")), 1)
        self.push(2, "--keep-writes")
        for reads in (2, 1):
            self.shoal.run("store", "set", self.store, f"reads={reads}", "writes=3")
            self.assertEqual(client.hgetall(key(0)), {"name": "set", "score": "2", "new": "1"})
            self.assertEqual(client.mget(key(1), key(2), key("count")), ["x", None, "1"])
            self.assertEqual(client.pipeline().get(key(1)).exists(key(2), key(4)).execute(), ["x", 1])
            self.assertGreater(client.ttl(key(3)), 900)
        expected = {key(name) for name in [*range(KEYS), "count"]} - {key(2)}
        self.assertEqual(set(client.scan_iter(key("*"))), expected)
        self.assertEqual(set(client.pipeline().keys(key("*")).execute()[0]), expected)


class Failures(StoreTest):
    def test_replicas_catch_up_with_writes_and_store_no_pushed_record(self) -> None:
        self.shoal = Shoal(folder / "failures")
        self.enterContext(self.shoal.nodes(3, "--partitions", 6))
        self.push(1, "--hybrid")
        os.kill(self.node(2)["pid"], signal.SIGKILL)
        http, draw = Gateway(self.node()["http"]), random.Random(1)
        patches: dict[int, Record] = {}
        for step in range(30):
            key, patch = draw.randrange(10), {draw.choice("abc"): step}
            path = f"/v1/stores/{self.store}/keys/{key}?transform=merge"
            self.assertEqual(http.curl(path, body=json.dumps(patch).encode()).status, 200)
            patches[key] = patches.get(key, {}) | patch
        self.shoal.run("cluster", "start")
        self.values(*range(5, KEYS), "--reads", 3)
        self.shoal.run("cluster", "repair")
        self.assertEqual(self.shoal.json("store", "show", self.store)["written_keys"], len(patches))
        self.push(2, "--keep-writes")
        keys = "&".join(f"key={key}" for key in range(KEYS))
        for number in range(3):
            lines = (
                Gateway(self.node(number)["http"]).curl(f"/v1/stores/{self.store}/get?reads=1&{keys}").lines()
            )
            expected = [pushed(key, 2) | patches.get(key, {}) for key in range(KEYS)]
            self.assertEqual([line["value"] for line in lines], expected)

    def test_a_folder_with_no_server(self) -> None:
        self.shoal = Shoal(folder / "embedded")
        self.push(1, "--hybrid")
        self.merge(0, {"score": 7})
        self.push(2, "--keep-writes")
        self.assertEqual(self.values(0, 1), [pushed(0, 2) | {"score": 7}, pushed(1, 2)])


if __name__ == "__main__":
    unittest.main()
