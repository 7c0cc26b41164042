"""The Redis gateway of a real cluster, as redis-cli, redis-py and careless clients use it."""

import json
import os
import random
import socket
import subprocess
import tempfile
import unittest
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import redis  # type: ignore[import-not-found]
from curl_command import Gateway, eventually, read_to_end
from shoal_command import Shoal

ROWS = 5000

folder: Path
shoal: Shoal
addresses: list[str]


def setUpModule() -> None:
    global folder, shoal, addresses
    folder = Path(unittest.enterModuleContext(tempfile.TemporaryDirectory()))
    shoal = Shoal(folder / "cluster")
    unittest.enterModuleContext(shoal.nodes(3))
    addresses = [node["redis"] for node in shoal.json("cluster", "status")["nodes"]]
    items = folder / "items.jsonl"
    items.write_text("".join(record(n) + "\n" for n in range(ROWS)))
    shoal.run("push", "items", items, "--key", "id")
    shoal.run("push", "names", items, "--key", "id", "--searchable")
    shoal.run("store", "create", "w")
    shoal.run("store", "create", "m", "--engine", "memory")


def record(number: int) -> str:
    fields = {"id": number, "name": f'item "{number}" é', "tags": [1.5], "gone": None}
    return json.dumps(fields, separators=(",", ":"), ensure_ascii=False)


def connect(node: int = 0, **options: object) -> redis.Redis:
    host, port = addresses[node].split(":")
    return redis.Redis(host, int(port), **options)


def resp(*words: object) -> bytes:
    encoded = [word if isinstance(word, bytes) else str(word).encode() for word in words]
    return b"*%d\r\n" % len(encoded) + b"".join(b"$%d\r\n%s\r\n" % (len(word), word) for word in encoded)


def exchange(request: bytes) -> bytes:
    return Gateway(addresses[0]).exchange(request)


class Clients(unittest.TestCase):
    def test_redis_cli_reads_and_writes_in_both_protocols(self) -> None:
        def cli(*words: str) -> str:
            host, port = addresses[1].split(":")
            command = ["redis-cli", "-h", host, "-p", port, *words]
            return subprocess.check_output(command, text=True, env={"PATH": os.environ["PATH"]})

        for protocol in ("-2", "-3"):
            self.assertEqual(cli(protocol, "get", "items:7"), record(7) + "\n")
            self.assertEqual(cli(protocol, "set", "w:cli", protocol), "OK\n")
            self.assertEqual(shoal.run("get", "w", "cli").stdout, protocol + "\n")
        self.assertEqual(len(cli("--scan", "--pattern", "items:4?").split()), 10)

    def test_redis_py_reads_and_writes_with_its_defaults_and_in_both_protocols(self) -> None:
        for client in (connect(), connect(1, protocol=2), connect(2, protocol=3, client_name="mine")):
            self.assertTrue(client.ping())
            self.assertEqual(client.get("items:7").decode(), record(7))
            self.assertTrue(client.mset({b"w:a:\x00\r\n": b"\xff\r\n", "m:b": "", "w:c": 1}))
            self.assertEqual(
                client.mget(b"w:a:\x00\r\n", "items:none", "m:b", "names:1"),
                [b"\xff\r\n", None, b"", record(1).encode()],
            )
            self.assertEqual(client.exists("items:1", "items:1", "items:none", "m:b"), 3)
            self.assertEqual(
                (client.strlen("items:1"), client.strlen("w:none")), (len(record(1).encode()), 0)
            )
            self.assertEqual(client.delete("w:c", "w:c", "m:b", "w:none"), 2)
            self.assertEqual(client.info()["server_name"], "shoal")
            self.assertEqual(client.command()["mget"]["arity"], -2)

    def test_fields_of_a_record_are_a_hash(self) -> None:
        client = connect(decode_responses=True)
        self.assertEqual(client.hgetall("items:3"), {"id": "3", "name": 'item "3" é', "tags": "[1.5]"})
        self.assertEqual(client.hmget("items:3", "id", "gone", "other"), ["3", None, None])
        self.assertEqual((client.hget("items:none", "id"), client.hgetall("items:none")), (None, {}))
        client.set("w:wide", json.dumps({"padding": "x" * 100_000, "last": True}))
        self.assertEqual(client.hget("w:wide", "last"), "true")
        client.set("w:plain", "[1]")
        with self.assertRaisesRegex(redis.ResponseError, "WRONGTYPE"):
            client.hgetall("w:plain")

    def test_expiry_is_set_kept_and_taken_away(self) -> None:
        client = connect()
        self.assertEqual((client.ttl("w:e"), client.expire("w:e", 5), client.ttl("items:1")), (-2, False, -1))
        client.set("w:e", 1, ex=1000)
        self.assertEqual(client.incrby("w:e", 4), 5)
        client.set("w:e", 7, keepttl=True)
        self.assertIn(client.ttl("w:e"), range(900, 1001))
        self.assertEqual((client.persist("w:e"), client.ttl("w:e"), client.get("w:e")), (True, -1, b"7"))
        self.assertTrue(client.pexpire("w:e", 50))
        eventually(lambda: client.get("w:e") is None)
        self.assertTrue(client.set("w:e", 2, nx=True, px=10**6))
        self.assertEqual((client.expire("w:e", -1), client.exists("w:e")), (True, 0))

    def test_of_clients_that_race_through_all_nodes_one_sets_and_no_increment_is_lost(self) -> None:
        def race(number: int) -> int:
            client = connect(number % 3)
            for _ in range(20):
                client.incr("m:count")
            return sum(bool(client.set(f"m:once-{key}", number, nx=True)) for key in range(20))

        with ThreadPoolExecutor(6) as pool:
            self.assertEqual(sum(pool.map(race, range(6))), 20)
        self.assertEqual(connect().get("m:count"), b"120")

    def test_a_pipeline_is_answered_as_if_one_command_ran_at_a_time(self) -> None:
        draw = random.Random(1)
        model: dict[str, bytes] = {}
        pipeline = connect().pipeline(transaction=False)
        expected: list[object] = []
        for turn in range(3000):
            key, value = f"m:p{draw.randrange(12)}", b"%d" % turn
            kind = draw.choice(
                ["set", "set", "set", "get", "get", "mget", "xx", "incr", "del", "echo", "item"]
            )
            if kind in ("set", "xx"):
                pipeline.set(key, value, xx=kind == "xx")
                expected.append(True if kind == "set" or key in model else None)
                model.update({key: value} if expected[-1] else {})
            elif kind == "incr":
                pipeline.incr(key)
                model[key] = b"%d" % (int(model.get(key, b"0")) + 1)
                expected.append(int(model[key]))
            elif kind == "del":
                pipeline.delete(key)
                expected.append(int(model.pop(key, None) is not None))
            elif kind == "mget":
                pipeline.mget(key, "m:p0")
                expected.append([model.get(key), model.get("m:p0")])
            elif kind == "echo":
                pipeline.echo(value)
                expected.append(value)
            else:
                pipeline.get(key if kind == "get" else f"items:{turn}")
                expected.append(model.get(key) if kind == "get" else record(turn).encode())
        self.assertEqual(pipeline.execute(), expected)

    def test_a_scan_gives_every_key_once_and_as_many_as_dbsize(self) -> None:
        client = connect(decode_responses=True, encoding_errors="replace")
        self.assertCountEqual(client.scan_iter("items:*"), [f"items:{n}" for n in range(ROWS)])
        self.assertCountEqual(client.scan_iter("[in]*s:[^2-9]0"), ["items:10", "names:10"])
        eventually(lambda: len(list(client.scan_iter(count=1000))) == client.dbsize())
        with self.assertRaisesRegex(redis.ResponseError, "invalid cursor"):
            client.scan(12345)

    def test_search_gives_keys_records_or_a_count(self) -> None:
        search = connect(decode_responses=True).execute_command
        self.assertEqual(search("SEARCH", "names", 'M "42"', "FIELD", "name", "NOCASE"), ["names:42"])
        self.assertEqual(search("SEARCH", "names", "42", "EXACT", "RECORDS"), [["names:42", record(42)]])
        self.assertEqual(search("SEARCH", "names", "item", "COUNT"), ROWS)
        self.assertEqual(len(search("SEARCH", "names", "item", "LIMIT", 7)), 7)


class BadInput(unittest.TestCase):
    def test_an_error_is_one_line_and_leaves_the_connection_usable(self) -> None:
        for words, message in [
            (("LPUSH", "w:a", 1), b"unknown command"),
            ((b"x\r\n+OK",), b"unknown command"),
            (("GET",), b"wrong number of arguments"),
            (("GET", "bare"), b"STORE:KEY"),
            (("GET", b"itms\r\n+OK:1"), b"no store"),
            (("GET", ".table-x:1"), b"cannot name a store"),
            (("GET", "w:" + "k" * 65_537), b"64 KiB"),
            (("SET", "items:1", 1), b"read-only"),
            (("SET", "items:1", 1, "NX"), b"read-only"),
            (("MSET", "m:unset", 1, "nowhere:1", 1), b"no store"),
            (("SET", "w:a", 1, "NX", "XX"), b"syntax error"),
            (("SET", "w:a", 1, "EX", 0), b"invalid expire time"),
            (("SET", "w:a", 1, "EX", 2**62), b"invalid expire time"),
            (("INCRBY", "w:a", "1.5"), b"not an integer"),
            (("SELECT", 1), b"only database 0"),
            (("SEARCH", "nowhere", "x"), b"no store"),
            (("HELLO", 4), b"NOPROTO"),
        ]:
            error, pong, rest = exchange(resp(*words) + resp("PING")).split(b"\r\n")
            self.assertEqual((error[:1], pong, rest), (b"-", b"+PONG", b""), words)
            self.assertIn(message, error)
        self.assertIsNone(connect().get("m:unset"))

    def test_a_write_to_several_stores_that_stops_midway_does_not_say_to_try_again(self) -> None:
        shoal.run("store", "create", "z", "--schema", "int64")
        self.addCleanup(shoal.run, "store", "drop", "z", "--yes")
        self.assertIn(b"may have been applied in part", exchange(resp("MSET", "w:part", 1, "z:a", "x")))
        self.assertEqual(connect().get("w:part"), b"1")

    def test_a_transaction_that_writes_is_refused_whole(self) -> None:
        client = connect()
        with self.assertRaisesRegex(redis.ResponseError, "transaction=False"):
            client.pipeline().set("w:t", 1).incr("w:t").execute()
        self.assertIsNone(client.get("w:t"))
        with Gateway(addresses[0]).connect() as connection:
            replies = []
            for command in (b"MULTI", b"INCR w:t", b"GET w:t", b"EXEC", b"EXEC", b"INCR w:t"):
                connection.sendall(command + b"\r\n")
                replies.append(connection.recv(1000).split()[0])
        self.assertEqual(replies, [b"+OK", b"-ERR", b"+QUEUED", b"-EXECABORT", b"-ERR", b":1"])

    def test_a_broken_stream_is_told_why_and_closed(self) -> None:
        for request, message in [
            (b"*1\r\n$99999999999\r\n", b"64 MiB"),
            (b"*99999999\r\n", b"words"),
            (b"*1\r\n*1\r\n", b"expected '$'"),
            (b"*-1\r\n", b"a length"),
            (b"*1\r\n$1\r\nabc\r\n", b"longer than"),
            (b"x" * 70_000, b"64 KiB"),
            (b"POST / HTTP/1.1\r\nHost: x\r\n\r\nSET w:page 1\r\n", b"Redis port"),
        ]:
            with Gateway(addresses[0]).connect(b"PING\r\n" + request) as connection:
                pong, error, rest = read_to_end(connection).split(b"\r\n")
            self.assertEqual((pong, rest), (b"+PONG", b""))
            self.assertIn(message, error)
        self.assertIsNone(connect().get("w:page"))
        self.assertEqual(exchange(b"QUIT\r\nPING\r\n"), b"+OK\r\n")

    def test_values_that_are_too_large_together_are_each_served(self) -> None:
        client, value = connect(), b"v" * (8 << 20)
        client.set("m:large", value)
        pipeline = client.pipeline(transaction=False).get("m:none")
        for _ in range(50):
            pipeline.get("m:large")
        self.assertTrue(pipeline.execute() == [None] + 50 * [value])
        self.assertEqual((client.exists(*["m:large"] * 15), client.delete(*["m:large"] * 15)), (15, 1))

    def test_uploads_that_stall_give_way_and_are_closed(self) -> None:
        announcement = b"\0\0\0\0" + ((127 << 20) // 8).to_bytes(4, "little")
        gateway = Gateway(shoal.json("cluster", "status")["nodes"][0]["address"])
        stalled = [self.enterContext(gateway.connect(announcement + bytes(33 << 20))) for _ in range(8)]
        self.assertTrue(connect(retry=None).set("m:wide", bytes(12 << 20)))
        last_words = set()
        for connection in stalled:
            with suppress(ConnectionResetError):
                last_words.add(read_to_end(connection))
        # Those that gave way are told why. The rest are closed in silence.
        self.assertEqual([b"too many large messages" in words for words in last_words - {b""}], [True])

    def test_a_client_that_is_slow_or_does_not_read_holds_up_nobody(self) -> None:
        connect().set("m:big", b"v" * 100_000)
        gateway = Gateway(addresses[0])
        with gateway.connect(b"*2\r\n$3\r\nGET\r\n$7\r\nitem") as slow, gateway.connect() as deaf:
            deaf.settimeout(2)
            with self.assertRaises(socket.timeout):
                for _ in range(10_000):
                    deaf.sendall(resp("GET", "m:big") * 1000)
            self.assertEqual(connect().get("items:1").decode(), record(1))
            slow.sendall(b"s:1\r\nQUIT\r\n")
            self.assertIn(record(1).encode(), read_to_end(slow))


if __name__ == "__main__":
    unittest.main()
