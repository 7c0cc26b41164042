"""Operations, jobs and uploads, from a program that has only pycapnp and the public schemas."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
import unittest
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

from shoal_command import Shoal

ROOT = Path(__file__).parents[2]
sys.path.append(str(ROOT / "apps/examples"))
from call_operations import Service, ShoalError  # noqa: E402

# Its result is larger than a node holds for a follower, so the job lasts until it is read.
WIDE_QUERY = {"query": "select * from wide"}
WIDE_ROWS = 400


def wait_until(is_done: Callable[[], object]) -> None:
    limit = time.monotonic() + 60
    while not is_done():
        if time.monotonic() > limit:
            raise AssertionError("it did not happen in a minute")
        time.sleep(0.05)


class OnCluster(unittest.TestCase):
    folder: Path
    shoal: Shoal
    nodes: list[dict[str, Any]]

    @classmethod
    def setUpClass(cls) -> None:
        cls.folder = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        cls.shoal = Shoal(cls.folder / "cluster")
        cls.enterClassContext(cls.shoal.nodes(3, "--partitions", 8))
        cls.nodes = cls.shoal.json("cluster", "status")["nodes"]

    def connect(self, node: int = 0) -> Service:
        host, port = self.nodes[node]["address"].split(":")
        stream = socket.create_connection((host, int(port)), timeout=120)
        return self.enterContext(closing(Service(ROOT / "messages/api", stream)))

    def file(self, rows: str) -> Path:
        path = self.folder / "rows.csv"
        path.write_text("id,name\n" + rows)
        return path

    def failure(self, attempt: Callable[..., object], *operands: object, **fields: object) -> ShoalError:
        with self.assertRaises(ShoalError) as caught:
            attempt(*operands, **fields)
        return caught.exception


class Lives(OnCluster):
    def test_of_a_store(self) -> None:
        node = self.connect()
        node.call("CreateStore", store="notes", engine="searchable")
        node.call("Write", store="notes", updates=[{"key": b"1", "put": b"green tea"}])
        self.assertEqual(node.call("Search", store="notes", text=b"tea")["keys"], [b"1"])

        def value() -> bytes:
            # Each call goes to a node that did not make the change, with the epoch of the one that did.
            other = self.connect(1)
            other.epoch = node.epoch
            return bytes(other.call("Get", store="names", keys=[b"1"])["values"][0])

        for rows, swap in (("1,one\n", True), ("1,uno\n", False)):
            upload = self.connect(2).upload(self.file(rows), "names")
            node.call("Push", store="names", uploads=[upload], keys={"key": "id"}, swap=swap)
        self.assertIn(b"one", value())
        self.assertEqual(node.call("SetStore", store="names", settings={"keep": 5})["info"]["keep"], 5)
        node.call("Swap", store="names", version=2)
        self.assertIn(b"uno", value())
        node.call("Rollback", store="names")
        self.assertIn(b"one", value())
        node.call("DropStore", store="names")
        self.assertEqual(self.failure(value).code, "unknownStore")

    def test_of_a_table(self) -> None:
        node = self.connect()
        node.call("Archive", table="people", uploads=[node.upload(self.file("1,one\n2,two\n"))])
        pages = node.call("Sql", query="select name from people where id = 2")["pages"]
        self.assertEqual([row["values"] for page in pages for row in page.get("rows", [])], [["two"]])
        node.call("DropTable", table="people")
        self.assertEqual(node.call("ListTables")["tables"], [])

    def test_of_a_node_that_joins_and_leaves(self) -> None:
        node = self.connect()
        config = self.folder / "node3.toml"
        name = node.call("ShowCluster")["cluster"]
        config.write_text(f'cluster = "{name}"\nid = 3\n[[nodes]]\nid = 3\naddress = "127.0.0.1:0"\n')
        words = ["node", "--config", str(config), "--join", self.nodes[0]["address"], "--standby"]
        joiner = subprocess.Popen([self.shoal.words()[0], *words], stderr=subprocess.DEVNULL)
        self.addCleanup(joiner.wait)
        self.addCleanup(joiner.terminate)
        wait_until(lambda: [each["up"] for each in node.call("ShowCluster")["nodes"]] == [True] * 4)
        node.call("AddNode", id=3)
        self.assertEqual([each["partitions"] for each in node.call("ShowCluster")["nodes"]], [2] * 4)
        node.call("RemoveNode", id=3)
        self.assertEqual(len(node.call("ShowCluster")["nodes"]), 3)

    def test_the_example_pushes_a_file(self) -> None:
        words = [ROOT / "messages/api", self.nodes[1]["address"], "shown", self.file("1,a\n2,b\n"), "id"]
        program = [sys.executable, "-I", str(ROOT / "apps/examples/call_operations.py"), *map(str, words)]
        self.assertEqual(subprocess.check_output(program, text=True), "version 1: 2 records\n")


class Calls(OnCluster):
    @classmethod
    def setUpClass(cls) -> None:
        super().setUpClass()
        rows = cls.folder / "wide.csv"
        rows.write_text("id,name\n" + "".join(f"{row},{'x' * 20_000}\n" for row in range(WIDE_ROWS)))
        cls.shoal.run("archive", "wide", rows, "--segment-rows", 20)

    def state_of(self, job: str) -> str:
        (found,) = (each for each in self.connect(2).call("ListJobs")["jobs"] if each["job"] == job)
        return str(found["state"])

    def test_another_node_follows_a_job_and_gives_each_page_once(self) -> None:
        first, other = self.connect(0), self.connect(1)
        job = first.begin("Sql", WIDE_QUERY, id=7, detach=True).job
        self.assertEqual(first.begin("Sql", WIDE_QUERY, id=7).job, job)
        unread = [other.call("ShowJob", job=job, wait=5000) for _ in range(2)]
        self.assertEqual([news["status"]["state"] for news in unread], ["running"] * 2)
        ids = [
            int(row.values[0])
            for news in other.follow(job)
            for output in news.pages
            for row in output.page.as_struct(other.types["Sql"].Page).rows
        ]
        self.assertEqual(sorted(ids), list(range(WIDE_ROWS)))
        self.assertEqual(self.state_of(job), "succeeded")

    def test_a_node_that_is_full_of_jobs_still_rolls_back(self) -> None:
        for name in ("good", "bad"):
            self.shoal.run("push", "urgent", self.file(f"1,{name}\n"), "--key", "id")
        node = self.connect(0)
        jobs: list[str] = []
        try:
            with self.assertRaises(ShoalError) as caught:
                while len(jobs) <= 64:
                    jobs.append(node.begin("Sql", WIDE_QUERY, detach=True).job)
            self.assertEqual(caught.exception.code, "busy")
            self.assertEqual(node.call("Rollback", store="urgent")["version"], 1)
        finally:
            for job in jobs:
                node.call("CancelJob", job=job)
            wait_until(lambda: all(each["state"] != "running" for each in node.call("ListJobs")["jobs"]))

    def test_the_command_shows_progress_and_cancels(self) -> None:
        node = self.connect(1)
        upload = node.upload(self.folder / "wide.csv", "slow")
        fields = {"store": "slow", "uploads": [upload], "keys": {"key": "id"}, "rate": 1000}
        job = node.begin("Push", fields | {"building": {"compress": "none"}}, detach=True).job
        wait_until(lambda: node.call("ShowCluster").get("pushes"))
        wait_until(lambda: node.call("ShowJob", job=job)["status"]["total"] > 0)
        self.assertRegex(self.shoal.run("jobs").stdout, rf"{job} +Push +slow .* running +\w.* \d+%")
        self.shoal.run("cancel", job)
        *_, last = node.follow(job)
        self.assertEqual((last.status.state, last.failure.reason), ("cancelled", "cancelled"))
        self.assertEqual(self.shoal.json("cancel", job)["state"], "cancelled")
        self.assertEqual(self.failure(node.call, "ShowStore", store="slow").code, "unknownStore")
        self.assertEqual(list(self.shoal.folder.glob(f"*/work/{upload}")), [])
        self.assertEqual(self.shoal.attempt("cancel", "1-0").returncode, 2)

    def test_a_job_ends_with_its_follower_unless_it_is_detached(self) -> None:
        node = self.connect()
        watched = self.connect().begin("Sql", WIDE_QUERY).job
        detached, followed = (node.begin("Sql", WIDE_QUERY, detach=detach).job for detach in (True, False))
        # An onlooker who leaves is not its follower.
        with closing(self.connect()) as onlooker:
            onlooker.call("ShowJob", job=watched)
        node.call("ShowJob", job=followed)
        node.close()
        wait_until(lambda: self.state_of(followed) == "cancelled")
        self.assertEqual(self.connect().call("ShowJob", job=watched)["status"]["state"], "running")
        self.connect().call("CancelJob", job=watched)
        self.assertEqual(self.state_of(detached), "running")
        self.assertEqual(self.connect(1).call("CancelJob", job=detached)["status"]["state"], "cancelled")

    def test_jobs_past_the_limit_are_refused_and_hold_up_no_read(self) -> None:
        node = self.connect(1)
        jobs = []
        with self.assertRaises(ShoalError) as caught:
            for _ in range(200):
                jobs.append(node.begin("Sql", WIDE_QUERY, detach=True).job)
        self.assertEqual((caught.exception.code, caught.exception.outcome), ("busy", "notApplied"))
        self.assertEqual(node.call("ShowTable", table="wide")["details"]["summary"]["rows"], WIDE_ROWS)
        for job in reversed(jobs):
            node.call("CancelJob", job=job)

    def test_a_change_that_is_sent_again_is_applied_once(self) -> None:
        node = self.connect()
        for each in (node, node, self.connect(1)):
            each.begin("CreateStore", {"store": "once"}, id=11)
        self.assertEqual(self.failure(node.begin, "CreateStore", {"store": "once"}, id=12).code, "invalid")
        update = {"key": b"n", "transform": {"name": "increment", "argument": b"1"}}
        for _ in range(2):
            node.begin("Write", {"store": "once", "updates": [update]}, id=13)
        self.assertEqual(node.call("Get", store="once", keys=[b"n"])["values"], [b"1"])

    def test_another_request_with_the_same_id_is_applied_too(self) -> None:
        node = self.connect()
        for store in ("first", "second"):
            node.begin("CreateStore", {"store": store, "engine": "memory"}, id=21)
        for key in (b"a", b"b"):
            node.begin("Write", {"store": "second", "updates": [{"key": key, "put": key}]}, id=21)
        self.assertEqual(node.call("Get", store="second", keys=[b"a", b"b"])["values"], [b"a", b"b"])
        node.begin("DropStore", {"store": "first"}, id=21)
        self.assertEqual(self.failure(node.call, "ShowStore", store="first").code, "unknownStore")

    def test_output_is_never_given_with_a_part_missing(self) -> None:
        node = self.connect()
        job = node.begin("Sql", WIDE_QUERY, id=22).job
        list(node.follow(job))
        self.assertEqual(self.failure(node.call, "ShowJob", job=job, after=1).reason, "output_taken")
        again = node.begin("Sql", WIDE_QUERY, id=22).job
        self.assertNotEqual(again, job)
        node.call("CancelJob", job=again)

    def test_a_push_that_is_sent_again_joins_the_first_and_leaves_no_file(self) -> None:
        node = self.connect()

        def push() -> tuple[str, str]:
            upload = node.upload(self.folder / "wide.csv", "again")
            fields = {"store": "again", "uploads": [upload], "keys": {"key": "id"}, "rate": 1000}
            return node.begin("Push", fields, id=23).job, upload

        (first, _), (second, spare) = push(), push()
        self.assertEqual(first, second)
        wait_until(lambda: not list(self.shoal.folder.glob(f"*/work/{spare}")))
        node.call("CancelJob", job=first)
        wait_until(lambda: self.state_of(first) == "cancelled")

    def test_a_cancelled_job_begins_afresh_when_it_is_sent_again(self) -> None:
        node = self.connect()
        jobs = set()
        for _ in range(2):
            job = node.begin("Sql", WIDE_QUERY, id=24, detach=True).job
            self.assertEqual(node.call("CancelJob", job=job)["status"]["state"], "cancelled")
            jobs.add(job)
        self.assertEqual(len(jobs), 2)

    def test_uploads_take_pieces_again_but_no_gap_and_no_path(self) -> None:
        node, other = self.connect(0), self.connect(1)
        first = node.call("Upload", name="a.csv", bytes=b"id,name\n")["upload"]
        for _ in range(2):
            self.assertEqual(other.call("Upload", upload=first, offset=8, bytes=b"1,a\n")["size"], 12)
        self.assertEqual(self.failure(node.call, "Upload", upload=first, offset=13).reason, "upload_gap")
        for name in ("../a.csv", "..", "a" * 256):
            self.assertEqual(self.failure(node.call, "Upload", name=name).code, "invalid")

        second = other.call("Upload", name="b.csv", beside=first, bytes=b'id,name\n2,"b\n')["upload"]
        bad = self.failure(other.call, "Push", store="two", uploads=[first, second], keys={"key": "id"})
        self.assertRegex(str(bad), r"^b\.csv")
        self.assertEqual(self.failure(node.call, "Upload", upload=first).reason, "unknown_upload")
        node.call("Upload", upload=node.call("Upload", bytes=b"x")["upload"], discard=True)
        self.assertEqual(list(self.shoal.folder.glob("*0/work/*")), [])

    def test_a_malformed_call_is_refused(self) -> None:
        node = self.connect()

        def send(operation: str, body: object) -> ShoalError:
            request = node.types["Request"].new_message(call={"operation": operation})
            request.call.request = body
            return self.failure(node.exchange, request)

        self.assertEqual(send("ShowStore", "text").reason, "malformed_message")
        # Its first pointer is a struct, where a store's name should be.
        odd = node.types["CancelJob"].Reply.new_message(status={})
        for operation in ("ShowStore", "Get", "Push", "ShowJob", "Upload"):
            self.assertEqual(send(operation, odd).reason, "malformed_message")
        misspelt = send("ShowStor", odd)
        self.assertEqual(misspelt.reason, "unknown_operation")
        self.assertIn('"ShowStore"', str(misspelt))
        self.assertIn("strategy", str(self.failure(node.call, "Sql", query="select 1", strategy=9)))
        self.assertEqual(self.failure(node.call, "ShowJob", job="99-a").reason, "unknown_job")
        self.assertEqual(self.failure(node.call, "Scan", store=".table-wide").code, "invalid")

    def test_a_node_that_dies_loses_its_jobs_and_uploads(self) -> None:
        node, doomed = self.connect(0), self.connect(2)
        upload = doomed.call("Upload", bytes=b"x")["upload"]
        job = doomed.begin("Sql", WIDE_QUERY, detach=True).job
        self.assertEqual(len(list(self.shoal.folder.glob(f"*/work/{upload}"))), 1)
        os.kill(self.nodes[2]["pid"], signal.SIGKILL)
        self.assertIn(self.failure(node.call, "ShowJob", job=job).code, ("unavailable", "timeout"))
        self.assertEqual(node.call("ListJobs")["silentNodes"], [2])
        type(self).nodes = self.shoal.json("cluster", "start")["nodes"]
        self.assertEqual(self.failure(self.connect(2).call, "ShowJob", job=job).reason, "unknown_job")
        self.assertEqual(list(self.shoal.folder.glob(f"*/work/{upload}")), [])


if __name__ == "__main__":
    unittest.main()
