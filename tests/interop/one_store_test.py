"""One store of real data does all four jobs on three nodes under load, and every answer equals a model's.

The data is the IEEE's registry of hardware address prefixes.
"""

import csv
import http.client
import json
import os
import random
import signal
import tempfile
import threading
import time
import unittest
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

from curl_command import eventually
from shoal_command import Shoal

REGISTRY = Path("/usr/share/ieee-data/oui.csv")
Record = dict[str, str]
Records = dict[str, Record]


def read_registry() -> Records:
    with REGISTRY.open(newline="") as file:
        rows = list(csv.reader(file))[1:]
    return {prefix: {"prefix": prefix, "name": name, "address": address} for _, prefix, name, address in rows}


class Model:
    """A version's records, changed in order by the writes that were made from its as-of time on."""

    def __init__(self) -> None:
        self.versions: dict[int, tuple[Records, float]] = {}
        self.writes: dict[str, list[tuple[float, str, Record]]] = {}
        # Two while a swap is under way.
        self.live = [1]

    def note(self, key: str, kind: str, fields: Record) -> None:
        self.writes.setdefault(key, []).append((time.time(), kind, fields))

    def record(self, version: int, key: str) -> Record | None:
        records, as_of = self.versions[version]
        record = records.get(key)
        for made, kind, fields in self.writes.get(key, []):
            if made >= as_of:
                record = {"put": fields, "delete": None, "merge": (record or {}) | fields}[kind]
        return record

    def records(self) -> Records:
        (live,) = self.live
        found = {key: self.record(live, key) for key in self.versions[live][0].keys() | self.writes.keys()}
        return {key: record for key, record in found.items() if record is not None}


class Load:
    """Writes and reads its own keys over HTTP, at any node, and compares each read with the model."""

    def __init__(self, model: Model, keys: list[str], addresses: list[str]) -> None:
        self.model, self.keys, self.addresses = model, keys, addresses
        self.turn = threading.Lock()
        self.stopping = threading.Event()
        self.rounds = 0
        self.random = random.Random(1)

    def request(self, method: str, path: str, body: Record | None = None) -> Record | None:
        """Every write here can be sent twice, so one that meets a dead node goes to another."""
        for _ in range(50):
            connection = http.client.HTTPConnection(self.random.choice(self.addresses), timeout=60)
            try:
                connection.request(
                    method, f"/v1/stores/vendors/keys/{path}", json.dumps(body) if body else None
                )
                response = connection.getresponse()
                content = response.read()
            except OSError:
                continue
            finally:
                connection.close()
            if response.status < 300 or response.status == 404:
                return dict(json.loads(content)) if method == "GET" and response.status == 200 else None
            assert response.status in (503, 504), content
        raise AssertionError(f"no node answers {method} {path}")

    def one_round(self) -> None:
        key = self.random.choice(self.keys)
        kind = self.random.choice(["put", "delete", "merge", "merge"])
        fields = {self.random.choice(["name", "address"]): f"Cisco, round {self.rounds}"}
        if kind == "merge":
            self.request("POST", f"{key}?transform=merge", fields)
        else:
            self.request(kind.upper(), key, fields if kind == "put" else None)
        self.model.note(key, kind, fields)
        key = self.random.choice(self.keys)
        found, allowed = self.request("GET", key), [self.model.record(each, key) for each in self.model.live]
        assert found in allowed, f"{key} is {found}, and not one of {allowed}"
        self.rounds += 1

    def run(self) -> None:
        while not self.stopping.wait(0.002):
            with self.turn:
                self.one_round()


class OneStoreTest(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.shoal = Shoal(self.folder / "cluster")
        self.enterContext(self.shoal.nodes(3, "--partitions", 12))
        self.nodes = self.shoal.json("cluster", "status")["nodes"]
        self.model = Model()
        self.registry = read_registry()
        self.load = Load(self.model, list(self.registry)[100:160], [node["http"] for node in self.nodes])

    def write_csv(self, name: str, rows: list[Record]) -> Path:
        with (self.folder / name).open("w", newline="") as file:
            writer = csv.DictWriter(file, list(rows[0]))
            writer.writeheader()
            writer.writerows(rows)
        return self.folder / name

    @contextmanager
    def swapping_to(self, version: int) -> Iterator[None]:
        with self.load.turn:
            self.model.live.append(version)
        yield
        with self.load.turn:
            self.model.live = [version]

    def push_what_the_job_saw(self, version: int, night: str) -> None:
        """The job takes in every write so far, and changes some records of its own."""
        with self.load.turn:
            records = {key: dict.fromkeys(("prefix", "name", "address"), "") | record
                       for key, record in self.model.records().items()}  # fmt: skip
            # Times are kept to the millisecond, so this one is kept apart from those of the writes.
            as_of = round(time.time() + 0.005, 3)
            eventually(lambda: time.time() > as_of + 0.005)
        for number, (key, record) in enumerate(records.items()):
            record["prefix"] = key
            if number % 500 == version:
                record["address"] = night
        self.model.versions[version] = (records, as_of)
        file = self.write_csv(f"{night}.csv", list(records.values()))
        moment = datetime.fromtimestamp(as_of, UTC).isoformat(timespec="milliseconds")
        with self.swapping_to(version):
            self.shoal.run("push", "vendors", file, "--key", "prefix", "--as-of", moment)

    def correct(self, key: str, kind: str, **fields: str) -> None:
        words = {"put": ["put", json.dumps(fields)], "delete": ["delete"]}.get(
            kind, ["put", json.dumps(fields), "--transform", "merge"]
        )
        with self.load.turn:
            self.shoal.run(words[0], "vendors", key, *words[1:])
            self.model.note(key, kind, fields)

    def check_every_read(self) -> None:
        """The load goes on meanwhile, so its keys are left out until it has stopped."""
        changing = set() if self.load.stopping.is_set() else set(self.load.keys)
        with self.load.turn:
            expected = {key: record for key, record in self.model.records().items() if key not in changing}

        lines = map(json.loads, self.shoal.run("dump", "vendors", "--json").stdout.splitlines())
        dumped = [(line["key"], line["value"]) for line in lines if line["key"] not in changing]
        self.assertEqual(len(dumped), len(expected))
        self.assertTrue(
            dict(dumped) == expected, [each for each in dumped if expected.get(each[0]) != each[1]]
        )

        for key in ("00000C", "000393", "FFFFFE"):
            found = self.shoal.attempt("get", "vendors", key)
            self.assertEqual(json.loads(found.stdout.strip() or "null"), expected.get(key), found.stderr)

        matching = sorted(key for key, record in expected.items() if "Cisco" in record.get("name", ""))
        searched = self.shoal.run("search", "vendors", "Cisco", "--field", "name").stdout.split()
        self.assertEqual(sorted(key for key in searched if key not in changing), matching)
        liked = self.shoal.sql("SELECT _key FROM vendors WHERE name LIKE '%Cisco%'").rows
        self.assertEqual(sorted(key for (key,) in liked if key not in changing), matching)

        joined = self.shoal.sql(
            "SELECT v.name, count(*) FROM sightings s JOIN vendors v ON v._key = s.prefix GROUP BY v.name"
        )
        seen = Counter(expected[key].get("name", "") for key in self.sightings if key in expected)
        self.assertEqual({name: int(count) for name, count in joined.rows}, seen)

    def check_against_history(self, old: int, new: int) -> None:
        (before, _), (after, _) = self.model.versions[old], self.model.versions[new]
        moved = self.shoal.sql(
            f'SELECT _key FROM "vendors@{old}" a JOIN "vendors@{new}" b USING (_key) '
            "WHERE coalesce(a.address, '') <> coalesce(b.address, '')"
        )
        expected = [
            key for key in before.keys() & after.keys() if before[key]["address"] != after[key]["address"]
        ]
        self.assertGreater(len(expected), 100)
        self.assertEqual(sorted(key for (key,) in moved.rows), sorted(expected))

    def devices(self) -> dict[int, str | None]:
        listed = json.loads(self.shoal.run("versions", "vendors", "--json").stdout)
        return {each["version"]: each["device"] for each in listed}

    def tell_the_story(self) -> None:
        self.correct("00000C", "merge", name="Cisco, corrected")
        self.correct("000393", "delete")
        self.correct("FFFFFE", "put", name="Cisco Labs")
        self.check_every_read()

        os.kill(self.nodes[1]["pid"], signal.SIGKILL)
        self.push_what_the_job_saw(2, "tuesday")
        self.correct("00000C", "merge", address="Moved")
        self.check_every_read()

        with self.swapping_to(1):
            self.shoal.run("rollback", "vendors")
        self.check_every_read()

        self.shoal.run("cluster", "start")
        self.shoal.run("cluster", "add-node")
        self.check_every_read()
        self.push_what_the_job_saw(3, "wednesday")
        eventually(lambda: self.devices() == {1: None, 2: "vault", 3: None})
        self.check_against_history(2, 3)
        self.check_every_read()

        with self.swapping_to(2):
            self.shoal.run("swap", "vendors", 2)
        self.check_every_read()

    def test_it_is_pushed_corrected_searched_joined_rolled_back_and_compared(self) -> None:
        quiet = [key for key in self.registry if key not in self.load.keys]
        self.sightings = ["00000C", "000393", "FFFFFE", *random.Random(2).choices(quiet, k=5000)]
        (self.folder / "vault").mkdir()
        self.shoal.run(
            "device", "add", "vault", self.folder / "vault", "--groups", 3, "--switch-time", "20ms"
        )
        sightings = self.write_csv("sightings.csv", [{"prefix": key} for key in self.sightings])
        self.shoal.run("archive", "sightings", sightings, "--device", "vault", "--segment-rows", 1000)

        self.model.versions[1] = (self.registry, 0)
        first = self.write_csv("monday.csv", list(self.registry.values()))
        settings = ("--forms", "lookup,search,columns", "--hybrid", "--keep", 2)
        self.shoal.run("push", "vendors", first, "--key", "prefix", *settings)
        self.shoal.run("store", "set", "vendors", "history=vault")

        with ThreadPoolExecutor(1) as threads:
            loading = threads.submit(self.load.run)
            try:
                self.tell_the_story()
            finally:
                self.load.stopping.set()
                loading.result()
        self.assertGreater(self.load.rounds, 100)
        self.check_every_read()
        self.assertEqual(len(self.shoal.json("cluster", "status")["nodes"]), 4)
        self.shoal.run("cluster", "verify")


if __name__ == "__main__":
    unittest.main()
