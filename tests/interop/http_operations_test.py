"""Stores, tables and nodes, driven through their whole lives by curl alone."""

import gzip
import json
import re
import socket
import struct
import subprocess
import unittest
from typing import Any

from curl_command import Gateway, Response, eventually, read_to_end
from http_cluster import HttpCluster
from shoal_command import Shoal

FIRST = b"id,name\n1,ant\n2,bee\n3,cat\n"
SECOND = b"id,name\n1,ant\n2,bat\n4,dog\n"
# At the slowest rate, a push of this runs until it is cancelled.
SLOW = b"id,name\n" + b"".join(b"%d,%x\n" % (n, 7**n % 2**256) for n in range(5000))

cluster: HttpCluster
gateway: Gateway


def setUpModule() -> None:
    global cluster, gateway
    cluster = HttpCluster(2)
    gateway = cluster.gateways[0]


def send(route: str, body: object = None, *flags: str, to: Gateway | None = None) -> Response:
    """Bytes are sent as they are, and anything else as JSON."""
    method, path = route.split()
    content = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
    return (to or gateway).curl(path, "-X", method, *flags, body=content)


def ask(route: str, body: object = None, *flags: str, to: Gateway | None = None) -> Any:  # noqa: ANN401
    answer = send(route, body, *flags, to=to)
    if answer.status != 200:
        raise AssertionError(f"{route} gave {answer.status}: {answer.body!r}")
    return answer.json()


def post_head(path: str, length: int, *headers: str) -> bytes:
    lines = [f"POST {path} HTTP/1.1", "Host: localhost", f"Content-Length: {length}", *headers]
    return "\r\n".join([*lines, "", ""]).encode()


def job_on(subject: str, state: str) -> dict[str, Any] | None:
    found = (job for job in ask("GET /v1/jobs")["jobs"] if (job["subject"], job["state"]) == (subject, state))
    return next(found, None)


class LivesTest(unittest.TestCase):
    def test_a_pushed_store(self) -> None:
        store = "/v1/stores/pets"
        pushed = ask(f"POST {store}/push?key=id&searchable", FIRST)
        self.assertEqual((pushed["version"], pushed["records"], pushed["live"]), (1, 3, True))
        self.assertEqual(ask(f"GET {store}/keys/2", to=cluster.gateways[1]), {"id": "2", "name": "bee"})
        self.assertEqual(send(f"GET {store}/search?q=cat").lines(), [{"key": "3"}])
        self.assertEqual(ask(f"PATCH {store}", {"keep": 5})["keep"], 5)

        staged = ask(f"POST {store}/push?key=id&searchable&swap=false", gzip.compress(SECOND))
        self.assertEqual((staged["version"], staged["live"]), (2, False))
        *changes, counts = send(f"POST {store}/diff?from=1&to=2").lines()
        self.assertEqual(
            {line["key"]: line["change"] for line in changes}, {"2": "changed", "3": "removed", "4": "added"}
        )
        self.assertEqual(counts["unchanged"], 1)

        swapped = send(f"POST {store}/swap", {"version": 2})
        self.assertEqual(swapped.json(), {"store": "pets", "version": 2, "live": True})
        self.assertEqual((swapped.headers["shoal-version"], ask(f"GET {store}/keys/2")["name"]), ("2", "bat"))
        self.assertEqual(ask(f"POST {store}/rollback")["version"], 1)
        for path in (store, f"{store}/versions"):
            self.assertEqual(send(f"GET {path}").headers["shoal-version"], "1")
        self.assertEqual([each["live"] for each in ask(f"GET {store}/versions")], [True, False])
        self.assertTrue(ask(f"DELETE {store}")["dropped"])
        self.assertEqual(send(f"GET {store}").error(), (404, "unknown_store"))

    def test_a_store_that_takes_writes(self) -> None:
        store = "/v1/stores/carts"
        created = ask(f"PUT {store}", {"replicas": 2, "engine": "memory", "conflicts": "last-write-wins"})
        self.assertEqual((created["kind"], created["conflicts"]), ("read-write", "last-write-wins"))
        again = send(f"PUT {store}").json()["error"]
        self.assertEqual((again["reason"], again["outcome"]), ("store_exists", "not_applied"))
        self.assertEqual(gateway.put(f"{store}/keys/alice", b'["tea"]').status, 204)
        self.assertEqual(ask(f"POST {store}/load?key=id&ttl=1h", FIRST)["records"], 3)
        self.assertIn("shoal-expires-unix-ms", send(f"GET {store}/keys/1").headers)
        self.assertEqual(ask(f"PATCH {store}?reads=1")["reads"], 1)
        self.assertEqual(len(send(f"GET {store}/records").lines()), 4)
        ask(f"POST {store}/truncate")
        self.assertEqual(send(f"GET {store}/keys/alice").error(), (404, "not_found"))
        ask(f"DELETE {store}")
        self.assertNotIn("carts", [each["name"] for each in ask("GET /v1/stores")])

    def test_a_swap_or_a_rollback_ignores_a_body_that_it_does_not_need(self) -> None:
        for rows in (FIRST, SECOND):
            ask("POST /v1/stores/bodies/push?key=id", rows)
        self.assertEqual(ask("POST /v1/stores/bodies/rollback", b"null")["version"], 1)
        self.assertEqual(ask("POST /v1/stores/bodies/swap?version=2", {"why": "ready"})["version"], 2)

    def test_the_description_is_also_beside_the_console(self) -> None:
        self.assertEqual(ask("GET /console/openapi.json"), ask("GET /openapi.json"))

    def test_a_schema_is_given_as_json(self) -> None:
        ask("PUT /v1/stores/typed", {"engine": "memory", "schema": {"count": "int32"}})
        self.assertEqual(gateway.put("/v1/stores/typed/keys/k", b'{"count":1}').status, 204)
        self.assertEqual(gateway.put("/v1/stores/typed/keys/k", b'{"count":"x"}').status, 400)
        self.assertEqual(ask("GET /v1/stores/typed/schemas/1")["serializer"], "binary-json")

    def test_a_table(self) -> None:
        settings = {"urls": [str(cluster.folder / "tape")], "groups": 2, "switch_time": "10ms"}
        self.assertEqual(ask("PUT /v1/devices/tape", settings)["switch_ms"], 10)
        self.assertEqual(ask("POST /v1/tables/zoo/archive?device=tape", FIRST)["rows"], 3)
        self.assertEqual(ask("POST /v1/tables/zoo/archive?append", SECOND)["rows"], 6)
        self.assertEqual([each["name"] for each in ask("GET /v1/tables/zoo")["columns"]], ["id", "name"])
        self.assertEqual(ask("POST /v1/sql", b"SELECT sum(id) AS total FROM zoo"), {"total": 13})
        self.assertTrue(ask("DELETE /v1/tables/zoo")["dropped"])
        ask("DELETE /v1/devices/tape")
        self.assertEqual(ask("GET /v1/tables"), [])

    def test_a_node_joins(self) -> None:
        own = Shoal(cluster.folder / "growing")
        self.enterContext(own.nodes(1, "--partitions", 4))
        first = Gateway(own.json("cluster", "status")["nodes"][0]["http"])
        ask("POST /v1/stores/s/push?key=id", FIRST, to=first)
        status = ask("GET /v1/status", to=first)
        config = cluster.folder / "joining" / "node.toml"
        config.parent.mkdir()
        config.write_text(f'cluster = "{status["cluster"]}"\nnodes = [{{id = 7, address = "127.0.0.1:0"}}]\n')
        words = [own.words()[0], "node", "--config", str(config), "--join", status["nodes"][0]["address"]]
        node = self.enterContext(subprocess.Popen(words, env=own.environment, stderr=subprocess.DEVNULL))
        self.addCleanup(node.kill)
        eventually(lambda: len(ask("GET /v1/status", to=first)["nodes"]) == 2)
        self.assertEqual(ask("PUT /v1/nodes/7", to=first)["nodes"], [0, 7])
        status = ask("GET /v1/status", to=first)
        self.assertEqual((set(status["owners"]), status["rebalance"]), ({0, 7}, None))
        self.assertEqual(len(send("GET /v1/stores/s/records", to=first).lines()), 3)


class UploadsTest(unittest.TestCase):
    def test_the_reply_to_a_push_is_that_of_the_command(self) -> None:
        path = cluster.folder / "same.csv"
        path.write_bytes(FIRST)
        by_command = cluster.shoal.json("push", "same1", path, "--key", "id")
        by_curl = ask("POST /v1/stores/same2/push?key=id", None, "-T", str(path))
        self.assertEqual(list(by_curl), list(by_command))
        self.assertEqual(by_curl["bytes"], by_command["bytes"])

    def test_a_file_is_not_held_in_memory(self) -> None:
        megabyte = b"x" * (1 << 20)
        with gateway.connect(post_head("/v1/uploads?store=s&name=big", 100 << 20)) as connection:
            for _ in range(99):
                connection.sendall(megabyte)
            self.assertLess(cluster.metric("http_held_bytes", gateway), 4 << 20)
            connection.sendall(megabyte)
            connection.shutdown(socket.SHUT_WR)
            uploaded = Response.parse(read_to_end(connection)).json()
        self.assertEqual(uploaded["size"], 100 << 20)
        ask(f"POST /v1/uploads?store=s&upload={uploaded['upload']}&discard")
        eventually(lambda: not list(cluster.shoal.folder.rglob("big")))

    def test_several_files_and_a_chunked_body_make_one_version(self) -> None:
        upload = ask("POST /v1/uploads?store=parts&name=a.csv", FIRST[:10])["upload"]
        rest = ask(f"POST /v1/uploads?store=parts&upload={upload}&offset=10", FIRST[10:])
        self.assertEqual(rest["size"], len(FIRST))
        wide = b"id,name\n" + b"".join(b"%d,%s\n" % (n, b"w" * 30_000) for n in range(100, 200))
        route = f"POST /v1/stores/parts/push?key=id&uploads={upload}"
        self.assertEqual(ask(route, wide, "-H", "Transfer-Encoding: chunked")["records"], 103)
        self.assertEqual(ask("GET /v1/stores/parts/keys/199")["name"], "w" * 30_000)

    def test_a_body_that_is_cut_short_is_not_pushed_or_kept(self) -> None:
        head = post_head("/v1/stores/cut/push?key=id&filename=cut.csv", 1000)
        self.assertEqual(Response.parse(gateway.exchange(head + FIRST)).error(), (400, "invalid"))
        self.assertEqual(send("GET /v1/stores/cut").status, 404)
        eventually(lambda: not list(cluster.shoal.folder.rglob("cut.csv")))

        head = post_head("/v1/stores/cut/push?key=id&filename=cut.csv", 4 << 20)
        with gateway.connect(head + bytes(2 << 20)) as connection:
            eventually(lambda: any(file.stat().st_size for file in cluster.shoal.folder.rglob("cut.csv")))
            # A reset ends the connection before the node can begin to remove the file.
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        eventually(lambda: not list(cluster.shoal.folder.rglob("cut.csv")))

    def test_a_refusal_comes_before_the_body_is_asked_for(self) -> None:
        waiting = "Expect: 100-continue"
        with gateway.connect(post_head("/v1/stores/s/push?key=id", 1 << 40, waiting)) as connection:
            self.assertEqual(connection.recv(12), b"HTTP/1.1 100")
        for path, header, status in (
            ("/v1/stores/s/push?keep=many", "Accept: */*", b"400"),
            ("/v1/stores/s/push", "Origin: http://example.invalid", b"403"),
            ("/v1/stores/s/push", "Content-Type: multipart/form-data; boundary=x", b"415"),
        ):
            with gateway.connect(post_head(path, 1 << 40, waiting, header)) as connection:
                self.assertEqual(connection.recv(12), b"HTTP/1.1 " + status)


class JobsTest(unittest.TestCase):
    def test_a_detached_job_is_followed_at_any_node(self) -> None:
        begun = send("POST /v1/stores/later/push?key=id&detach=true", FIRST)
        self.assertEqual((begun.status, begun.headers["location"]), (202, f"/v1/jobs/{begun.json()['job']}"))
        route, other = f"GET {begun.headers['location']}?wait=1s", cluster.gateways[1]
        eventually(lambda: ask(route, to=other)["state"] != "running")
        ended = ask(route, to=other)
        self.assertEqual((ended["state"], ended["operation"]), ("succeeded", "Push"))
        self.assertEqual(ended["reply"]["records"], 3)

    def test_a_job_is_cancelled_by_request(self) -> None:
        job = send("POST /v1/stores/unwanted/push?key=id&rate=1KB&detach", SLOW).headers["location"]
        ask(f"DELETE {job}")
        eventually(lambda: job_on("unwanted", "cancelled"))
        self.assertEqual(ask(f"GET {job}")["error"]["reason"], "cancelled")
        self.assertEqual(send(f"GET {job[:-4]}0000").error(), (404, "not_found"))

    def test_a_job_is_cancelled_when_its_caller_leaves(self) -> None:
        with gateway.connect(post_head("/v1/stores/left/push?key=id&rate=1KB", len(SLOW)) + SLOW):
            eventually(lambda: job_on("left", "running"))
        eventually(lambda: job_on("left", "cancelled"))
        self.assertEqual(send("GET /v1/stores/left/keys/1").status, 404)

    def test_notices_come_with_the_reply(self) -> None:
        pushed = ask("POST /v1/stores/twins/push?key=id", b"id,name,name\n1,a,b\n")
        self.assertIn("name_2", "\n".join(pushed["notices"]))

    def test_a_change_that_is_sent_again_is_applied_once(self) -> None:
        route = "POST /v1/stores/once/push?key=id&request_id=81985529216486895"
        self.assertEqual([ask(route, FIRST)["version"] for _ in range(2)], [1, 1])


class MistakesTest(unittest.TestCase):
    def test_each_names_its_place_and_changes_nothing(self) -> None:
        for route, body, status, words in (
            ("PUT /v1/stores/x", b'{"replicas": 1', 400, "not a JSON object"),
            ("PUT /v1/stores/x", b"replicas=1", 400, "not a JSON object"),
            ("PUT /v1/stores/x", b"[" * 9999 + b"]" * 9999, 413, "512"),
            ("PUT /v1/stores/x", b" " * (5 << 20), 413, "4 MiB"),
            ("PUT /v1/stores/x", {"replics": 1}, 400, 'Did you mean "replicas"'),
            ("PUT /v1/stores/x?replics=1", None, 400, 'Did you mean "replicas"'),
            ("PUT /v1/stores/x", b'{"keep": 1, "keep": 2}', 400, "twice"),
            ("PUT /v1/stores/x", {"store": "y"}, 400, "both the URL and the body"),
            ("PUT /v1/stores/x", {"read_zones": -1}, 400, 'read_zones: "-1" is not a whole number'),
            ("PUT /v1/stores/x", {"read_zones": 1 << 32}, 400, "4,294,967,295"),
            ("PUT /v1/stores/x", {"engine": ["memory"]}, 400, "single value"),
            ("PUT /v1/stores/x", {"conflicts": "sibling"}, 400, 'Did you mean "siblings"'),
            ("PUT /v1/stores/x", {"schema_base64": "*"}, 400, "not base64"),
            ("PUT /v1/stores/x?detach", None, 400, '"detach"'),
            ("PUT /v1/stores/.table-x", None, 400, "name"),
            ("POST /v1/stores/x/push?key=id&rate=fast", FIRST, 400, "rate"),
            ("POST /v1/stores/x/push?key=nmae", FIRST, 400, '"name"'),
            ("POST /v1/stores/x/push?key=id&filename=a.csv", FIRST + b"1,twin\n", 400, "on_duplicate"),
            ("POST /v1/stores/x/push?key=id", None, 400, "file"),
            ("DELETE /v1/nodes/first", None, 400, 'id: "first"'),
            ("POST /v1/stores/x", None, 405, "PATCH"),
        ):
            with self.subTest(f"{route} {str(body)[:40]}"):
                answer = send(route, body)
                error = answer.json()["error"]
                self.assertEqual((answer.status, error["outcome"]), (status, "not_applied"))
                self.assertIn(words, error["message"])
                self.assertNotRegex(error["message"], r"--\w|`shoal|" + re.escape(str(cluster.folder)))
                self.assertRegex(error["reason"], r"^[a-z_]+$")
        self.assertEqual(send("GET /v1/stores/x").status, 404)

    def test_advice_names_a_route(self) -> None:
        ask("POST /v1/stores/advised/push?key=id", FIRST)
        self.assertIn("`GET /v1/stores` names them all", send("GET /v1/stores/zzzzzzzz").message())
        ask("POST /v1/stores/bytes/push?format=flat&searchable", FIRST)
        self.assertIn(
            "`GET /v1/stores/bytes/extract?offset=OFFSET&length=LENGTH`",
            send("GET /v1/stores/bytes/keys/1").message(),
        )

    def test_no_route_answers_a_web_page(self) -> None:
        paths = ask("GET /openapi.json")["paths"]
        requests = [
            f"{method.upper()} {re.sub(r'{[a-z]+}', '1', path)} HTTP/1.1\r\n{headers}\r\n\r\n"
            for path in paths
            for method in paths[path]
            for headers in ("Host: example.invalid", "Host: localhost\r\nOrigin: http://example.invalid")
        ]
        statuses = re.findall(rb"HTTP/1.1 (\d+)", gateway.exchange("".join(requests).encode()))
        self.assertEqual(statuses, [b"403"] * len(requests))
        self.assertGreater(len(requests), 100)


if __name__ == "__main__":
    unittest.main()
