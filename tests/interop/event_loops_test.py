"""Gateways whose connections are on several event loops, and GETs that a loop answers by itself."""

import json
import random
import tempfile
import unittest
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import redis  # type: ignore[import-not-found]
from curl_command import Gateway, eventually
from shoal_command import Shoal

ROWS = 500

shoal: Shoal
node: dict[str, Any]


def record(number: int, day: int = 1) -> bytes:
    return json.dumps({"id": number, "day": day}, separators=(",", ":")).encode()


def setUpModule() -> None:
    global shoal, node
    folder = Path(unittest.enterModuleContext(tempfile.TemporaryDirectory()))
    shoal = Shoal(folder / "cluster")
    unittest.enterModuleContext(shoal.nodes(2))
    node = shoal.json("cluster", "status")["nodes"][0]
    for day in (1, 2):
        (folder / f"{day}.jsonl").write_bytes(b"".join(record(n, day) + b"\n" for n in range(ROWS)))
    for store in ("all", "moved", "days"):
        shoal.run("push", store, folder / "1.jsonl", "--key", "id")
    shoal.run("push", "days", folder / "2.jsonl", "--key", "id")
    shoal.run("push", "half", folder / "1.jsonl", "--key", "id", "--replicas", 1)
    shoal.run("store", "create", "w", "--engine", "memory")


def metric(start: str) -> float:
    lines = Gateway(node["http"]).curl("/metrics").body.decode().splitlines()
    return sum(float(line.split()[-1]) for line in lines if line.startswith("shoal_" + start))


def routed_reads(store: str) -> float:
    return metric(f'routed_reads_total{{store="{store}"')


def connect(protocol: int = 2) -> redis.Redis:
    client = redis.Redis.from_url(f"redis://{node['redis']}", protocol=protocol)
    client.ping()
    return client


def answers_in_place(client: redis.Redis) -> bool:
    before = routed_reads("all")
    for key in range(ROWS):
        assert client.get(f"all:{key}") == record(key)
    return routed_reads("all") == before


def connect_warm(protocol: int = 2) -> redis.Redis:
    """A loop leaves its first reads to the router."""
    client = connect(protocol)
    eventually(lambda: answers_in_place(client))
    return client


class InPlace(unittest.TestCase):
    def test_a_pipeline_of_any_reads_and_writes_is_answered_in_order(self) -> None:
        rng = random.Random(19)
        model = {f"{store}:{n}": record(n) for store in ("all", "half") for n in range(ROWS)}

        def key(stores: list[str]) -> str:
            return f"{rng.choice(stores)}:{rng.randrange(ROWS * 5 // 4)}"

        for client in (connect_warm(2), connect_warm(3)):
            for _ in range(60):
                stores = rng.choice([["all"], ["all"], ["half"], ["all"] * 9 + ["half", "w"]])
                pipeline = client.pipeline(transaction=False)
                expected: list[object] = []
                for _ in range(rng.choice([1, 5, 100])):
                    keys = [key(stores) for _ in range(rng.choice([1] * 20 + [2, 30, 64, 65]))]
                    if keys[0].startswith("w:"):
                        model[keys[0]] = rng.randbytes(5)
                        pipeline.set(keys[0], model[keys[0]])
                        expected.append(True)
                    if len(keys) == 1 and rng.random() < 0.9:
                        pipeline.get(keys[0])
                        expected.append(model.get(keys[0]))
                    else:
                        pipeline.mget(keys)
                        expected.append([model.get(each) for each in keys])
                self.assertEqual(pipeline.execute(), expected)

    def test_a_bad_command_among_gets_fails_alone(self) -> None:
        pipeline = connect_warm().pipeline(transaction=False)
        for bad in (["GET"], ["GET", "all:1", "all:2"], ["GET", "plain"], ["GET", "all:" + "k" * 65_537]):
            pipeline.get("all:1").execute_command(*bad).get("all:2")
            first, error, last = pipeline.execute(raise_on_error=False)
            self.assertEqual((first, type(error), last), (record(1), redis.ResponseError, record(2)))

    def test_every_connection_sees_a_swap_once_it_is_acknowledged(self) -> None:
        clients = [connect_warm() for _ in range(3)]
        for day in (1, 2) * 3:
            shoal.run("swap", "days", day)
            self.assertEqual([client.get("days:7") for client in clients], [record(7, day)] * 3)

    def test_gets_are_right_while_partitions_leave_the_node_and_come_back(self) -> None:
        def move() -> None:
            shoal.run("cluster", "add-node")
            shoal.run("cluster", "remove-node", 2)

        client, rng = connect_warm(), random.Random(19)
        with ThreadPoolExecutor(1) as pool:
            moving = pool.submit(move)
            while not moving.done():
                key = rng.randrange(ROWS)
                self.assertEqual(client.get(f"moved:{key}"), record(key))
            moving.result()


class Loops(unittest.TestCase):
    def test_a_scan_goes_on_through_other_connections(self) -> None:
        clients = [connect() for _ in range(4)]
        cursor, keys = clients[0].scan(0, "all:*", 20)
        while cursor != 0:
            clients.append(clients.pop(0))
            cursor, more = clients[0].scan(cursor, "all:*", 20)
            keys += more
        self.assertEqual(sorted(keys), sorted(b"all:%d" % n for n in range(ROWS)))
        self.assertEqual(len({client.client_id() for client in clients}), len(clients))

    def test_metrics_count_the_work_of_every_loop(self) -> None:
        clients = [connect() for _ in range(4)]
        before = routed_reads("w")
        for client in clients:
            client.get("w:none")
        self.assertEqual(routed_reads("w") - before, len(clients))
        for _ in range(4):
            self.enterContext(Gateway(node["http"]).connect())
        eventually(lambda: metric("http_connections") == 5)


if __name__ == "__main__":
    unittest.main()
