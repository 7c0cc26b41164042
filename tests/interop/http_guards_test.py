"""The HTTP gateway with tokens, bad input, web pages and careless clients."""

import json
import re
import select
import socket
import struct
import unittest

from curl_command import Gateway, Response, eventually, read_to_end
from http_cluster import ROWS, HttpCluster
from shoal_command import Shoal

HEALTH = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n"

cluster: HttpCluster
shoal: Shoal
gateways: list[Gateway]
gateway: Gateway


def setUpModule() -> None:
    global cluster, shoal, gateways, gateway
    cluster = HttpCluster()
    cluster.fill("items", "names", "carts", "cold")
    shoal, gateways, gateway = cluster.shoal, cluster.gateways, cluster.gateways[0]


class TokensTest(unittest.TestCase):
    def test_a_token_sees_only_its_own_stores_and_stands_for_one_request(self) -> None:
        guarded = Shoal(cluster.folder / "guarded")
        self.addCleanup(guarded.attempt, "cluster", "stop")
        [node] = guarded.json("cluster", "start", "--nodes", 1, "--port", 0, "--tls")["nodes"]
        tls = Gateway(node["http"], guarded.folder / "tls" / "ca.pem")
        for name in ("mine", "secret"):
            guarded.run("push", name, cluster.folder / "first.csv", "--key", "id")
            guarded.run("archive", f"{name}_table", cluster.folder / "first.csv")
        token = guarded.json("token", "create", "reader", "--read", "mine*")["token"]
        bearer = ("-H", f"Authorization: Bearer {token}")

        self.assertEqual([tls.curl(path).status for path in ("/", "/healthz", "/readyz")], [200] * 3)
        for path in ("/v1/stores", "/v1/tables"):
            self.assertIn("Bearer", tls.curl(path).headers["www-authenticate"])
            shown = tls.curl(path, *bearer).body
            self.assertTrue(b"mine" in shown and b"secret" not in shown, path)
        bare = ("-H", "Authorization: Bearer " + guarded.json("token", "create", "prometheus")["token"])
        self.assertIn(b'shoal_store_live_version{store="secret"} 1', tls.curl("/metrics", *bare).body)
        self.assertEqual(tls.curl("/v1/sql", *bare, body=b"SELECT 1").status, 403)
        self.assertEqual(tls.curl("/v1/stores/secret", *bearer).error(), (403, "forbidden"))
        self.assertEqual(tls.curl("/v1/stores/mine/rollback", "-X", "POST", *bearer).status, 403)
        self.assertEqual(tls.curl("/v1/sql", *bearer, body=b"SELECT 1 FROM secret_table").status, 403)
        self.assertEqual(
            tls.curl("/v1/sql", *bearer, body=b"SELECT count(*) n FROM mine_table").json()["n"], ROWS
        )

        for path in ("/v1/stores/mine/push", "/v1/uploads?store=mine", "/v1/tables/mine_table/archive"):
            # The body never comes, so only a refusal that does not wait for it ends in time.
            unsent = ("-X", "POST", "-H", "Content-Length: 1000000000", "--max-time", "30")
            self.assertEqual(tls.curl(path, *bearer, *unsent).error(), (403, "forbidden"))

        long_key = "/v1/stores/mine/keys/" + "k" * 20_000
        self.assertEqual(tls.curl(long_key, *bearer).status, 431)
        # curl sends these on one connection.
        first = (*bearer, f"{tls.url}/v1/stores/mine/keys/1", "--next", "--include", *tls.trust)
        self.assertIn(b"HTTP/1.1 404", tls.curl(long_key, *first, *bearer).body)
        self.assertIn(b"HTTP/1.1 401", tls.curl("/v1/stores/mine/keys/1", *first).body)
        self.assertIn("https://", Gateway(tls.address).curl("/").message())


class BadInputTest(unittest.TestCase):
    def test_each_mistake_has_its_status_and_says_what_to_do(self) -> None:
        for method, path, body, status, code, words in (
            ("GET", "/v1/stores/itemz/keys/1", None, 404, "unknown_store", '"items"'),
            ("GET", "/v1/stores/.table-x/keys/1", None, 400, "invalid", "name"),
            ("GET", "/v1/stores/a%00b/keys/1", None, 400, "invalid", "name"),
            ("GET", "/v1/stores/items/keys/100%", None, 400, "invalid", "%25"),
            ("GET", "/v1/stores/items/keys/1?versoin=1", None, 400, "invalid", '"version"'),
            ("GET", "/v1/stores/items/keys/1?version=1&version=2", None, 400, "invalid", "twice"),
            ("GET", "/v1/stores/items/keys/1?version=-1", None, 400, "invalid", "whole number"),
            ("GET", "/v1/stores/items/keys/1?version=9", None, 400, "invalid", "no version 9"),
            ("GET", "/v1/stores/items/keys/" + "k" * 65_537, None, 413, "too_large", "64 KiB"),
            ("PUT", "/v1/stores/items/keys/1", b"x", 405, "read_only", "push"),
            ("PUT", "/v1/stores/carts/keys/1?ttl=soon", b"x", 400, "invalid", "ttl"),
            ("POST", "/v1/stores/carts/keys/1", b"x", 400, "invalid", "PUT"),
            ("PATCH", "/v1/stores/carts/keys/1", b"x", 405, "wrong_method", "GET, HEAD, PUT"),
            ("POST", "/v1/stores/items/get", b'{"keys": [1]}', 400, "invalid", "key 1"),
            ("POST", "/v1/stores/items/get", b"{", 400, "invalid", "not JSON"),
            ("POST", "/v1/stores/items/get", b"[" * 9999 + b"]" * 9999, 400, "invalid", "512"),
            ("POST", "/v1/stores/items/get", json.dumps([""] * 65_537).encode(), 413, "too_large", "65"),
            ("GET", "/v1/stores/items/search?q=x&field=color", None, 400, "invalid", "color"),
            ("GET", "/v1/stores/names/search", None, 400, "invalid", "q is missing"),
            ("GET", "/v1/stores/names/search?q=(&match=regex", None, 400, "invalid", "missing )"),
            ("GET", "/v1/stores/names/search?q=x&field=color", None, 400, "invalid", "colour"),
            ("GET", "/v1/stores/carts/versions", None, 400, "invalid", "versions"),
            ("POST", "/v1/stores/items/rollback", None, 400, "invalid", "items"),
            ("POST", "/v1/stores/items/swap", None, 400, "invalid", "version is missing"),
            ("POST", "/v1/sql", b"SELECT nmae FROM cold", 400, "invalid", "name"),
            ("POST", "/v1/sql?format=events", b"SELEC 1", 400, "invalid", "SELEC"),
            ("POST", "/v1/sql", b" " * (1 << 20) + b"SELECT 1", 413, "too_large", "1 MiB"),
            ("GET", "/v1/sql", None, 405, "wrong_method", "POST"),
            ("GET", "/v2", None, 404, "no_route", "openapi.json"),
            ("GET", "/console/../../catalog", None, 404, "no_route", "no file"),
        ):
            with self.subTest(f"{method} {path[:60]}"):
                answer = gateway.curl(path, "-X", method, body=body)
                self.assertEqual(answer.error(), (status, code))
                self.assertIn(words, answer.message())

    def test_a_part_of_a_value_does_not_replace_the_whole(self) -> None:
        path = "/v1/stores/carts/keys/resumed"
        gateway.put(path, b"0123456789")
        answer = gateway.curl(path, "-X", "PUT", "-H", "Content-Range: bytes 6-9/10", body=b"6789")
        self.assertEqual((answer.error(), gateway.curl(path).body), ((400, "invalid"), b"0123456789"))

    def test_a_web_page_cannot_reach_a_node_that_needs_no_token(self) -> None:
        port = gateway.address.split(":")[1]
        for header in (
            f"Host: example.invalid:{port}",
            "Host: 127.0.0.1.example.invalid",
            "Host: localhost.example.invalid",
            "Origin: http://example.invalid",
            "Origin: http://127.0.0.1:1",
            "Origin: null",
            "Sec-Fetch-Site: cross-site",
            "Sec-Fetch-Site: same-site",
        ):
            with self.subTest(header):
                self.assertEqual(gateway.put("/v1/stores/carts/keys/forged", b"x", "-H", header).status, 403)
                self.assertEqual(
                    gateway.curl("/v1/stores/items/keys/1", "-H", header).error(), (403, "forbidden")
                )
        self.assertEqual(gateway.curl("/v1/stores/carts/keys/forged").status, 404)
        whole_url = b"GET http://example.invalid/v1/status HTTP/1.1\r\nHost: localhost\r\n\r\n"
        self.assertEqual(Response.parse(gateway.exchange(whole_url)).status, 403)
        for header in ("Host: LOCALHOST:9", "Host: [::1]:80", "Host: [::1]", f"Origin: {gateway.url}"):
            self.assertEqual(gateway.curl("/v1/stores/items/keys/1", "-H", header).status, 200)
        self.assertEqual(gateway.curl("/", "-H", "Sec-Fetch-Site: cross-site").status, 200)

    def test_pipelined_requests_are_answered_in_order(self) -> None:
        requests = (
            b"GET /v1/stores/items/keys/%d HTTP/1.1\r\nHost: localhost\r\n\r\n" % n for n in range(300)
        )
        mistake = b"GET /nowhere HTTP/1.1\r\nHost: localhost\r\n\r\n"
        answers = gateway.exchange(mistake + b"".join(requests))
        self.assertEqual(re.findall(rb'"id":"(\d+)"', answers), [b"%d" % n for n in range(300)])

    def test_what_is_not_http_gets_one_answer_and_is_closed(self) -> None:
        put = b"PUT /v1/stores/carts/keys/smuggled HTTP/1.1\r\nHost: localhost\r\n"
        for request, status in (
            (b"\x16\x03\x01\x02\x00\x01\x00\x01\xfc\x03\x03", 400),
            (b"*1\r\n$4\r\nPING\r\n", 400),
            (b"GET /a b HTTP/1.1\r\n\r\n", 400),
            (b"GET /" + b"a" * 300_000 + b" HTTP/1.1\r\n\r\n", 431),
            (b"GET / HTTP/1.1\r\n" + b"A: b\r\n" * 50_000 + b"\r\n", 431),
            (put + b"Content-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n", 400),
            (put + b"Transfer-Encoding: gzip\r\n\r\n", 400),
            (put + b"Content-Encoding: gzip\r\nContent-Length: 1\r\n\r\nx", 415),
            (put + b"Content-Length: 1\r\nContent-Length: 2\r\n\r\nxx", 400),
            (put + b"Content-Length: 99999999999999\r\n\r\n", 413),
            (put + b"Content-Length: 1000\r\n\r\ncut short", 400),
            (put + b"Transfer-Encoding: chunked\r\n\r\n1;" + b"a" * 100_000, 400),
            (b"PUT /nowhere HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n" % len(HEALTH), 404),
        ):
            with self.subTest(request[-40:]):
                answer = Response.parse(gateway.exchange(request + HEALTH))
                self.assertEqual((answer.error()[0], answer.headers["connection"]), (status, "close"))
        self.assertEqual(gateway.curl("/v1/stores/carts/keys/smuggled").status, 404)

    def test_clients_that_vanish_at_any_moment_leave_nothing_behind(self) -> None:
        keys = json.dumps([str(n) for n in range(5000)]).encode()
        requests = [
            b"%s HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n%s" % (start, len(body), body)
            for start, body in (
                (b"GET /v1/stores/items/records", b""),
                (b"GET /v1/stores/names/search?q=item&records", b""),
                (b"GET /v1/status", b""),
                (b"GET /metrics", b""),
                (b"POST /v1/stores/items/get", keys),
                (b"POST /v1/sql", b"SELECT * FROM cold"),
            )
        ]
        for turn in range(120):
            with gateways[1].connect(requests[turn % len(requests)]) as connection:
                select.select([connection], [], [], turn / 5000)
                # Closing then resets the connection.
                connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        eventually(lambda: cluster.metric("http_connections", gateways[1]) == 1)
        self.assertEqual(cluster.metric("http_held_bytes", gateways[1]), 0)
        eventually(lambda: cluster.device("tape")["queries"] == 0)

    def test_silent_and_slow_clients_hold_up_nobody_and_are_sent_away(self) -> None:
        beginnings = [
            b"",
            HEALTH[:20],
            b"POST /v1/sql HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\nS",
        ]
        waiting = [self.enterContext(gateway.connect(beginnings[n % 3])) for n in range(300)]
        self.assertEqual(gateway.curl("/v1/stores/items/keys/1").status, 200)
        self.assertGreater(cluster.metric("http_connections", gateway), 300)
        self.assertEqual(read_to_end(waiting[0]), b"")
        for slow in waiting[1:3]:
            self.assertEqual(Response.parse(read_to_end(slow)).error(), (408, "too_slow"))
        eventually(lambda: cluster.metric("http_connections", gateway) < 10)


if __name__ == "__main__":
    unittest.main()
