"""What the HTTP gateway tells people, Prometheus and load balancers of a cluster."""

import os
import re
import signal
import subprocess
import unittest
from pathlib import Path
from typing import Any

from curl_command import Gateway, eventually
from http_cluster import HttpCluster
from openapi_spec_validator import validate  # type: ignore[import-not-found]
from shoal_command import Shoal

cluster: HttpCluster
shoal: Shoal
gateways: list[Gateway]
gateway: Gateway


def setUpModule() -> None:
    global cluster, shoal, gateways, gateway
    cluster = HttpCluster()
    cluster.fill("items", "names", "carts", "cold")
    shoal, gateways, gateway = cluster.shoal, cluster.gateways, cluster.gateways[0]


class ClusterTest(unittest.TestCase):
    def test_reports_are_those_of_the_commands(self) -> None:
        for path, command in (
            ("/v1/stores/items", ("store", "show", "items")),
            ("/v1/stores/items/versions", ("versions", "items")),
            ("/v1/tables", ("table", "list")),
        ):
            self.assertEqual([gateway.curl(path).json()], cluster.command_lines(*command))
        listed = [[store["name"] for store in stores] for stores in cluster.command_lines("store", "list")]
        self.assertEqual([[store["name"] for store in gateway.curl("/v1/stores").json()]], listed)
        status = gateways[1].curl("/v1/status").json()
        self.assertEqual((status["node"], len(status["owners"]), status["rebalance"]), (1, 64, None))
        self.assertEqual([node["http"] for node in status["nodes"]], [each.address for each in gateways])
        self.assertEqual((gateway.curl("/healthz").status, gateway.curl("/readyz").status), (200, 200))

    def test_a_push_shows_progress_and_can_be_rolled_back(self) -> None:
        shoal.run("push", "editions", cluster.folder / "first.csv", "--key", "id")
        path = "/v1/stores/editions/keys/1"
        tag = gateway.curl(path).headers["etag"]
        words = shoal.words(
            "push", "editions", cluster.write_items("second"), "--key", "id", "--rate", "400kB"
        )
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
        self.assertEqual(cluster.metric("store_live_version", gateway, store="editions"), 2)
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
        before = [cluster.metric(name, gateway, **each) for name, each in zip(names, labels, strict=True)]
        lookups = cluster.metric("replica_read_seconds_bucket", kind="lookup", le="+Inf")
        for n in range(5):
            gateway.curl(f"/v1/stores/items/keys/{n}")
        after = [cluster.metric(name, gateway, **each) for name, each in zip(names, labels, strict=True)]
        self.assertEqual(after, [count + 5 for count in before])
        self.assertGreaterEqual(
            cluster.metric("replica_read_seconds_bucket", kind="lookup", le="+Inf"), lookups + 5
        )
        gateway.curl("/v1/stores/names/search?q=red&count")
        self.assertGreaterEqual(cluster.metric("shard_requests_total", store="names"), 8)
        shards = gateway.curl("/v1/stores/names").json()["shards"]
        self.assertTrue(all(shard["bytes"] and shard["sample_rate"] for shard in shards))
        eventually(
            lambda: (
                cluster.metric("shard_sample_rate", store="names")
                and cluster.metric("shard_bytes", store="names")
            )
        )
        eventually(lambda: cluster.metric("read_queue_length") == 0)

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
            eventually(
                lambda: cluster.metric("nodes_down", gateway) == 1 and cluster.metric("hints", *gateways[:2])
            )
        finally:
            os.kill(pid, signal.SIGCONT)
        eventually(
            lambda: (
                gateways[2].curl("/readyz").status == 200
                and cluster.metric("nodes_down") + cluster.metric("hints") == 0
            )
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
                answer = gateway.curl(re.sub(r"\{\w+\}", "1", path) + "?zzz=1", "-X", method.upper())
                if not documented:
                    self.assertEqual(answer.status, 200)
                    continue
                taken = re.findall(r"This route takes (.*?)\.", answer.message())[0]
                self.assertEqual(set(taken.split(", ")), documented, f"{method} {path}")


class ReadinessTest(unittest.TestCase):
    def test_a_node_is_ready_once_it_has_refilled_or_cannot(self) -> None:
        own = Shoal(cluster.folder / "refilling")
        self.enterContext(own.nodes(3))
        own.run("store", "create", "w", "--engine", "memory")
        (cluster.folder / "many").write_text("x\n" * 100_000)
        own.run("load", "w", cluster.folder / "many", "--format", "lines")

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


if __name__ == "__main__":
    unittest.main()
