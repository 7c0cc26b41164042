"""Parquet and Arrow files are archived, queried and written back."""

import json
import math
import tempfile
import unittest
import uuid
from datetime import date, time
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from shoal_command import Shoal


def every_type() -> pa.Table:
    levels = pa.DictionaryArray.from_arrays(
        pa.array([2, None, 0], pa.int8()), ["low", "unused", "high"], ordered=True
    )
    return pa.table(
        {
            "id": pa.array([1, 2, 3], pa.int32()),
            "tiny": pa.array([-128, None, 127], pa.int8()),
            "huge": pa.array([2**64 - 1, 0, None], pa.uint64()),
            "single": pa.array([0.1, -math.inf, None], pa.float32()),
            "price": pa.array([Decimal("-1.50"), None, Decimal("0.01")], pa.decimal128(9, 2)),
            "wide": pa.array([Decimal(10**60), None, Decimal("0.5")], pa.decimal256(70, 2)),
            "day": pa.array([date(1, 1, 1), date(9999, 12, 31), None]),
            "nanos": pa.array([1706702400123456789, -1, None], pa.timestamp("ns")),
            "zoned": pa.array([1706702400123, None, 0], pa.timestamp("ms", "Asia/Tokyo")),
            "clock": pa.array([time(12, 0, 0, 500), None, time(0)], pa.time64("us")),
            "took": pa.array([1500, -1, None], pa.duration("ms")),
            "name": pa.array(["", None, 'é "x"\n'], pa.large_string()),
            "blob": pa.array([b"\x00\xff", b"", None]),
            "guid": pa.array([uuid.UUID(int=7).bytes, None, bytes(16)], pa.uuid()),
            "level": levels,
            "nothing": pa.nulls(3),
            "tags": pa.array([["a", None], [], None]),
            "place": pa.array([{"x": 0.5, "near": [1]}, None, {"x": None, "near": None}]),
            "counts": pa.array([[("a", 1)], [], None], pa.map_(pa.string(), pa.int16())),
        }
    )


class ArrowTablesTest(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.shoal = Shoal(self.folder / "data")

    def parquet(self, name: str, table: pa.Table) -> Path:
        file = self.folder / name
        file.parent.mkdir(parents=True, exist_ok=True)
        pq.write_table(table, file)
        return file

    def text(self, name: str, text: str) -> Path:
        (self.folder / name).write_text(text)
        return self.folder / name

    def saved(self, query: str) -> pa.Table:
        self.shoal.run("sql", query, "--output", self.folder / "out.parquet")
        return pq.read_table(self.folder / "out.parquet")

    def refusal(self, *arguments: object) -> str:
        done = self.shoal.attempt(*arguments)
        self.assertEqual(done.returncode, 2, done.stderr)
        return done.stderr

    def assert_same(self, found: pa.Table, expected: pa.Table) -> None:
        self.assertEqual(found.schema, expected.schema)
        for name in expected.column_names:
            self.assertTrue(found[name].equals(expected[name]), f"{name}: {found[name]} {expected[name]}")

    def test_every_type_comes_back(self) -> None:
        file = self.parquet("in.parquet", every_type())
        columns = self.shoal.json("archive", "t", file, "--segment-rows", 2)["columns"]
        self.assertIn(
            {"name": "nanos", "type": "timestamp(9)", "nulls": 1, "arrow_type": "timestamp[ns]"}, columns
        )
        self.assert_same(self.saved("SELECT * FROM t ORDER BY id"), pq.read_table(file))

        arrow = self.folder / "out.arrow"
        self.assertEqual(self.shoal.json("sql", "SELECT * FROM t ORDER BY id", "--output", arrow)["rows"], 3)
        self.assert_same(pa.ipc.open_file(arrow).read_all(), pq.read_table(file))
        self.shoal.run("archive", "again", arrow)
        self.assert_same(self.saved("SELECT * FROM again ORDER BY id"), pq.read_table(file))

        self.assertEqual(
            self.shoal.json("sql", "SELECT tags, place, nanos, zoned, took FROM t WHERE id = 1"),
            {
                "tags": ["a", None],
                "place": {"x": 0.5, "near": [1]},
                "nanos": "2024-01-31 12:00:00.123456789",
                "zoned": "2024-01-31 12:00:00.123",
                "took": 1.5,
            },
        )

    def test_text_that_a_query_saved_can_be_appended(self) -> None:
        file = self.parquet("in.parquet", every_type())
        self.shoal.run("archive", "t", file)
        original = pq.read_table(file).drop_columns(["level", "nothing"])
        for name in ("out.csv", "out.jsonl"):
            self.shoal.run("sql", "SELECT DISTINCT * FROM t", "--output", self.folder / name)
            self.shoal.run("archive", "t", self.folder / name, "--append")
        self.assertEqual(self.shoal.sql("SELECT count(*) FROM t").rows, [["9"]])
        self.assert_same(
            self.saved("SELECT DISTINCT * FROM t ORDER BY id").select(original.column_names), original
        )

    def test_doubles_are_not_appended_to_nested_floats(self) -> None:
        def points(name: str, real: pa.DataType) -> Path:
            kind = pa.map_(pa.string(), pa.struct([("x", pa.list_(real))]))
            return self.parquet(name, pa.table({"at": pa.array([[("a", {"x": [0.1]})]], kind)}))

        singles, doubles = points("singles.parquet", pa.float32()), points("doubles.parquet", pa.float64())
        self.shoal.run("archive", "t", singles)
        self.assertIn('column "at" has the type', self.refusal("archive", "t", doubles, "--append"))
        self.shoal.run("archive", "t", doubles)
        self.shoal.run("archive", "t", singles, "--append")
        saved = self.saved("SELECT * FROM t")["at"].to_pylist()
        self.assertEqual(sorted(row[0][1]["x"][0] for row in saved), [0.1, 0.10000000149011612])

    def test_a_store_keeps_its_types_in_a_table(self) -> None:
        file = self.parquet("in.parquet", every_type())
        self.shoal.run("push", "s", file, "--key", "id")
        self.shoal.run("archive", "t", "--store", "s")
        found = self.saved("SELECT * FROM t ORDER BY id")
        self.assertEqual(found["_key"].to_pylist(), ["1", "2", "3"])
        self.assert_same(found.drop_columns("_key"), pq.read_table(file))

        self.shoal.run("store", "create", "written")
        self.shoal.run("load", "written", self.parquet("ids.parquet", pa.table({"id": [1]})), "--key", "id")
        self.shoal.run("put", "written", "x", '{"id":"x"}')
        self.assertIn("inferred", self.shoal.run("archive", "w", "--store", "written").stderr)
        self.assertEqual(self.shoal.sql("SELECT id FROM w ORDER BY 1").rows, [["1"], ["x"]])

    def test_a_folder_gives_its_partitions_and_the_columns_of_later_parts(self) -> None:
        self.parquet("in/region=north/0.parquet", pa.table({"code": ["007"]}))
        self.parquet("in/region=south/0.parquet", pa.table({"score": [math.nan], "code": ["1.10"]}))
        self.shoal.run("archive", "t", self.folder / "in")
        self.assertEqual(
            self.shoal.sql("SELECT * FROM t ORDER BY region").rows,
            [["007", "", "north"], ["1.10", "NaN", "south"]],
        )
        self.assertIn("--delimiter", self.refusal("archive", "t", self.folder / "in", "--delimiter", ";"))

    def test_a_schema_converts_what_it_can_hold(self) -> None:
        file = self.parquet("in.parquet", pa.table({"b": [1.5, None], "a": pa.array([1, 2], pa.int8())}))
        schema = self.text("t.sql", "CREATE TABLE t (a double precision, b numeric(5,2), c text)")
        self.shoal.run("archive", "t", file, "--schema", schema)
        self.assertEqual(self.shoal.sql("SELECT * FROM t").rows, [["1", "1.50", ""], ["2", "", ""]])
        for columns, expected in (
            ("a bigint, b bigint", 'column "b": the type bigint cannot hold "1.5"'),
            ("a bigint, b float8 NOT NULL", 'row 2: column "b" is NOT NULL'),
            ("a bigint", 'column "b", for which the table has no place'),
        ):
            schema.write_text(f"CREATE TABLE t ({columns})")
            self.assertIn(expected, self.refusal("archive", "t", file, "--schema", schema))

    def test_an_append_that_needs_a_wider_type_is_told_what_works(self) -> None:
        narrow = self.parquet("a.parquet", pa.table({"score": [2.0], "id": pa.array([2], pa.int8())}))
        schema = self.text("t.sql", "CREATE TABLE t (id bigint, score double precision)")
        wider = self.text("b.jsonl", '{"id":300,"score":0.07103605819788694}\n')
        for first, column in ((self.text("a.csv", "id,score\n2,2\n"), "score"), (narrow, "id")):
            self.shoal.run("archive", "t", first)
            self.shoal.run("archive", "t", narrow, "--append")
            advice = "save the rows of t as Parquet with `shoal sql`"
            message = self.refusal("archive", "t", wider, "--append")
            self.assertIn(f'column "{column}"', message)
            self.assertIn(advice, message)
            self.assertIn(advice, self.refusal("archive", "t", wider, "--append", "--schema", schema))
            self.shoal.run("sql", 'SELECT * FROM "t"', "--output", self.folder / "old.parquet")
            self.shoal.run("archive", "t", self.folder / "old.parquet", "--schema", schema)
            self.shoal.run("archive", "t", wider, "--append")
            self.assertEqual(
                self.shoal.sql("SELECT * FROM t ORDER BY id").rows,
                [["2", "2"], ["2", "2"], ["300", "0.07103605819788694"]],
            )

    def test_printed_csv_reads_back(self) -> None:
        texts = pa.table({"a": [" ", "", None, " x "], "b": ["\t", "", "y", None]})
        self.shoal.run("archive", "t", self.parquet("in.parquet", texts))
        self.shoal.run("archive", "u", self.text("t.csv", self.shoal.run("sql", "SELECT * FROM t").stdout))
        self.assert_same(self.saved("SELECT * FROM u"), texts)

    def test_output_needs_no_table_and_a_failure_leaves_the_file(self) -> None:
        query = "SELECT 1 AS a, '' AS b, NULL AS c"
        lines = self.folder / "out.jsonl"
        self.shoal.run("sql", query, "--output", self.folder / "out.csv")
        self.assertEqual((self.folder / "out.csv").read_text(), 'a,b,c\n1,"",\n')
        self.shoal.run("sql", query, "--output", lines)
        self.assertIn("division by zero", self.refusal("sql", "SELECT 1 / 0", "--output", lines))
        self.assertEqual(json.loads(lines.read_text()), {"a": 1, "b": "", "c": None})
        self.assertIn(".parquet", self.refusal("sql", query, "--output", self.folder / "out.xls"))
        self.assertIn("extension", self.refusal("sql", query, "--output", lines, "--format", "csv"))


if __name__ == "__main__":
    unittest.main()
