"""Libraries that were written for Redis, with their default settings."""

import http.server
import json
import tempfile
import threading
import unittest
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import django.conf  # type: ignore[import-not-found]
import redis  # type: ignore[import-not-found]
import requests_cache  # type: ignore[import-not-found]
from django.core.cache import caches  # type: ignore[import-not-found]
from shoal_command import Shoal

ROWS = 200

shoal: Shoal
address: str


def setUpModule() -> None:
    global shoal, address
    folder = Path(unittest.enterModuleContext(tempfile.TemporaryDirectory()))
    shoal = Shoal(folder / "cluster")
    shoal.run("store", "create", "cache")
    shoal.run("store", "create", "other")
    for day in (1, 2):
        rows = folder / "rows.jsonl"
        rows.write_text("".join(json.dumps({"id": n, "day": day}) + "\n" for n in range(ROWS)))
        shoal.run("push", "scores", rows, "--key", "id")
    config = shoal.folder / "cluster.toml"
    config.write_text('redis_default_store = "cache"\nredis_non_atomic_multi = true\n' + config.read_text())
    config.write_text('memory = "128MB"\n' + config.read_text())
    unittest.enterModuleContext(shoal.nodes(1))
    address = shoal.json("cluster", "status")["nodes"][0]["redis"]


def connect() -> redis.Redis:
    return redis.Redis.from_url(f"redis://{address}")


class Pages(http.server.BaseHTTPRequestHandler):
    served = 0

    def do_GET(self) -> None:
        Pages.served += 1
        self.send_response(302 if self.path == "/old" else 200)
        self.send_header("Location", "/new")
        self.end_headers()
        self.wfile.write(b"page")

    def log_message(self, format: str, *args: object) -> None:
        pass


class Caches(unittest.TestCase):
    def setUp(self) -> None:
        connect().flushdb()

    def test_django(self) -> None:
        backend = {"BACKEND": "django.core.cache.backends.redis.RedisCache", "LOCATION": f"redis://{address}"}
        django.conf.settings.configure(CACHES={"default": backend})
        cache = caches["default"]
        cache.set("user", {"name": "Ada"})
        self.assertEqual(
            (cache.get("user"), cache.add("user", 1), cache.add("n", 1)), ({"name": "Ada"}, False, True)
        )
        self.assertEqual((cache.incr("n", 5), cache.decr("n")), (6, 5))
        cache.set_many({"a": b"\xff", "b": [2]}, 60)
        self.assertEqual(cache.get_many(["a", "b", "c"]), {"a": b"\xff", "b": [2]})
        self.assertIn(connect().ttl(":1:b"), range(1, 61))
        self.assertEqual((cache.touch("b", None), connect().ttl(":1:b")), (True, -1))
        cache.delete_many(["a", "b"])
        self.assertEqual((cache.has_key("a"), cache.has_key("n")), (False, True))
        self.assertEqual(shoal.run("get", "cache", ":1:n").stdout, "5\n")

        connect().set("other:kept", 1)
        cache.clear()
        self.assertEqual((cache.get("user"), connect().get("other:kept")), (None, b"1"))

    def test_requests_cache(self) -> None:
        server = self.enterContext(http.server.HTTPServer(("127.0.0.1", 0), Pages))
        threading.Thread(target=server.serve_forever, daemon=True).start()
        self.addCleanup(server.shutdown)
        session = requests_cache.CachedSession(backend=requests_cache.RedisCache(connection=connect()))
        session.trust_env = False
        url = f"http://127.0.0.1:{server.server_port}/old"
        self.assertEqual([session.get(url).from_cache for _ in range(2)], [False, True])
        self.assertEqual((Pages.served, len(session.cache.redirects)), (2, 1))
        self.assertEqual(session.get(url).text, "page")
        session.cache.delete(urls=[url.replace("old", "new")])
        session.cache.clear()
        self.assertEqual((len(session.cache.responses), len(session.cache.redirects)), (0, 0))

    def test_keys_go_to_the_store_that_they_name_or_else_the_default(self) -> None:
        client = connect()
        values = {b"plain": b"1", b"cache:plain": b"2", b"unknown:k": b"3", b"other:k": b"4"}
        client.mset(values)
        self.assertEqual(client.mget(values), list(values.values()))
        self.assertEqual(shoal.run("get", "cache", "plain", "cache:plain", "unknown:k").stdout, "1\n2\n3\n")
        self.assertEqual(shoal.run("get", "other", "k").stdout, "4\n")
        self.assertEqual(sorted(client.keys("*plain")), [b"cache:plain", b"plain"])
        self.assertEqual(sorted(client.keys("*:k")), [b"other:k", b"unknown:k"])
        self.assertEqual(len(client.keys("scores:*")), ROWS)


class RedisPy(unittest.TestCase):
    def test_a_pipeline_sees_one_version_while_they_are_swapped(self) -> None:
        def swap() -> None:
            for turn in range(12):
                shoal.run("swap", "scores", 1 + turn % 2)

        client, seen = connect(), set()
        with ThreadPoolExecutor(1) as pool:
            swapping = pool.submit(swap)
            while not swapping.done():
                pipeline = client.pipeline()
                for key in range(ROWS):
                    pipeline.hmget(f"scores:{key}", ["day"])
                seen.add(frozenset(day for (day,) in pipeline.execute()))
            swapping.result()
        self.assertEqual(seen, {frozenset([b"1"]), frozenset([b"2"])})

    def test_a_transaction_runs_in_order_and_an_error_is_one_command_s(self) -> None:
        client = connect()
        pipeline = client.pipeline().set("t", "x").incr("t").echo("hello").set("t", 1).incr("t").get("t")
        replies = pipeline.execute(raise_on_error=False)
        self.assertIsInstance(replies.pop(1), redis.ResponseError)
        self.assertEqual(replies, [True, b"hello", True, 2, b"2"])
        with self.assertRaisesRegex(redis.ResponseError, "unknown command"):
            client.pipeline().set("t", 9).lpush("t", 1).execute()
        self.assertEqual(client.get("t"), b"2")

    def test_a_transaction_s_replies_keep_within_the_node_s_memory(self) -> None:
        client, value = connect(), b"x" * 1_000_000
        client.set("large", value)
        pipeline = client.pipeline()
        for _ in range(40):
            pipeline.get("large")
        replies = pipeline.execute(raise_on_error=False)
        # An eighth of the node's memory is for replies.
        self.assertIn(replies.count(value), range(8, 17))
        self.assertIn("memory for replies", str(replies[-1]))

    def test_expiry_options(self) -> None:
        client = connect()
        client.set("e", 1)
        steps = [(100, "xx", -1), (100, "gt", -1), (500, "lt", 500), (100, "nx", 500), (400, "gt", 500)]
        steps += [(600, "gt", 600), (700, "lt", 600), (300, "lt", 300), (200, "xx", 200)]
        for seconds, option, left in steps:
            self.assertEqual(
                client.expire("e", seconds, **{option: True}), left == seconds, (seconds, option)
            )
            self.assertAlmostEqual(client.ttl("e"), left, delta=20)
        with self.assertRaisesRegex(redis.ResponseError, "not compatible"):
            client.expire("e", 1, nx=True, gt=True)

    def test_hashes_are_json_objects(self) -> None:
        client = connect()
        client.set("h", '{"n":1.50,"gone":null,"a":"old"}', ex=100)
        self.assertEqual(client.hset("h", mapping={"a": 'say "é"', "gone": "back", "z": ""}), 2)
        self.assertEqual(client.get("h").decode(), '{"n":1.50,"gone":"back","a":"say \\"é\\"","z":""}')
        self.assertGreater(client.ttl("h"), 0)
        self.assertEqual(
            (client.hlen("h"), client.hexists("h", "z"), client.hexists("h", "y")), (4, True, False)
        )
        self.assertEqual(dict(client.hscan_iter("h", "[gn]*")), {b"n": b"1.50", b"gone": b"back"})
        self.assertEqual((client.hdel("h", "n", "gone", "y"), client.hkeys("h")), (2, [b"a", b"z"]))
        self.assertEqual((client.hdel("h", "a", "z"), client.exists("h")), (2, 0))
        client.set("h", "text")
        for refused, value in (("WRONGTYPE", b"v"), ("UTF-8", b"\xff")):
            with self.assertRaisesRegex(redis.ResponseError, refused):
                client.hset("h", "f", value)
        self.assertEqual(client.get("h"), b"text")

    def test_what_a_client_asks_about_itself_and_the_server(self) -> None:
        client = connect()
        info = client.client_info()
        self.assertEqual(info["id"], client.client_id())
        # Releases 4.6 and 5.2 of redis-py look up each of these.
        numbers = {"age", "idle", "db", "sub", "psub", "multi", "qbuf", "qbuf-free", "obl", "oll", "omem"}
        self.assertLessEqual(numbers | {"fd", "argv-mem", "tot-mem"}, set(info))
        self.assertEqual(client.command_list(pattern="p*ex*"), [b"pexpire", b"pexpireat", b"psetex"])
        self.assertEqual(client.command_list(category="transaction"), [b"discard", b"exec", b"multi"])
        self.assertEqual(client.command_list(module="json"), [])


if __name__ == "__main__":
    unittest.main()
