"""The HTTP gateway of a real cluster, as curl, Prometheus and careless clients use it."""

import base64
import json
import os
import re
import select
import signal
import socket
import struct
import subprocess
import tempfile
import unittest
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any
from urllib.parse import quote

from curl_command import Gateway, Response, eventually, read_to_end
from openapi_spec_validator import validate  # type: ignore[import-not-found]
from prometheus_client.parser import text_string_to_metric_families  # type: ignore[import-not-found]
from shoal_command import Shoal

ROWS = 20_000
HEALTH = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n"

folder: Path
shoal: Shoal
gateways: list[Gateway]
gateway: Gateway


def write_items(edition: str) -> Path:
    path = folder / f"{edition}.csv"
    rows = (f"{n},item {n} of {edition},{'red' if n % 4 == 0 else 'blue'}\n" for n in range(ROWS))
    path.write_text("id,name,colour\n" + "".join(rows))
    return path


def setUpModule() -> None:
    global folder, shoal, gateways, gateway
    folder = Path(unittest.enterModuleContext(tempfile.TemporaryDirectory()))
    shoal = Shoal(folder / "cluster")
    unittest.enterModuleContext(shoal.nodes(3))
    gateways = [Gateway(node["http"]) for node in shoal.json("cluster", "status")["nodes"]]
    gateway = gateways[0]
    items = write_items("first")
    shoal.run("push", "items", items, "--key", "id")
    shoal.run("push", "names", items, "--key", "id", "--searchable")
    shoal.run("push", "flat", items, "--format", "flat", "--searchable")
    shoal.run("store", "create", "carts")
    shoal.run("device", "add", "tape", folder / "tape", "--groups", 4, "--switch-time", "100ms")
    shoal.run("archive", "cold", items, "--device", "tape", "--segment-rows", 2500)
    shoal.run("device", "add", "slow", folder / "slow", "--groups", 2, "--switch-time", "10m")
    shoal.run("archive", "frozen", items, "--device", "slow", "--segment-rows", 10_000)


def command_lines(*arguments: object) -> list[Any]:
    return [json.loads(line) for line in shoal.attempt(*arguments, "--json").stdout.splitlines()]


def metric(name: str, *of: Gateway, **labels: str) -> float:
    """Summed over the samples that have those labels, on those nodes or else on all."""
    values = [
        sample.value
        for each in of or gateways
        for family in text_string_to_metric_families(each.curl("/metrics").body.decode())
        for sample in family.samples
        if sample.name == f"shoal_{name}" and labels.items() <= sample.labels.items()
    ]
    return float(sum(values))


def device(name: str) -> dict[str, Any]:
    return next(dict(each) for each in gateway.curl("/v1/devices").json() if each["name"] == name)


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
            command_lines("get", "items", 5, "none", 2),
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


class ResultsTest(unittest.TestCase):
    def test_search_agrees_with_the_command(self) -> None:
        for query, flags in (
            ("q=red", ["red"]),
            (
                "q=ITEM+12&ignore_case&match=prefix&records",
                ["ITEM 12", "--ignore-case", "--prefix", "--records"],
            ),
            ("q=%5E1.3%24&match=regex&field=id", ["^1.3$", "--regex", "--field", "id"]),
            ("q=red&count=true", ["red", "--count"]),
        ):
            found = gateway.curl(f"/v1/stores/names/search?{query}")
            self.assertEqual(
                sorted(map(str, found.lines())), sorted(map(str, command_lines("search", "names", *flags)))
            )
            self.assertTrue(found.lines())
        self.assertEqual(len(gateway.curl("/v1/stores/names/search?q=red&limit=7").lines()), 7)
        nothing = gateway.curl("/v1/stores/names/search?q=green")
        self.assertEqual((nothing.status, nothing.body, nothing.headers["shoal-version"]), (200, b"", "1"))

    def test_a_flat_store_gives_offsets_and_bytes(self) -> None:
        [match] = gateway.curl("/v1/stores/flat/search?q=item+4321+").lines()
        self.assertEqual(
            gateway.curl(f"/v1/stores/flat/extract?offset={match['offset']}&length=9").body, b"item 4321"
        )
        whole = gateway.curl("/v1/stores/flat/extract?length=99999999").body
        self.assertTrue(whole == (folder / "first.csv").read_bytes())

    def test_records_stream_to_old_and_new_clients(self) -> None:
        for flags in ((), ("--http1.0",)):
            keys = [int(line["key"]) for line in gateway.curl("/v1/stores/items/records", *flags).lines()]
            self.assertEqual(sorted(keys), list(range(ROWS)))
        self.assertEqual(len(gateway.curl("/v1/stores/items/records?limit=1000").lines()), 1000)

    def test_a_stream_that_fails_part_way_cannot_be_taken_for_whole(self) -> None:
        shoal.run("store", "create", "doomed", "--replicas", 1, "--engine", "memory")
        source = folder / "doomed.txt"
        source.write_text(("x" * 50_000 + "\n") * 600)
        shoal.run("load", "doomed", source, "--format", "lines")
        with gateway.connect(b"GET /v1/stores/doomed/records HTTP/1.1\r\nHost: localhost\r\n\r\n") as reader:
            self.assertEqual(reader.recv(12), b"HTTP/1.1 200")
            held = eventually(lambda: metric("http_held_bytes", gateway))
            self.assertLess(held, 8 << 20)
            self.assertEqual(gateway.curl("/v1/stores/items/keys/1").status, 200)
            shoal.run("store", "drop", "doomed", "--yes")
            rest = read_to_end(reader)
        self.assertRegex(rest[-300:], rb'\{"error":\{"code":"failed".*dropped.*\}\n\r\n$')

    def test_sql_in_each_format(self) -> None:
        query = "SELECT colour, count(*) AS n, NULL AS none FROM cold GROUP BY 1 ORDER BY 1"
        rows = [{"colour": "blue", "n": 15_000, "none": None}, {"colour": "red", "n": 5000, "none": None}]
        self.assertEqual(gateway.curl("/v1/sql", body=query.encode()).lines(), rows)
        self.assertEqual(gateway.curl("/v1/sql", body=json.dumps({"query": query}).encode()).lines(), rows)
        as_csv = gateway.curl("/v1/sql", "-H", "Accept: text/csv", body=query.encode())
        self.assertEqual(as_csv.body.decode(), shoal.run("sql", query).stdout)
        switches = metric("group_switches_total", device="tape")
        events = gateway.curl("/v1/sql?format=events", body=query.encode()).lines()
        self.assertEqual([each["row"] for each in events if "row" in each][1], ["red", "5000", None])
        [columns] = [each["columns"] for each in events if "columns" in each]
        self.assertEqual(columns[1], {"name": "n", "type": "integer"})
        self.assertEqual((events[-1]["done"]["fetches"], events[-1]["done"]["group_switches"]), (8, 3))
        self.assertEqual(metric("group_switches_total", device="tape"), switches + 3)
        self.assertEqual(len(gateway.curl("/v1/sql", body=b"SELECT * FROM cold").lines()), ROWS)

    def test_a_query_ends_when_its_caller_leaves(self) -> None:
        query = b"SELECT max(name) FROM frozen"
        head = b"POST /v1/sql HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n" % len(query)
        with gateway.connect(head + query):
            eventually(lambda: device("slow")["switching"])
            self.assertEqual(sum(group["waiting"] for group in device("slow")["group_work"]), 1)
        # Sooner than the query's lease would end it.
        eventually(lambda: device("slow")["queries"] == 0, seconds=12)


class ClusterTest(unittest.TestCase):
    def test_reports_are_those_of_the_commands(self) -> None:
        for path, command in (
            ("/v1/stores/items", ("store", "show", "items")),
            ("/v1/stores/items/versions", ("versions", "items")),
            ("/v1/tables", ("table", "list")),
        ):
            self.assertEqual([gateway.curl(path).json()], command_lines(*command))
        listed = [[store["name"] for store in stores] for stores in command_lines("store", "list")]
        self.assertEqual([[store["name"] for store in gateway.curl("/v1/stores").json()]], listed)
        status = gateways[1].curl("/v1/status").json()
        self.assertEqual((status["node"], len(status["owners"]), status["rebalance"]), (1, 64, None))
        self.assertEqual([node["http"] for node in status["nodes"]], [each.address for each in gateways])
        self.assertEqual((gateway.curl("/healthz").status, gateway.curl("/readyz").status), (200, 200))

    def test_a_push_shows_progress_and_can_be_rolled_back(self) -> None:
        shoal.run("push", "editions", folder / "first.csv", "--key", "id")
        path = "/v1/stores/editions/keys/1"
        tag = gateway.curl(path).headers["etag"]
        words = shoal.words("push", "editions", write_items("second"), "--key", "id", "--rate", "400kB")
        with subprocess.Popen(words, env=shoal.environment, stdout=subprocess.DEVNULL) as pushing:
            [push] = eventually(
                lambda: [
                    each for each in gateways[2].curl("/v1/status").json()["pushes"] if each["ready_shards"]
                ]
            )
            self.assertEqual((push["store"], push["version"], push["shards"]), ("editions", 2, 192))
            self.assertTrue(push["running"] and 0 < push["ready_bytes"] <= push["bytes"])
        self.assertEqual(pushing.returncode, 0)
        self.assertEqual(gateway.curl(path, "-H", f"If-None-Match: {tag}").headers["shoal-version"], "2")
        self.assertEqual(gateway.curl(f"{path}?version=1").headers["etag"], tag)
        self.assertEqual(gateway.curl("/v1/stores/editions/rollback", "-X", "POST").json()["version"], 1)
        self.assertEqual(gateways[1].curl(path, "-H", f"If-None-Match: {tag}").status, 304)
        self.assertEqual(gateway.curl("/v1/stores/editions/swap?version=2", "-X", "POST").status, 200)
        self.assertEqual(metric("store_live_version", gateway, store="editions"), 2)
        shoal.run("store", "set", "editions", "keep=1")
        # A version lasts for as long as it is being read.
        eventually(lambda: not list(shoal.folder.glob("node-*/stores/editions/version-1")))
        self.assertEqual(gateway.curl(f"{path}?version=1").error(), (410, "stale"))

    def test_metrics_count_what_happens(self) -> None:
        names = ("routed_reads_total", "http_requests_total", "http_request_seconds_count")
        labels: tuple[dict[str, str], ...] = (
            {"store": "items"},
            {"route": "get", "code": "200"},
            {"route": "get"},
        )
        before = [metric(name, gateway, **each) for name, each in zip(names, labels, strict=True)]
        lookups = metric("replica_read_seconds_bucket", kind="lookup", le="+Inf")
        for n in range(5):
            gateway.curl(f"/v1/stores/items/keys/{n}")
        after = [metric(name, gateway, **each) for name, each in zip(names, labels, strict=True)]
        self.assertEqual(after, [count + 5 for count in before])
        self.assertGreaterEqual(metric("replica_read_seconds_bucket", kind="lookup", le="+Inf"), lookups + 5)
        gateway.curl("/v1/stores/names/search?q=red&count")
        self.assertGreaterEqual(metric("shard_requests_total", store="names"), 8)
        shards = gateway.curl("/v1/stores/names").json()["shards"]
        self.assertTrue(all(shard["bytes"] and shard["sample_rate"] for shard in shards))
        eventually(
            lambda: metric("shard_sample_rate", store="names") and metric("shard_bytes", store="names")
        )
        eventually(lambda: metric("read_queue_length") == 0)

    def test_every_metric_is_documented(self) -> None:
        gateway.curl("/v1/stores/items/keys/1")
        manual = (Path(__file__).parents[2] / "docs/reference/metrics.md").read_text()
        names = re.findall(r"^# TYPE shoal_(\w+)", gateway.curl("/metrics").body.decode(), re.MULTILINE)
        self.assertGreater(len(names), 30)
        self.assertEqual([name for name in names if f"`{name}`" not in manual], [])

    def test_a_frozen_node_is_reported_and_holds_nothing_up(self) -> None:
        pid = shoal.json("cluster", "status")["nodes"][2]["pid"]
        os.kill(pid, signal.SIGSTOP)
        try:
            self.assertEqual(
                [node["up"] for node in gateway.curl("/v1/status").json()["nodes"]], [True, True, False]
            )
            self.assertEqual(gateway.put("/v1/stores/carts/keys/hinted", b"x").status, 204)
            self.assertIn(
                gateway.curl("/v1/stores/carts/keys/hinted?reads=3&timeout=300ms").status, (503, 504)
            )
            eventually(lambda: metric("nodes_down", gateway) == 1 and metric("hints", *gateways[:2]))
        finally:
            os.kill(pid, signal.SIGCONT)
        eventually(
            lambda: gateways[2].curl("/readyz").status == 200 and metric("nodes_down") + metric("hints") == 0
        )

    def test_the_description_is_valid_and_matches_the_routes(self) -> None:
        description = gateway.curl("/openapi.json").json()
        validate(description)
        shared = description["components"]["parameters"]
        for path, operations in description["paths"].items():
            for method, operation in operations.items():
                parameters = [
                    shared[each["$ref"].split("/")[-1]] if "$ref" in each else each
                    for each in operation.get("parameters", [])
                ]
                documented = {each["name"] for each in parameters if each["in"] == "query"}
                answer = gateway.curl(path.format(store="carts", key="k") + "?zzz=1", "-X", method.upper())
                if not documented:
                    self.assertEqual(answer.status, 200)
                    continue
                taken = re.findall(r"This route takes (.*?)\.", answer.message())[0]
                self.assertEqual(set(taken.split(", ")), documented, f"{method} {path}")


class ReadinessTest(unittest.TestCase):
    def test_a_node_is_ready_once_it_has_refilled_or_cannot(self) -> None:
        own = Shoal(folder / "refilling")
        self.enterContext(own.nodes(3))
        own.run("store", "create", "w", "--engine", "memory")
        (folder / "many").write_text("x\n" * 100_000)
        own.run("load", "w", folder / "many", "--format", "lines")

        def first() -> Any:  # noqa: ANN401
            return own.json("cluster", "status")["nodes"][0]

        def kill(node: int) -> None:
            os.kill(own.json("cluster", "status")["nodes"][node]["pid"], signal.SIGKILL)
            eventually(lambda: not own.json("cluster", "status")["nodes"][node]["up"])

        words = [own.words()[0], "node", "--config", str(own.folder / "cluster.toml"), "--id", "0"]
        # In the second round both are down, and only the first returns.
        for victim, lacking in ((0, 0), (1, 64)):
            kill(victim)
            with subprocess.Popen(words, stderr=subprocess.DEVNULL) as restarted:
                try:
                    eventually(
                        lambda: first()["http"] and Gateway(first()["http"]).curl("/readyz").status == 200
                    )
                    self.assertEqual(first()["lacking"], lacking)
                finally:
                    restarted.kill()


class TokensTest(unittest.TestCase):
    def test_a_token_sees_only_its_own_stores_and_stands_for_one_request(self) -> None:
        guarded = Shoal(folder / "guarded")
        self.addCleanup(guarded.attempt, "cluster", "stop")
        [node] = guarded.json("cluster", "start", "--nodes", 1, "--port", 0, "--tls")["nodes"]
        tls = Gateway(node["http"], guarded.folder / "tls" / "ca.pem")
        for name in ("mine", "secret"):
            guarded.run("push", name, folder / "first.csv", "--key", "id")
            guarded.run("archive", f"{name}_table", folder / "first.csv")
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
            ("GET", "/v1/stores/items/search?q=x", None, 400, "invalid", "searchable"),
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
        eventually(lambda: metric("http_connections", gateways[1]) == 1)
        self.assertEqual(metric("http_held_bytes", gateways[1]), 0)
        eventually(lambda: device("tape")["queries"] == 0)

    def test_silent_and_slow_clients_hold_up_nobody_and_are_sent_away(self) -> None:
        beginnings = [
            b"",
            HEALTH[:20],
            b"POST /v1/sql HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\nS",
        ]
        waiting = [self.enterContext(gateway.connect(beginnings[n % 3])) for n in range(300)]
        self.assertEqual(gateway.curl("/v1/stores/items/keys/1").status, 200)
        self.assertGreater(metric("http_connections", gateway), 300)
        self.assertEqual(read_to_end(waiting[0]), b"")
        for slow in waiting[1:3]:
            self.assertEqual(Response.parse(read_to_end(slow)).error(), (408, "too_slow"))
        eventually(lambda: metric("http_connections", gateway) < 10)


if __name__ == "__main__":
    unittest.main()
