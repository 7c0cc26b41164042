"""Stores, versions and schemas as operations of a node, driven with curl."""

import base64
import json
import tempfile
import unittest
from pathlib import Path
from typing import Any

from curl_command import Gateway, Response
from shoal_command import Shoal

PERSON = {"type": "record", "name": "Person", "fields": [{"name": "name", "type": "string"}]}
AGE = {"name": "age", "type": "int", "default": 0}

folder: Path
shoal: Shoal
gateway: Gateway
tokens: dict[str, str] = {}


def setUpModule() -> None:
    global folder, shoal, gateway
    folder = Path(unittest.enterModuleContext(tempfile.TemporaryDirectory()))
    shoal = Shoal(folder / "cluster")
    unittest.enterModuleContext(shoal.nodes(2, "--partitions", 2, "--tls"))
    gateway = Gateway(shoal.json("cluster", "status")["nodes"][0]["http"], shoal.folder / "tls/ca.pem")
    for right, pattern in (("admin", "*"), ("write", "mine*"), ("read", "mine*")):
        tokens[right] = shoal.json("token", "create", right, f"--{right}", pattern)["token"]


def http(method: str, path: str, body: dict[str, Any] | None = None, right: str = "admin") -> Response:
    flags = ["-X", method, "-H", f"Authorization: Bearer {tokens[right]}"]
    if body is None:
        return gateway.curl(f"/v1/stores{path}", *flags)
    flags += ["-H", "Content-Type: application/json"]
    return gateway.curl(f"/v1/stores{path}", *flags, body=json.dumps(body).encode())


def push(store: str, values: dict[str, str]) -> None:
    path = folder / f"{store}.jsonl"
    path.write_text("".join(json.dumps({"k": key, "v": value}) + "\n" for key, value in values.items()))
    shoal.run("push", store, path, "--key", "k")


class Stores(unittest.TestCase):
    def assert_has(self, response: Response, wanted: dict[str, Any]) -> None:
        self.assertEqual(response.status, 200, response.body)
        self.assertEqual({name: response.json()[name] for name in wanted}, wanted)

    def test_a_store_is_created_changed_emptied_and_dropped(self) -> None:
        settings = {"replicas": 1, "conflicts": "last-write-wins", "hedge": "p99", "hedge_budget": 2.5}
        self.assert_has(http("PUT", "/carts", settings), settings | {"kind": "read-write", "records": 0})
        refused = http("PUT", "/carts").json()["error"]
        self.assertEqual((refused["reason"], refused["outcome"]), ("store_exists", "not_applied"))

        shoal.run("put", "carts", "alice", "tea")
        changed = http("PATCH", "/carts", {"replicas": 2, "reads": 1, "writes": "majority"})
        self.assert_has(changed, {"replicas": 2, "reads": 1, "writes": 2, "hedge": "p99", "records": 1})
        self.assertEqual([shard["ready"] for shard in http("GET", "/carts").json()["shards"]], [True] * 4)
        self.assert_has(http("GET", "/carts?brief=true"), {"records": None, "shards": []})

        self.assertEqual(http("POST", "/carts/truncate").json(), {"name": "carts", "truncated": True})
        self.assertEqual(shoal.attempt("get", "carts", "alice").returncode, 1)
        self.assertEqual(http("DELETE", "/carts").json(), {"name": "carts", "dropped": True})
        self.assertEqual(http("GET", "/carts").error(), (404, "unknown_store"))

    def test_the_node_refuses_bad_settings_and_makes_nothing(self) -> None:
        cases: list[tuple[dict[str, Any], str]] = [
            ({"replicas": "many"}, "not a number of replicas"),
            ({"reads": 0}, "reads must be a whole number"),
            ({"writes": 3}, "writes"),
            ({"read_zones": 4_000_000_000}, "zone"),
            ({"keep": 2}, "has no versions"),
            ({"conflicts": "sibling"}, 'Did you mean "siblings"'),
            ({"hedge": "p100"}, "percentile under 100"),
            ({"hedge_budget": 101}, "hedge budget"),
            ({"sample_rate": 3}, "power of two"),
            ({"engine": "paper"}, "paper"),
            ({"replica": 1}, "replicas"),
        ]
        for settings, words in cases:
            with self.subTest(settings):
                response = http("PUT", "/bad", settings)
                self.assertEqual(response.error(), (400, "invalid"))
                self.assertIn(words, response.message())
        self.assertEqual(http("GET", "/bad").status, 404)

    def test_a_sample_rate_is_in_force_when_the_change_returns(self) -> None:
        path = folder / "notes.csv"
        path.write_text("k,v\n" + "".join(f"{n},note {n}\n" for n in range(200)))
        shoal.run("push", "notes", path, "--key", "k", "--searchable")
        self.assert_has(http("PATCH", "/notes", {"sample_rate": 8}), {"sample_rate": "8", "flat": False})
        self.assertEqual({shard["sample_rate"] for shard in http("GET", "/notes").json()["shards"]}, {8})

    def test_a_schema_is_sent_as_content_and_never_read_from_the_nodes_disk(self) -> None:
        made = http("PUT", "/people", {"schema": PERSON, "key_schema": "int64"})
        self.assert_has(made, {"schema": 1, "serializer": "avro", "compress_tuples": "none"})
        shoal.run("put", "people", "007", '{"name":"James"}')
        self.assertEqual(shoal.run("get", "people", "7").stdout, '{"name":"James"}\n')

        wider = PERSON | {"fields": [{"name": "name", "type": "string"}, AGE]}
        encoded = base64.b64encode(json.dumps(wider).encode()).decode()
        self.assert_has(http("PATCH", "/people", {"schema_base64": encoded}), {"schema": 2})
        self.assertEqual([each["current"] for each in http("GET", "/people/schemas").json()], [False, True])
        self.assertEqual(json.loads(http("GET", "/people/schemas/1").json()["definition"]), PERSON)
        self.assertEqual(http("GET", "/people/schemas/3").json()["error"]["reason"], "unknown_schema")

        path = folder / "person.avsc"
        path.write_text(json.dumps(PERSON))
        self.assertEqual(http("PUT", "/by-path", {"schema": str(path)}).error(), (400, "invalid"))

    def test_a_diff_streams_its_keys_and_is_the_same_wherever_it_is_sorted(self) -> None:
        push("prices", {f"k{n}": "old" for n in range(6000)})
        push("prices", {f"k{n}": "new" if n < 5000 else "old" for n in range(10, 6020)})
        *keys, counts = http("POST", "/prices/diff", {"from": 1, "to": 2}).lines()
        wanted = {"added": 20, "removed": 10, "changed": 4990, "unchanged": 1000}
        self.assertEqual(counts, {"store": "prices", "from": 1, "to": 2} | wanted)
        self.assertEqual(len({each["key"] for each in keys}), 5020)
        self.assertIn({"key": "k3", "change": "removed"}, keys)
        for flags in ((), ("--scratch", folder)):
            self.assertEqual(shoal.json("diff", "prices", 1, 2, *flags), {"keys": keys} | counts)
        self.assertEqual(http("POST", "/prices/diff?from=1&to=2&limit=3").lines(), [*keys[:3], counts])
        self.assertEqual(shoal.json("diff", "prices", 1, 2, "--limit", 0)["keys"], [])
        self.assertEqual(
            http("POST", "/prices/diff?from=1&to=9").json()["error"]["reason"], "unknown_version"
        )

    def test_each_operation_needs_its_right_to_the_store(self) -> None:
        for store in ("mine", "mine", "theirs"):
            push(store, {"a": "1"})
        self.assertEqual([each["name"] for each in http("GET", "", right="read").json()], ["mine"])
        http("PUT", "/their-carts")
        listed = {each["name"]: each["records"] for each in http("GET", "?all=true", right="read").json()}
        self.assertEqual((listed["theirs"], listed["their-carts"]), (1, None))
        for method, path, too_weak, enough in (
            ("POST", "/mine/rollback", "read", "write"),
            ("POST", "/mine/swap?version=2", "read", "write"),
            ("PATCH", "/mine?keep=5", "write", "admin"),
            ("PUT", "/mine2", "write", "admin"),
            ("POST", "/mine2/truncate", "write", "admin"),
            ("DELETE", "/mine2", "write", "admin"),
            ("GET", "/theirs/versions", "write", "admin"),
            ("POST", "/theirs/diff?from=1&to=1", "write", "admin"),
        ):
            with self.subTest(path):
                self.assertEqual(http(method, path, right=too_weak).status, 403)
                self.assertEqual(http(method, path, right=enough).status, 200)


if __name__ == "__main__":
    unittest.main()
