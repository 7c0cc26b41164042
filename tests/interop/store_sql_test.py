"""SQL on every kind of store, on three nodes, with DuckDB as the oracle."""

import http.client
import json
import os
import random
import signal
import tempfile
import unittest
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import Any

import duckdb
from curl_command import Gateway, eventually
from shoal_command import Shoal

Record = dict[str, Any]

KINDS = {
    "by_key": [],
    "packed": ["--compress", "zstd"],
    "in_columns": ["--forms", "columns"],
    "indexed": ["--forms", "search"],
    "searchable": ["--searchable"],
    "hybrid": ["--hybrid", "--forms", "lookup,search,columns"],
}
# {0} is the store, and {1} is another that has the same records.
QUERIES = """
    SELECT * FROM {0};
    SELECT count(*) FROM {0};
    SELECT shop, count(note), sum(amount), min(day), max(price) FROM {0} GROUP BY 1;
    SELECT _key, price FROM {0} WHERE amount > 90 AND day >= '2024-01-20' AND note IS NOT NULL;
    SELECT id FROM {0} WHERE amount <> 0 AND 100 % amount = 1;
    SELECT * FROM {0} WHERE _key = '7';
    SELECT amount FROM {0} WHERE _key IN ('1', '2', '3', '5000', '', 'none') AND amount > 10;
    SELECT _key FROM {0} WHERE note LIKE '%green "tea%';
    SELECT _key FROM {0} WHERE note LIKE 'oat_milk%9' AND amount < 50;
    SELECT _key FROM {0} WHERE note = 'café 11';
    SELECT id FROM {0} ORDER BY amount DESC, id LIMIT 7;
    SELECT count(*) FROM (SELECT 1 FROM {0} LIMIT 30) AS few;
    SELECT city, sum(amount) FROM {0} JOIN shops USING (shop) GROUP BY 1;
    SELECT city, count(id) FROM {0} FULL JOIN shops USING (shop) GROUP BY 1;
    SELECT a._key, b.note FROM {0} a LEFT JOIN {1} b ON b.id = a.amount WHERE a.id < 40;
    SELECT id FROM {0} WHERE NOT EXISTS (SELECT 1 FROM {0} b WHERE b.amount = {0}.id) AND id < 120
"""

folder: Path
shoal: Shoal
gateways: list[Gateway]


def setUpModule() -> None:
    global folder, shoal, gateways
    folder = Path(unittest.enterModuleContext(tempfile.TemporaryDirectory()))
    shoal = Shoal(folder / "cluster")
    unittest.enterModuleContext(shoal.nodes(3, "--partitions", 12))
    gateways = [Gateway(node["http"]) for node in shoal.json("cluster", "status")["nodes"]]
    (folder / "vault").mkdir()
    shoal.run("device", "add", "vault", folder / "vault", "--groups", 2, "--switch-time", "20ms")


def write_lines(records: Iterable[Record]) -> Path:
    path = folder / "records.jsonl"
    path.write_text("".join(json.dumps(record) + "\n" for record in records))
    return path


def push(store: str, records: Iterable[Record], *flags: object) -> None:
    shoal.run("push", store, write_lines(records), "--key", "id", *flags)


def events(query: str, node: int = 0) -> list[Any]:
    response = gateways[node].curl("/v1/sql?format=events", body=query.encode())
    assert response.status == 200, response.body
    lines = response.lines()
    assert "done" in lines[-1], lines[-1]
    return lines


def rows(query: str, node: int = 0) -> list[list[str | None]]:
    return [line["row"] for line in events(query, node) if "row" in line]


def plan(query: str) -> str:
    return "\n".join(str(line) for (line,) in rows("EXPLAIN " + query))


def refusal(query: str) -> str:
    done = shoal.attempt("sql", query)
    assert done.returncode == 2, done
    return done.stderr


def make_order(number: int, draw: random.Random) -> Record:
    note = draw.choice(['green "tea"', "oat milk", "café", None])
    return {
        "id": number,
        "shop": f"s{draw.randrange(6)}",
        "amount": draw.randrange(100),
        "price": draw.randrange(100) + draw.choice([0.25, 0.75]),
        "day": f"2024-01-{draw.randrange(1, 29):02}",
        "note": note and f"{note} {draw.randrange(30)}",
    }


class Answers(unittest.TestCase):
    def compare(self, store: str, other: str, orders: dict[int, Record]) -> None:
        with duckdb.connect() as oracle:
            oracle.sql(
                f"CREATE TABLE {store} AS SELECT id::TEXT AS _key, * FROM '{write_lines(orders.values())}'"
            )
            oracle.sql(f"CREATE VIEW {other} AS SELECT * FROM {store}")
            oracle.sql(f"CREATE VIEW shops AS SELECT * FROM '{folder}/shops.csv'")
            for number, query in enumerate(QUERIES.format(store, other).split(";")):
                found = oracle.sql(query).fetchall()
                expected = [[None if cell is None else str(cell) for cell in row] for row in found]
                with self.subTest(query):
                    self.assertTrue(expected)
                    self.assertEqual(sorted(rows(query, number % 3), key=str), sorted(expected, key=str))

    def test_every_kind_of_store_answers_as_duckdb_does_before_and_after_writes(self) -> None:
        draw = random.Random(1)
        orders = {number: make_order(number, draw) for number in range(1200)}
        (folder / "shops.csv").write_text("shop,city\ns0,Oslo\ns1,Oslo\ns2,Rome\ns4,Lima\ns9,Bern\n")
        shoal.run("archive", "shops", folder / "shops.csv", "--device", "vault", "--segment-rows", 2)
        for store, flags in KINDS.items():
            push(store, orders.values(), *flags)
        shoal.run("store", "create", "written")
        shoal.run("load", "written", write_lines(orders.values()), "--key", "id")
        stores = [*KINDS, "written"]
        for store, other in zip(stores, stores[1:] + stores[:1], strict=True):
            self.compare(store, other, orders)

        changed = {number: make_order(number, draw) for number in (7, *range(2, 1300, 13), 5000)}
        writable = ["searchable", "hybrid", "written"]
        for store in writable:
            shoal.run("load", store, write_lines(changed.values()), "--key", "id")
            shoal.run("delete", store, 1)
            shoal.run("put", store, 3, '{"amount":99}', "--transform", "merge")
        orders |= changed
        del orders[1]
        orders[3]["amount"] = 99
        for store, other in zip(writable, writable[1:] + writable[:1], strict=True):
            self.compare(store, other, orders)

    def test_explain_shows_the_path_and_the_cheapest_form(self) -> None:
        push("paths", [{"id": 1, "name": "first"}], "--hybrid", "--forms", "lookup,search,columns")
        for condition, shown in (
            (
                "_key IN ('1', '2')",
                "look up store paths: 2 keys, 2 of 4 columns, the lookup form of version 1",
            ),
            ("name LIKE '%irs%'", "search store paths: 'irs' in name, 1 of 4 columns, the search form"),
            ("id > 0", "scan store paths: 12 partitions, 2 of 4 columns, the columns form"),
            ("id > 0", "and its writes\n    on the replicas, where id > 0"),
        ):
            self.assertIn(shown, plan(f"SELECT name FROM paths WHERE {condition}"))
        shoal.run("store", "set", "paths", "forms=lookup")
        shown = plan("""SELECT name FROM "paths@1" WHERE name LIKE '%irs%'""")
        self.assertIn(
            "scan store paths@1: 12 partitions, 1 of 4 columns, the lookup form of version 1\n", shown
        )

    def test_a_write_can_add_a_column_or_change_its_type(self) -> None:
        push("shapes", [{"id": 1, "size": 10}, {"id": 2, "size": 9}], "--hybrid")
        point = "SELECT * FROM shapes WHERE _key = '2'"
        for _ in range(2):
            self.assertEqual(rows(point), [["2", "2", "9"]])
        shoal.run("put", "shapes", 2, '{"id":2,"size":9,"colour":"red"}')
        self.assertEqual(rows(point), [["2", "2", "9", "red"]])
        shoal.run("put", "shapes", 2, '{"size":"large"}')
        self.assertEqual(rows("SELECT size FROM shapes WHERE _key = '2'"), [["large"]])
        shoal.run("put", "shapes", 3, '{"weight":1.5}')
        self.assertEqual(rows("SELECT weight FROM shapes WHERE _key = '1'"), [[None]])
        shoal.run("delete", "shapes", 2)
        self.assertEqual(rows("SELECT sum(size) FROM shapes"), [["10"]])
        self.assertEqual(rows('SELECT sum(size) FROM "shapes@1"'), [["19"]])

    def test_a_point_query_comes_to_see_the_columns_of_other_keys(self) -> None:
        push("widened", [{"id": 1, "n": 1}], "--hybrid")
        query = "SELECT n FROM widened WHERE _key = '1'"
        self.assertEqual([rows(query), rows(query)], [[["1"]]] * 2)
        shoal.run("put", "widened", 2, '{"n":2.5}')
        eventually(lambda: rows(query) == [["1.0"]])

    def test_a_typed_key_is_looked_up_by_its_text(self) -> None:
        cities = [{"id": number, "people": number * 2} for number in range(600)]
        push("typed", cities, "--key-schema", "int64", "--schema", '{"people":"int32"}')
        for _ in range(2):
            found = shoal.sql("SELECT * FROM typed WHERE _key IN ('42', '042', '043', 'x')")
            self.assertEqual(found.rows, [["42", "84"]])
        keys = ", ".join(f"'{number}'" for number in range(700))
        self.assertEqual(
            rows(f"SELECT count(*), sum(people) FROM typed WHERE _key IN ({keys})"), [["600", "359400"]]
        )

    def test_values_that_have_no_fields_are_one_column(self) -> None:
        shoal.run("store", "create", "notes")
        self.assertEqual(rows("SELECT * FROM notes"), [])
        shoal.run("put", "notes", "a", "plain text")
        self.assertEqual(rows("SELECT * FROM notes"), [["a", "plain text"]])

    def test_an_error_in_a_replicas_filter_is_the_querys(self) -> None:
        push("zeros", [{"id": 0}, {"id": 1}])
        self.assertIn("division by zero", refusal("SELECT 1 FROM zeros WHERE 1 / id = 1"))


class Names(unittest.TestCase):
    def test_a_table_wins_and_the_schema_names_the_store(self) -> None:
        push("Twin", [{"id": 1, "kind": "store"}])
        point = "SELECT kind FROM twin WHERE _key = '1'"
        for _ in range(2):
            self.assertEqual(shoal.sql(point).rows, [["store"]])
        shoal.run("archive", "Twin", write_lines([{"_key": "1", "kind": "table"}, {"_key": "x", "kind": ""}]))
        self.assertEqual(shoal.sql(point).rows, [["table"]])
        both = "SELECT t.kind, s.kind, v.kind FROM twin t, store.twin s, \"Twin@1\" v WHERE t.kind <> ''"
        self.assertEqual(rows(both), [["table", "store", "store"]])

    def test_a_wrong_name_is_explained(self) -> None:
        for _ in range(3):
            push("prices", [{"id": 1}], "--keep", 2)
        shoal.run("store", "create", "carts")
        shoal.run("push", "flat", write_lines([{"id": 1}]), "--format", "flat", "--searchable")
        for name, explanation in (
            ("prises", 'there is no table or store "prises". Did you mean "prices"?'),
            ("store.prises", 'there is no store "prises". Did you mean "prices"?'),
            ('"prices@9"', "prices has no version 9"),
            ('"prices@1"', "version 1 of prices is not kept any more"),
            ('"prices@last"', '"last" is not a version'),
            ('"carts@1"', "carts has no versions"),
            ("flat", "flat is a flat store"),
        ):
            self.assertIn("column 15: " + explanation, refusal(f"SELECT 1 FROM {name}"))

    def test_a_query_needs_the_right_to_read_each_store(self) -> None:
        guarded = Shoal(folder / "guarded")
        with guarded.nodes(1, "--tls"):
            for store in ("open", "secret"):
                guarded.run("push", store, write_lines([{"id": 1}]), "--key", "id")
                guarded.sql(f"SELECT * FROM {store}")
            token = guarded.json("token", "create", "reader", "--read", "open")["token"]
            node = guarded.json("cluster", "status")["nodes"][0]
            authority = guarded.folder / "tls/ca.pem"
            reader = Shoal(folder, {"SHOAL_CA": str(authority), "SHOAL_TOKEN": token})
            reader.cluster = ["--connect", node["address"]]
            gateway = Gateway(node["http"], authority)
            for rest, status in (
                ("open WHERE _key = '1'", 200),
                ("open", 200),
                ("secret WHERE _key = '1'", 403),
                ('open, "secret@1"', 403),
                ("open WHERE id IN (SELECT id FROM store.SECRET)", 403),
            ):
                query = "SELECT 1 FROM " + rest
                answer = gateway.curl("/v1/sql", "-H", f"Authorization: Bearer {token}", body=query.encode())
                self.assertEqual(answer.status, status, query)
                done = reader.attempt("sql", query)
                self.assertEqual('no read right to "secret"' in done.stderr, status == 403, done.stderr)
                self.assertEqual(done.returncode == 0, status == 200)


class Changes(unittest.TestCase):
    def test_a_query_reads_one_version_while_others_are_swapped_in(self) -> None:
        for version in (1, 2):
            push("nights", ({"id": number, "night": version} for number in range(300 * version)))

        def swap() -> None:
            for version in (1, 2) * 8:
                shoal.run("swap", "nights", version)
                self.assertEqual(rows("SELECT night FROM nights WHERE _key = '1'", 1), [[str(version)]])

        query = """SELECT count(*), min(a.night), max(b.night), (SELECT night FROM nights WHERE _key = '1')
                   FROM nights a FULL JOIN store.nights b USING (_key)"""
        with ThreadPoolExecutor(1) as threads:
            swapping = threads.submit(swap)
            while not swapping.done():
                self.assertIn(rows(query), ([["300", "1", "1", "1"]], [["600", "2", "2", "2"]]))
            swapping.result()

    def test_two_nights_in_history_are_compared(self) -> None:
        for night in (1, 2, 3):
            records = ({"id": number, "price": number + (number % 100 == night)} for number in range(500))
            push("history", records, "--keep", 1)
            shoal.run("store", "set", "history", "history=vault")

        def devices() -> list[str | None]:
            return [each["device"] for each in json.loads(shoal.run("versions", "history", "--json").stdout)]

        eventually(lambda: devices().count("vault") == 2)
        query = """SELECT count(*), sum(b.price - a.price), min(a.id) FROM "history@1" a
                   JOIN "history@2" b USING (_key) WHERE a.price <> b.price"""
        self.assertIn("the columns form of version 2 on device vault", plan(query))
        self.assertEqual(rows(query), [["10", "0", "1"]])
        self.assertEqual(rows("""SELECT price FROM "history@2" WHERE _key = '102'""", 1), [["103"]])

    def test_no_row_is_lost_or_doubled_when_a_node_dies_in_a_scan(self) -> None:
        """The result is far larger than what the query reads ahead, so the scan waits for its reader."""
        count, draw = 4000, random.Random(2)
        own = Shoal(folder / "failing")
        with own.nodes(3, "--partitions", 6):
            records = ({"id": number, "text": draw.randbytes(6000).hex()} for number in range(count))
            own.run("push", "wide", write_lines(records), "--key", "id", "--hybrid", "--replicas", 3)
            own.run("delete", "wide", 0)
            own.run("put", "wide", count, '{"text":"written"}')
            nodes = own.json("cluster", "status")["nodes"]
            with closing(http.client.HTTPConnection(nodes[0]["http"], timeout=120)) as connection:
                connection.request("POST", "/v1/sql", "SELECT _key, text FROM wide")
                response = connection.getresponse()
                lines = [response.readline()]
                os.kill(nodes[1]["pid"], signal.SIGKILL)
                lines += response.read().splitlines()
            self.assertEqual(
                sorted(int(json.loads(line)["_key"]) for line in lines), list(range(1, count + 1))
            )

            os.kill(nodes[2]["pid"], signal.SIGKILL)
            refused = Gateway(nodes[0]["http"]).curl("/v1/sql", body=b"SELECT count(*) FROM wide")
            self.assertEqual(refused.error(), (503, "unavailable"))
            self.assertIn("store wide: no replica of partition", refused.message())


if __name__ == "__main__":
    unittest.main()
