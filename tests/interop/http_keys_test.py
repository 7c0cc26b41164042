"""Reading and writing keys over HTTP, as curl does it."""

import base64
import json
import os
import unittest
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

from curl_command import Gateway, Response, eventually
from http_cluster import HttpCluster
from shoal_command import Shoal

cluster: HttpCluster
shoal: Shoal
gateways: list[Gateway]
gateway: Gateway


def setUpModule() -> None:
    global cluster, shoal, gateways, gateway
    cluster = HttpCluster()
    cluster.fill("items", "carts")
    shoal, gateways, gateway = cluster.shoal, cluster.gateways, cluster.gateways[0]


class KeysTest(unittest.TestCase):
    def test_any_node_reads_a_pushed_key_and_names_the_version(self) -> None:
        for each in gateways:
            found = each.curl("/v1/stores/items/keys/7")
            self.assertEqual(found.json(), {"id": "7", "name": "item 7 of first", "colour": "blue"})
            self.assertEqual(found.headers["shoal-version"], "1")
            self.assertEqual(found.headers["content-type"], "application/json")
        head = gateway.curl("/v1/stores/items/keys/7", "--head")
        self.assertEqual((head.body, head.headers["content-length"]), (b"", str(len(found.body))))

    def test_keys_and_values_are_any_bytes(self) -> None:
        for key in (bytes(range(256)), b"a/b?c#d+e f%", b"..", b"\r\nSet-Cookie: x", b"\xff" * 65_536):
            # A key of the largest size is longer than one argument of a command may be.
            path = "/v1/stores/carts/keys/" + quote(key, safe="")
            value = key[::-1] + b"\0"
            start = f" {path} HTTP/1.1\r\nHost: localhost\r\n".encode()
            put = gateways[1].exchange(b"PUT" + start + b"Content-Length: %d\r\n\r\n" % len(value) + value)
            self.assertEqual(Response.parse(put).status, 204)
            self.assertEqual(Response.parse(gateway.exchange(b"GET" + start + b"\r\n")).body, value)
            self.assertEqual(Response.parse(gateway.exchange(b"DELETE" + start + b"\r\n")).status, 204)
            missing = Response.parse(gateway.exchange(b"GET" + start + b"\r\n"))
            self.assertEqual(missing.error(), (404, "not_found"))
            self.assertNotIn("set-cookie", missing.headers)

    def test_curl_and_the_command_see_each_others_writes(self) -> None:
        self.assertEqual(gateway.put("/v1/stores/carts/keys/a+b/c", b"from curl").status, 204)
        self.assertEqual(shoal.run("get", "carts", "a+b/c").stdout, "from curl\n")
        shoal.run("put", "carts", "a+b/c", "")
        empty = gateway.curl("/v1/stores/carts/keys/a+b%2Fc")
        self.assertEqual((empty.status, empty.body), (200, b""))
        self.assertEqual(gateway.curl("/v1/stores/carts/keys/a+b/c", "-X", "DELETE").status, 204)
        self.assertEqual(shoal.attempt("get", "carts", "a+b/c").returncode, 1)

    def test_a_stored_page_is_never_served_as_one(self) -> None:
        gateway.put(
            "/v1/stores/carts/keys/x.html", b"<script>alert(1)</script>", "-H", "Content-Type: text/html"
        )
        headers = gateway.curl("/v1/stores/carts/keys/x.html").headers
        self.assertEqual(headers["content-type"], "text/plain; charset=utf-8")
        self.assertEqual(headers["x-content-type-options"], "nosniff")
        self.assertIn("sandbox", headers["content-security-policy"])

    def test_an_etag_saves_a_read_and_guards_a_write(self) -> None:
        path = "/v1/stores/carts/keys/guarded"
        self.assertEqual(gateway.put(path, b"0", "-H", "If-Match: *").error(), (412, "conflict"))
        self.assertEqual(gateway.put(path, b"1", "-H", "If-None-Match: *").status, 204)
        self.assertEqual(gateway.put(path, b"2", "-H", "If-None-Match: *").status, 412)
        tag = gateway.curl(path).headers["etag"]
        same = gateways[2].curl(path, "-H", f'If-None-Match: "other", W/{tag}')
        self.assertEqual((same.status, same.body, same.headers["etag"]), (304, b"", tag))
        self.assertEqual(gateways[1].put(path, b"1", "-H", f"If-Match: {tag}").status, 204)
        # The value is the same again, but it has been written since.
        self.assertEqual(gateway.put(path, b"3", "-H", f"If-Match: {tag}").status, 412)
        self.assertEqual(gateway.curl(path, "-X", "DELETE", "-H", f"If-Match: {tag}").status, 412)
        self.assertEqual(gateway.curl(path, "-H", f"If-None-Match: {tag}").body, b"1")

    def test_one_of_several_racing_conditional_writes_wins(self) -> None:
        path = "/v1/stores/carts/keys/raced"
        with ThreadPoolExecutor(9) as pool:
            statuses = list(
                pool.map(
                    lambda n: gateways[n % 3].put(path, b"%d" % n, "-H", "If-None-Match: *").status, range(9)
                )
            )
        self.assertEqual(sorted(statuses), [204] + [412] * 8)
        self.assertEqual(gateway.curl(path).body, b"%d" % statuses.index(204))

    def test_contexts_expiry_and_transforms(self) -> None:
        path = "/v1/stores/carts/keys/shared"
        context = gateway.curl(path).headers["shoal-context"]
        gateway.put(f"{path}?context={context}", b"[1]")
        gateway.put(f"{path}?context={context}&writes=3", b"[2]")
        self.assertEqual(gateway.curl(path).headers["shoal-siblings"], "2")
        gateway.put(path, b"[1]")
        self.assertEqual(gateway.curl(f"{path}?transform=append", body=b"5").json(), [1, 5])
        self.assertEqual(gateway.curl(f"{path}?transform=sublist&argument=1:2").json(), [5])
        gateway.put(f"{path}?ttl=1h", b"lasts")
        self.assertIn("shoal-expires-unix-ms", gateway.curl(path).headers)
        gateway.put(f"{path}?ttl=50ms", b"brief")
        eventually(lambda: gateway.curl(path).status == 404)

    def test_a_multi_get_gives_the_commands_lines_in_order(self) -> None:
        self.assertEqual(
            gateway.curl("/v1/stores/items/get?key=5&key=none&key=2").lines(),
            cluster.command_lines("get", "items", 5, "none", 2),
        )
        keys: list[object] = [str(n) for n in reversed(range(5000))]
        keys.append({"base64": base64.b64encode(b"\xff").decode()})
        many = gateway.curl("/v1/stores/items/get", body=json.dumps({"keys": keys}).encode())
        self.assertEqual([line["value"]["id"] for line in many.lines()[:-1]], keys[:-1])
        self.assertEqual(many.lines()[-1]["key_base64"], "/w==")
        self.assertEqual((many.headers["transfer-encoding"], many.headers["shoal-version"]), ("chunked", "1"))

    def test_a_value_of_the_largest_size_goes_both_ways(self) -> None:
        shoal.run("store", "create", "large", "--replicas", 1, "--engine", "memory")
        value = os.urandom(64 << 20)
        self.assertEqual(gateway.put("/v1/stores/large/keys/k?timeout=1m", value).status, 204)
        self.assertTrue(gateway.curl("/v1/stores/large/keys/k?timeout=1m").body == value)
        for flags in ((), ("-H", "Transfer-Encoding: chunked"), ("-H", "Expect:")):
            refused = gateway.put("/v1/stores/large/keys/k", value + b"!", *flags)
            self.assertEqual(refused.error(), (413, "too_large"))
            self.assertIn("64 MiB", refused.message())
        shoal.run("store", "drop", "large", "--yes")


if __name__ == "__main__":
    unittest.main()
