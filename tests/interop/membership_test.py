"""Membership, repair and tokens as operations of a node, and the rules that hold for raw messages too."""

import json
import os
import secrets
import signal
import socket
import subprocess
import sys
import tempfile
import unittest
from contextlib import closing
from pathlib import Path
from typing import Any

import capnp  # type: ignore[import-not-found]
from curl_command import Gateway, Response, eventually
from shoal_command import Shoal

ROOT = Path(__file__).parents[2]
sys.path.append(str(ROOT / "apps/examples"))
from with_pycapnp import Connection  # noqa: E402

KEYS = 200
# A schema points into its parser, and does not keep it alive.
PARSER = capnp.SchemaParser()


def internal(name: str) -> Any:  # noqa: ANN401
    imports = [str(Path(capnp.__file__).parent.parent), str(ROOT / "messages/api")]
    return PARSER.load(str(ROOT / f"messages/internal/shoal/{name}.capnp"), imports=imports)


def reason(response: Response) -> str:
    return str(response.json()["error"]["reason"])


class Cluster(unittest.TestCase):
    def start(self, count: int) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.shoal = Shoal(self.folder / "cluster")
        self.enterContext(self.shoal.nodes(count, "--partitions", 8))
        self.nodes = self.shoal.json("cluster", "status")["nodes"]

    def push(self) -> None:
        rows = self.folder / "rows.csv"
        rows.write_text("id,word\n" + "".join(f"{n},{secrets.token_hex(100)}\n" for n in range(KEYS)))
        self.shoal.run("push", "s", rows, "--key", "id", "--replicas", 2)

    def http(self, method: str, path: str, body: object = None, node: int = 0) -> Response:
        content = None if body is None else json.dumps(body).encode()
        flags = ("-X", method, "-H", "Content-Type: application/json")
        return Gateway(self.nodes[node]["http"]).curl(path, *flags, body=content)

    def raw(self, kind: Any, **fields: object) -> Any:  # noqa: ANN401
        """Sends node 0 a message of the nodes' own protocol. Gives its reply, or raises its failure."""
        host, port = self.nodes[0]["address"].split(":")
        stream = socket.create_connection((host, int(port)), 60)
        with closing(Connection(str(ROOT / "messages/api/shoal/client.capnp"), stream)) as connection:
            request = connection.schema.Request.new_message()
            request.init("internal").kind = kind.schema.node.id
            request.internal.body = kind.new_message(**fields)
            stream.sendall(request.to_bytes())
            stream.shutdown(socket.SHUT_WR)
            with connection.schema.Response.from_bytes(connection.incoming.read()) as response:
                if response.which() == "failure":
                    raise RuntimeError(response.failure.reason)
                return response.internal.as_struct(kind.Reply).as_builder()


class Membership(Cluster):
    def test_a_node_joins_and_another_removes_itself(self) -> None:
        self.start(2)
        self.push()
        plan = self.http("POST", "/v1/rebalance/preview?add=2").json()
        self.assertEqual([node["id"] for node in plan["nodes"]], [0, 1, 2])
        self.assertEqual(self.shoal.json("cluster", "add-node", "--standby"), {"id": 2})
        added = self.http("PUT", "/v1/nodes/2").json()
        self.assertEqual((added["id"], added["nodes"]), (2, [0, 1, 2]))
        self.assertEqual((added["partitions"], added["bytes"]), (plan["partitions"], plan["bytes"]))
        self.assertGreater(added["bytes"], 0)

        self.assertEqual(self.http("DELETE", "/v1/nodes/0").json(), {"running": True})
        self.assertEqual(self.http("POST", "/v1/rebalance/follow", node=1).json()["nodes"], [1, 2])
        status = self.http("GET", "/v1/status", node=1).json()
        self.assertEqual([(node["id"], node["partitions"]) for node in status["nodes"]], [(1, 4), (2, 4)])
        self.assertTrue(all(node["release"] for node in status["nodes"]))
        self.assertEqual(len(self.http("GET", "/v1/stores/s/records", node=1).lines()), KEYS)
        self.assertIn("was removed", self.http("PUT", "/v1/nodes/0", node=1).message())

    def test_a_rebalance_is_steered_and_outlives_the_node_that_follows_it(self) -> None:
        self.start(3)
        self.push()
        for bad in ([{"id": 0}, {"id": 0}], [{"id": 0, "partitions": [8]}], [{"id": 0}, {"id": 9}], []):
            self.assertEqual(self.http("POST", "/v1/rebalance", {"topology": {"nodes": bad}}).status, 400)
        topology = {"nodes": [{"id": 0}, {"id": 1}, {"id": 2, "partitions": list(range(6))}]}
        slowly = {"topology": topology, "rate": 1, "wait": False}
        self.assertEqual(self.http("POST", "/v1/rebalance", slowly).json(), {"running": True})
        self.assertEqual(self.http("POST", "/v1/rebalance/pause").json(), {"paused": True})
        self.assertTrue(self.http("GET", "/v1/status").json()["rebalance"]["paused"])

        def followers() -> list[int]:
            jobs = self.http("GET", "/v1/jobs").json()["jobs"]
            return [job["node"] for job in jobs if job["operation"] == "FollowRebalance"]

        words = self.shoal.words("cluster", "rebalance", "--json")
        following = self.enterContext(
            subprocess.Popen(
                words, env=self.shoal.environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE
            )
        )
        self.addCleanup(following.kill)
        os.kill(self.nodes[eventually(followers)[0]]["pid"], signal.SIGKILL)
        self.shoal.run("cluster", "start")
        self.assertIsNone(following.poll())
        self.assertEqual(self.http("POST", "/v1/rebalance/resume?rate=1GB").json()["nodes"], [0, 1, 2])
        output, notices = following.communicate(timeout=60)
        self.assertEqual(following.returncode, 0, notices)
        self.assertEqual(json.loads(output)["partitions"], 4)

        self.http("POST", "/v1/rebalance?rate=1&wait=false")
        self.assertEqual(self.http("POST", "/v1/rebalance/abort").json(), {"aborted": True})
        self.assertEqual(reason(self.http("POST", "/v1/rebalance/follow")), "rebalance_unfinished")

    def test_a_recovery_needs_the_majority_gone_and_the_lost_nodes_named(self) -> None:
        self.start(3)
        self.assertEqual(reason(self.http("POST", "/v1/recover")), "majority_is_up")
        consensus = internal("consensus")
        recovered = self.raw(consensus.Prepare).accepted
        recovered.ballot.counter += 1_000_000
        recovered.catalog.epoch += 1_000_000
        with self.assertRaisesRegex(RuntimeError, "majority_is_up"):
            self.raw(consensus.Learn, committed=recovered)

        for node in self.nodes[1:]:
            os.kill(node["pid"], signal.SIGKILL)
        eventually(lambda: sum(node["up"] for node in self.http("GET", "/v1/status").json()["nodes"]) == 1)
        for path in ("/v1/repair", "/v1/hints/deliver", "/v1/verify"):
            self.assertEqual(self.http("POST", path).json()["error"]["reason"], "incomplete")
        self.assertEqual(self.http("POST", "/v1/recover?plan=true").json(), {"lost": [1, 2]})
        for path in ("/v1/recover", "/v1/recover?lost=1"):
            self.assertEqual(reason(self.http("POST", path)), "survivors_changed")
        self.assertEqual(self.http("POST", "/v1/recover?lost=1,2").json(), {"lost": [1, 2]})
        self.assertEqual(self.http("POST", "/v1/rebalance/follow").json()["nodes"], [0])


class Rules(Cluster):
    def setUp(self) -> None:
        self.start(2)

    def test_a_loss_is_accepted_only_after_a_verification(self) -> None:
        self.shoal.run("store", "create", "w")
        verify = internal("scrub").Verify

        def accept(job: int) -> str:
            def ask() -> Any:  # noqa: ANN401
                reply = self.raw(verify, job=job, step="acceptLoss", store="w")
                return [reply.failure.reason] if reply.done else None

            return str(eventually(ask)[0])

        self.assertEqual(accept(1), "not_verified")
        self.assertNotIn("error", self.http("POST", "/v1/verify").json())
        self.assertEqual(accept(2), "")

    def test_making_a_token_again_gives_its_secret_or_says_that_it_cannot(self) -> None:
        asked = {"read": ["prices*"], "token": "shoal_" + secrets.token_hex(32)}
        for node, query in ((0, "?request_id=7"), (1, "?request_id=7"), (0, "")):
            made = self.http("PUT", f"/v1/tokens/shop{query}", asked, node).json()
            self.assertEqual((made["token"], made["read"]), (asked["token"], ["prices*"]))
        self.assertEqual(
            reason(self.http("PUT", "/v1/tokens/shop", asked | {"admin": ["*"]})), "token_exists"
        )
        self.assertEqual(reason(self.http("PUT", "/v1/tokens/twin", asked)), "secret_in_use")
        weak = self.http("PUT", "/v1/tokens/weak", {"token": "hunter2"})
        self.assertEqual((weak.status, b"hunter2" in weak.body), (400, False))

        self.assertRegex(self.http("PUT", "/v1/tokens/once?request_id=8").json()["token"], "^shoal_.{64}$")
        again = self.http("PUT", "/v1/tokens/once?request_id=8", node=1).json()["error"]
        self.assertEqual((again["reason"], again["outcome"]), ("secret_not_kept", "applied"))
        for node in (0, 1):
            self.assertTrue(self.http("DELETE", "/v1/tokens/once?request_id=9", node=node).json()["revoked"])
        self.assertEqual(reason(self.http("DELETE", "/v1/tokens/once")), "unknown_token")

        with self.assertRaisesRegex(RuntimeError, "malformed_document"):
            self.raw(internal("catalog").Change, id=1, putDocument={"name": "token/bad", "content": b"x"})
        self.assertEqual([token["name"] for token in self.http("GET", "/v1/tokens").json()], ["shop"])
        kept = [self.http("GET", path).body for path in ("/v1/jobs", "/v1/tokens")]
        kept += [path.read_bytes() for path in self.shoal.folder.rglob("*") if path.is_file()]
        self.assertEqual([each for each in kept if str(asked["token"]).encode() in each], [])


if __name__ == "__main__":
    unittest.main()
