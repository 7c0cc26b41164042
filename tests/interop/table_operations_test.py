"""Tables, devices and SQL as operations of a node, from curl and from pycapnp."""

import json
import socket
import ssl
import sys
import tempfile
import unittest
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import capnp  # type: ignore[import-not-found]
from curl_command import Gateway, Response, eventually
from shoal_command import Shoal

ROOT = Path(__file__).parents[2]
sys.path.append(str(ROOT / "apps/examples"))
from with_pycapnp import Connection  # noqa: E402

API = ROOT / "messages/api/shoal"
ROWS = 30_000

folder: Path
shoal: Shoal
node: dict[str, Any]
admin: str
reader: str


def setUpModule() -> None:
    global folder, shoal, node, admin, reader
    folder = Path(unittest.enterModuleContext(tempfile.TemporaryDirectory()))
    shoal = Shoal(folder / "cluster")
    with shoal.nodes(1, "--partitions", 2, "--tls"):
        config = shoal.folder / "cluster.toml"
        config.write_text('memory = "64MB"\n' + config.read_text())
    unittest.enterModuleContext(shoal.nodes(1))
    node = shoal.json("cluster", "status")["nodes"][0]
    admin = shoal.json("token", "create", "boss", "--admin", "*")["token"]
    reader = shoal.json("token", "create", "reader", "--read", "open*")["token"]
    rows = folder / "rows.csv"
    rows.write_text("n,word\n" + "".join(f"{n},{'w' * (n % 50)}\n" for n in range(ROWS)))
    for table in ("open", "OPENLY_SECRET"):
        shoal.run("archive", table, rows)


def http(method: str, path: str, body: bytes | dict[str, Any] | None = None, token: str = "") -> Response:
    flags = ["-X", method, "-H", f"Authorization: Bearer {token or admin}"]
    if isinstance(body, dict):
        flags += ["-H", "Content-Type: application/json"]
        body = json.dumps(body).encode()
    return Gateway(node["http"], shoal.folder / "tls/ca.pem").curl(path, *flags, body=body)


def reason(response: Response) -> str:
    return str(response.json()["error"]["reason"])


class Native:
    """Calls operations with only the public schemas."""

    def __init__(self, token: str, cluster: Shoal | None = None, address: str = "") -> None:
        host, port = (address or node["address"]).split(":")
        trust = ssl.create_default_context(cafile=(cluster or shoal).folder / "tls/ca.pem")
        stream = trust.wrap_socket(socket.create_connection((host, int(port)), 60), server_hostname=host)
        self.connection = Connection(str(API / "client.capnp"), stream)
        self.connection.ask("authenticate", token=token)
        imports = [str(Path(capnp.__file__).parent.parent), str(API.parent)]
        self.tables = capnp.load(str(API / "tables.capnp"), imports=imports)
        self.jobs = capnp.load(str(API / "jobs.capnp"), imports=imports)

    def close(self) -> None:
        self.connection.close()

    def call(self, name: str, fields: Any, call_id: int = 0) -> Any:  # noqa: ANN401
        request = self.connection.schema.Request.new_message(call={"operation": name, "id": call_id})
        request.call.request = fields
        self.connection.stream.sendall(request.to_bytes())
        head = self.connection.incoming.read(8)
        sizes = head[4:] + self.connection.incoming.read((int.from_bytes(head[:4], "little") + 1) // 2 * 8)
        count = int.from_bytes(head[:4], "little") + 1
        words = sum(int.from_bytes(sizes[4 * at : 4 * at + 4], "little") for at in range(count))
        frame = head[:4] + sizes + self.connection.incoming.read(8 * words)
        with self.connection.schema.Response.from_bytes(frame) as response:
            if response.which() == "failure":
                raise RuntimeError(f"{response.failure.code}: {response.failure.message}")
            return response.as_builder().call

    def start_query(self, query: str) -> str:
        return str(self.call("Sql", self.tables.Sql.new_message(query=query)).job)

    def pages(self, job: str) -> Iterator[dict[str, Any]]:
        after = 0
        while True:
            answer = self.call("ShowJob", self.jobs.ShowJob.new_message(job=job, after=after, wait=1000))
            shown = answer.reply.as_struct(self.jobs.ShowJob.Reply)
            yield from (output.page.as_struct(self.tables.Sql.Page).to_dict() for output in shown.pages)
            after = shown.next
            if shown.status.state == "succeeded":
                return
            if shown.status.state != "running":
                raise RuntimeError(f"{shown.failure.code}: {shown.failure.message}")


class Tables(unittest.TestCase):
    def test_a_table_lives_and_is_dropped_with_no_command(self) -> None:
        device = http("PUT", "/v1/devices/cold", {"urls": [f"file://{folder}/cold/"], "groups": 2}).json()
        self.assertEqual((device["urls"], device["groups"]), ([f"{folder}/cold"], 2))
        made = http("POST", "/v1/tables/t/archive?device=cold&segment_rows=1", b"n,day\n1,2024-01-31\n2,\n")
        columns = [{"name": "n", "type": "bigint", "nulls": 0}, {"name": "day", "type": "date", "nulls": 1}]
        self.assertEqual((made.json()["groups"], made.json()["columns"]), ([0, 1], columns))
        added = http("POST", "/v1/tables/t/archive?append=true", b"n,day\n3,2024-02-01\n").json()
        self.assertEqual((added["rows"], added["rows_read"]), (3, 1))

        self.assertIn(
            "cannot hold", http("POST", "/v1/tables/t/archive?append=true", b"n,day\nx,\n").message()
        )
        emptying = http("POST", "/v1/tables/t/archive?format=csv", b"n,day\n")
        self.assertEqual(reason(emptying), "empty_input")
        self.assertNotIn("--force", emptying.message())
        self.assertEqual(reason(http("DELETE", "/v1/devices/cold")), "device_in_use")
        self.assertFalse(http("DELETE", "/v1/tables/t?plan=true").json()["dropped"])
        self.assertEqual(http("POST", "/v1/sql", b"SELECT sum(n) FROM t").json(), {"sum": 6})

        self.assertTrue(http("DELETE", "/v1/tables/t").json()["dropped"])
        self.assertEqual(reason(http("GET", "/v1/tables/t")), "unknown_table")
        self.assertEqual(list((folder / "cold").rglob("*.segment")), [])
        self.assertTrue(http("DELETE", "/v1/devices/cold").json()["dropped"])
        self.assertEqual(reason(http("GET", "/v1/devices/cold")), "unknown_device")

    def test_a_drop_that_is_sent_again_spares_a_later_table(self) -> None:
        trio = Shoal(folder / "trio")
        self.enterContext(trio.nodes(3, "--partitions", 3, "--tls"))
        token = trio.json("token", "create", "boss", "--admin", "*")["token"]
        rows = folder / "one.csv"
        rows.write_text("n\n1\n")

        def drop_at(number: int) -> None:
            address = trio.json("cluster", "status")["nodes"][number]["address"]
            with closing(Native(token, trio, address)) as native:
                answer = native.call("DropTable", native.tables.DropTable.new_message(table="t"), call_id=7)
                if answer.job:
                    list(native.pages(answer.job))

        trio.run("archive", "t", rows)
        drop_at(0)
        self.assertEqual(trio.attempt("table", "show", "t").returncode, 2)
        drop_at(1)
        trio.run("archive", "t", rows)
        drop_at(2)
        self.assertEqual(trio.sql("SELECT n FROM t").rows, [["1"]])

    def test_only_the_command_says_that_nothing_was_changed(self) -> None:
        empty = folder / "empty.csv"
        empty.write_text("n,word\n")
        for words in (["archive", "open", empty], ["device", "drop", "absent"], ["swap", "absent", 1]):
            self.assertEqual(shoal.attempt(*words).stderr.count("Nothing was changed."), 1, words)
        refused = http("POST", "/v1/tables/open/archive?format=csv", empty.read_bytes())
        self.assertEqual(refused.json()["error"]["outcome"], "not_applied")
        self.assertNotIn("Nothing was changed", refused.message())

    def test_a_node_archives_a_store_and_attaches_objects(self) -> None:
        (folder / "lake").mkdir()
        prices = folder / "lake/prices.csv"
        prices.write_text('id;price\na;"1,500"\n')
        shoal.run("push", "prices", prices, "--key", "id")
        copied = http("POST", "/v1/tables/copy/archive?store=prices&decimal=comma").json()
        self.assertEqual([column["name"] for column in copied["columns"]], ["_key", "id", "price"])
        self.assertIn(
            "pad_rows", http("POST", "/v1/tables/copy/archive?store=prices&pad_rows=true").message()
        )
        http("PUT", "/v1/devices/lake", {"urls": [str(folder / "lake")]})
        attach = {"device": "lake", "objects": ".", "decimal": "comma"}
        self.assertEqual(http("POST", "/v1/tables/there/attach", attach).json()["rows"], 1)
        self.assertEqual(reason(http("POST", "/v1/tables/copy/attach", attach)), "table_exists")
        self.assertEqual(shoal.sql("SELECT price FROM copy JOIN there USING (id, price)").rows, [["1.500"]])

    def test_an_archive_stays_within_the_memory_of_its_node(self) -> None:
        wide = folder / "wide.csv"
        wide.write_text("n,text\n" + "".join(f"{n},{'x' * 4000}\n" for n in range(1000)))
        refused = http("POST", f"/v1/tables/wide/archive?files={wide}")
        self.assertEqual(reason(refused), "memory_limit")
        self.assertIn("segment_rows", refused.message())
        smaller = http("POST", f"/v1/tables/wide/archive?files={wide}&segment_rows=100")
        self.assertEqual(smaller.json()["rows"], 1000)

    def test_a_cancelled_archive_leaves_no_table_and_no_segment(self) -> None:
        http("PUT", "/v1/devices/halt", {"urls": [str(folder / "halt")]})
        slowly = f"files={folder}/rows.csv&device=halt&segment_rows=1"
        job = http("POST", f"/v1/tables/halted/archive?detach=true&{slowly}").json()["job"]
        eventually(lambda: next((folder / "halt").rglob("*.segment"), None))
        http("DELETE", f"/v1/jobs/{job}")
        eventually(lambda: http("GET", f"/v1/jobs/{job}").json()["state"] == "cancelled")
        self.assertEqual(list((folder / "halt").rglob("*.segment")), [])
        self.assertTrue(http("DELETE", "/v1/devices/halt").json()["dropped"])

    def test_a_token_is_shown_only_its_tables(self) -> None:
        self.assertEqual(
            [table["name"] for table in http("GET", "/v1/tables", token=reader).json()], ["open"]
        )
        self.assertEqual(http("GET", "/v1/tables/open", token=reader).json()["rows"], ROWS)
        for name in ("OPENLY_SECRET", "openly_secret"):
            self.assertEqual(http("GET", f"/v1/tables/{name}", token=reader).status, 403)


class Queries(unittest.TestCase):
    def setUp(self) -> None:
        self.native = self.enterContext(closing(Native(reader)))

    def run_query(self, query: str) -> list[dict[str, Any]]:
        return list(self.native.pages(self.native.start_query(query)))

    def test_rows_come_in_pages_after_the_columns(self) -> None:
        first, *rest = self.run_query("SELECT n, word FROM open ORDER BY n")
        self.assertEqual(
            [(each["name"], each["type"]) for each in first["columns"]], [("n", "integer"), ("word", "text")]
        )
        self.assertGreater(len(rest), 1)
        rows = [row for page in (first, *rest) for row in page["rows"]]
        self.assertEqual([row["values"] for row in rows], [[str(n), "w" * (n % 50)] for n in range(ROWS)])
        self.assertEqual([row["nulls"] for row in rows[:2]], [[False, True], [False, False]])
        (empty,) = self.run_query("SELECT n FROM open WHERE n < 0")
        self.assertEqual((len(empty["columns"]), empty["rows"]), (1, []))

    def test_a_query_reads_only_what_its_token_may(self) -> None:
        with self.assertRaisesRegex(RuntimeError, "forbidden.*OPENLY_SECRET"):
            self.run_query("SELECT n FROM open WHERE n IN (SELECT n FROM openly_secret)")

    def test_a_query_can_be_cancelled(self) -> None:
        job = self.native.start_query("SELECT count(*) FROM open a, open b, open c WHERE a.n + b.n < c.n")
        self.native.call("CancelJob", self.native.jobs.CancelJob.new_message(job=job))
        with self.assertRaisesRegex(RuntimeError, "cancelled"):
            list(self.native.pages(job))


if __name__ == "__main__":
    unittest.main()
