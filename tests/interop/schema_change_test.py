"""Schemas change with pushes and rollbacks, while a client goes on reading."""

import json
import os
import subprocess
import threading
import unittest
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from serializers_test import Fixture, Record, write_avro

KEYS = range(200)
ID: Record = {"name": "id", "type": "int"}
NAME: Record = {"name": "name", "type": "string"}
CITY: Record = {"name": "city", "type": "string", "default": ""}
PEOPLE: dict[int, list[Record]] = {
    1: [{"id": key, "name": f"old {key}"} for key in KEYS],
    2: [{"city": "Oslo", "id": key, "name": f"new {key}"} for key in KEYS],
}


class Watcher:
    """Has one client read every key again and again, and notes each change of schema."""

    def __init__(self, reader: "subprocess.Popen[str]") -> None:
        self.reader = reader
        self.seen: list[int] = []
        self.changed = threading.Condition()
        self.stopped = False

    def watch(self) -> None:
        assert self.reader.stdin and self.reader.stdout
        try:
            while not self.stopped:
                print(*KEYS, file=self.reader.stdin, flush=True)
                answer = json.loads(self.reader.stdout.readline())
                schema = answer[0][0]
                assert answer == [[schema, person] for person in PEOPLE[schema]]
                with self.changed:
                    if self.seen[-1:] != [schema]:
                        self.seen.append(schema)
                        self.changed.notify()
        finally:
            self.stop()

    def stop(self) -> None:
        with self.changed:
            self.stopped = True
            self.changed.notify()

    def wait_for(self, changes: int) -> None:
        with self.changed:
            self.changed.wait_for(lambda: self.stopped or len(self.seen) >= changes, timeout=120)


class SchemaChangeTest(Fixture):
    def people(self, fields: list[Record], records: list[Record]) -> Path:
        schema = json.dumps({"type": "record", "name": "Person", "fields": fields})
        return write_avro(self.folder / "people.avro", schema, records)

    def push(self, fields: list[Record], records: list[Record], *flags: object) -> None:
        self.shoal.run("push", "people", self.people(fields, records), "--key", "id", *flags)

    def test_a_running_client_reads_across_a_change_and_its_rollback(self) -> None:
        self.enterContext(self.shoal.nodes(3))
        self.push([ID, NAME], PEOPLE[1], "--key-schema", "int32")
        address = self.shoal.json("cluster", "status")["nodes"][0]["address"]
        words = [os.environ["SHOAL_TYPED_READER"], address, "people"]
        with (
            subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as reader,
            ThreadPoolExecutor() as threads,
        ):
            watcher = Watcher(reader)
            watching = threads.submit(watcher.watch)
            try:
                watcher.wait_for(1)
                self.push([CITY, ID, NAME], PEOPLE[2])
                watcher.wait_for(2)
                numbered = self.people([ID, NAME | {"type": "long"}], [{"id": 1, "name": 1}])
                self.assertIn(
                    'field "name"', self.refusal("push", "people", numbered, "--key", "id", "--force")
                )
                self.shoal.run("rollback", "people")
                watcher.wait_for(3)
            finally:
                watcher.stop()
            watching.result()
        self.assertEqual(watcher.seen, [1, 2, 1])
        self.assertEqual(reader.returncode, 0)

    def test_a_rollback_restores_the_schema_that_pushes_use(self) -> None:
        self.push([ID, NAME], PEOPLE[1])
        self.push([CITY, ID, NAME], PEOPLE[2])
        self.shoal.run("rollback", "people")
        self.assertEqual(self.shoal.json("store", "show", "people")["schema"], 1)
        self.assertIn(
            'line 2: field "city"',
            self.refusal("push", "people", self.write("a.csv", "id,name,city\n1,A,B\n"), "--key", "id"),
        )
        self.shoal.run("push", "people", self.write("a.csv", "id,name\n007,Ann\n"), "--key", "id", "--force")
        self.assertEqual(self.shoal.run("get", "people", "007").stdout, '{"id":7,"name":"Ann"}\n')
        # The schema that was rolled back has no readers, so it does not stand in the way.
        self.push(
            [ID, NAME, {"name": "city", "type": "int", "default": 0}], [{"id": 1, "name": "A", "city": 5}]
        )
        versions = json.loads(self.shoal.run("versions", "people", "--json").stdout)
        self.assertEqual([(one["version"], one["schema"]) for one in versions], [(1, 1), (3, 1), (4, 3)])
        self.assertEqual(
            json.loads(self.shoal.run("schemas", "people", 2).stdout)["fields"], [CITY, ID, NAME]
        )

    def test_an_avro_file_that_counts_time_in_other_units_is_refused(self) -> None:
        def timed(unit: str) -> Path:
            kind = ["null", {"type": "long", "logicalType": f"timestamp-{unit}"}]
            schema = json.dumps({"type": "record", "name": "R", "fields": [ID, {"name": "at", "type": kind}]})
            return write_avro(self.folder / f"{unit}.avro", schema, [{"id": len(unit), "at": None}])

        millis, micros = timed("millis"), timed("micros")
        self.shoal.run("push", "pushed", millis, "--key", "id")
        self.shoal.run(
            "store", "create", "written", "--schema", self.shoal.run("schemas", "pushed", 1).stdout
        )
        for words in (
            ("push", "pushed", micros, "--incremental"),
            ("push", "other", millis, micros),
            ("push", "other", millis, micros, "--searchable"),
            ("load", "written", micros),
        ):
            self.assertIn(
                'micros.avro: field "at": it is a timestamp-micros', self.refusal(*words, "--key", "id")
            )

    def one_field(self, name: str, kind: object, *values: object) -> Path:
        schema = json.dumps({"type": "record", "name": "R", "fields": [ID, {"name": "v", "type": kind}]})
        records = [{"id": ord(name[0]) * 10 + index, "v": value} for index, value in enumerate(values)]
        return write_avro(self.folder / f"{name}.avro", schema, records)

    def test_an_avro_field_whose_values_would_change_is_refused_on_every_path(self) -> None:
        for stored, value, given, other in (
            ("long", 1, "string", "00501"),
            ("float", 1.0, "double", 123456789.123),
            ("double", 1.0, "long", 9007199254740993),
            ("bytes", b"a", "string", "test"),
            ("string", "a", "bytes", b"test"),
        ):
            first, second = self.one_field("a", stored, value), self.one_field("b", ["null", given], other)
            self.shoal.run("push", stored, first, "--key", "id")
            schema = self.shoal.run("schemas", stored, 1).stdout
            self.shoal.run("store", "create", f"w-{stored}", "--schema", schema)
            for words in (
                ("push", stored, second, "--incremental"),
                ("push", "both", first, second),
                ("load", f"w-{stored}", second),
            ):
                self.assertIn(f'b.avro: field "v": its type is {given}', self.refusal(*words, "--key", "id"))
        self.shoal.run("store", "create", "compact", "--schema", '{"id":"int32","v":"int64"}')
        self.assertIn(
            'field "v"', self.refusal("load", "compact", self.one_field("a", "string", "07"), "--key", "id")
        )
        self.shoal.run("load", "compact", self.one_field("a", "int", 7), "--key", "id")
        # Values that stay JSON lose nothing.
        files = self.one_field("a", "long", 1), self.one_field("b", "string", "00501")
        self.shoal.run("push", "json", *files, "--key", "id", "--searchable")
        self.assertEqual(self.lines("get", "json", 980)[0]["value"]["v"], "00501")

    def test_a_table_takes_its_types_from_a_schema(self) -> None:
        def counted(unit: str, kind: str = "long") -> Record:
            return {"type": kind, "logicalType": unit}

        def archived(*source: object) -> list[list[str]]:
            self.shoal.run("archive", "t", *source)
            [column] = [one for one in self.shoal.json("table", "show", "t")["columns"] if one["name"] == "v"]
            return [[column["type"]], *self.shoal.sql("SELECT v FROM t ORDER BY id").rows]

        codes = self.one_field("codes", ["null", "string"], "1.10", "1.1")
        self.assertEqual(archived(codes), [["text"], ["1.10"], ["1.1"]])
        self.shoal.run("push", "codes", codes, "--key", "id")
        self.assertEqual(archived("--store", "codes"), [["text"], ["1.10"], ["1.1"]])
        self.assertEqual(archived(self.one_field("a", "double", 0.5)), [["double precision"], ["0.5"]])

        # The library's writer converts these types, so the counts are written under other names.
        def logical(name: str, unit: str, kind: str, *counts: int) -> Path:
            path = self.one_field(name, counted(unit.upper(), kind), *counts)
            path.write_bytes(path.read_bytes().replace(unit.upper().encode(), unit.encode()))
            return path

        self.assertEqual(
            archived(logical("a", "date", "int", 19724, -1)), [["date"], ["2024-01-02"], ["1969-12-31"]]
        )
        self.assertEqual(
            archived(
                logical("a", "timestamp-millis", "long", 1700000000123),
                logical("b", "timestamp-micros", "long", 1700000000123456),
            ),
            [["timestamp"], ["2023-11-14 22:13:20.123"], ["2023-11-14 22:13:20.123456"]],
        )
        never = logical("a", "timestamp-millis", "long", 1 << 62)
        self.assertIn("9999", self.refusal("archive", "t", never))
        counts = self.write("t.sql", "CREATE TABLE t (id bigint, v bigint)")
        self.assertEqual(archived(never, "--schema", counts), [["bigint"], [str(1 << 62)]])
        mixed = self.one_field("a", "long", 1), self.write("b.csv", "id,v\n999,007\n")
        self.assertEqual(archived(*mixed), [["text"], ["1"], ["007"]])
        times = logical("a", "time-millis", "int", 1), logical("b", "time-micros", "long", 1)
        self.assertIn('b.avro: field "v": it is a time-micros', self.refusal("archive", "t", *times))

    def test_a_dump_loads_back_after_a_field_is_removed(self) -> None:
        self.shoal.run("store", "create", "w", "--schema", '{"n":"int32","s":"string"}')
        self.shoal.run("put", "w", "old", '{"n":1,"s":"x"}')
        self.shoal.run("store", "set", "w", 'schema={"n":"int32"}')
        self.shoal.run("put", "w", "new", '{"n":2}')
        backup = self.write("backup", self.shoal.run("dump", "w", "--json").stdout)
        self.shoal.run("store", "truncate", "w", "--yes")
        self.shoal.run("load", "w", backup)
        self.assertEqual(
            {one["key"]: (one["value"], one["schema"]) for one in self.lines("dump", "w")},
            {"old": ({"n": 1, "s": "x"}, 1), "new": ({"n": 2}, 2)},
        )
        self.assertIn('field "s"', self.refusal("load", "w", self.write("a.csv", "n,s\n1,x\n"), "--key", "n"))

    def test_a_dump_needs_a_store_that_finds_the_same_keys(self) -> None:
        rows = self.write("a.csv", "id,n\n007,1\n")
        self.shoal.run("push", "typed", rows, "--key", "id", "--key-schema", "int64", "--serializer", "json")
        backup = self.write("backup", self.shoal.run("dump", "typed", "--json").stdout)
        self.shoal.run("store", "create", "plain")
        self.shoal.run("store", "create", "values", "--serializer", "json")
        self.shoal.run("push", "pushed", rows, "--key", "id")
        for words in (
            ("load", "plain", backup),
            ("load", "values", backup),
            ("push", "new", backup),
            ("push", "pushed", backup, "--incremental"),
            ("build", self.folder / "out", backup),
        ):
            self.assertRegex(self.refusal(*words), r'(?s)backup line 1: .* of type "integer".*--key-schema')
        key_schema = self.shoal.run("schemas", "typed", 1, "--keys").stdout
        self.shoal.run("push", "new", backup, "--key-schema", self.write("key.schema", key_schema))
        self.assertEqual(self.lines("get", "new", "007")[0]["value"], {"id": "007", "n": "1"})
        self.shoal.run("archive", "t", backup)

        # As release 0.1 wrote it.
        early = self.write("early", '{"key":"7","found":true,"value":{"n":1},"schema":1,"version":1}\n')
        self.shoal.run("load", "plain", early)
        self.assertEqual(self.shoal.run("get", "plain", 7).stdout, '{"n":1}\n')

    def test_a_folder_is_read_with_the_schema_that_holds_all_its_files(self) -> None:
        def part(name: str, fields: list[Record], record: Record) -> Path:
            schema = json.dumps({"type": "record", "name": "Person", "fields": fields})
            return write_avro(parts / f"{name}.avro", schema, [record])

        parts = self.folder / "parts"
        parts.mkdir()
        # As Spark writes a column that may be null.
        nick: Record = {"name": "nick", "type": ["string", "null"]}
        first = part("a", [ID], {"id": 1})
        part("b", [ID, CITY], {"id": 2, "city": "Oslo"})
        newest = part("c", [ID, CITY, nick], {"id": 3, "city": "Rome", "nick": "Cy"})
        part("d", [ID], {"id": 4})
        self.shoal.run("build", self.folder / "out", parts, "--key", "id")
        self.shoal.run("push", "built", "--from", self.folder / "out")
        self.shoal.run("push", "all", parts, "--key", "id")
        for store in ("built", "all"):
            self.assertEqual(
                [tuple(one["value"].values()) for one in self.lines("get", store, 1, 2, 3, 4)],
                [(1, "", None), (2, "Oslo", None), (3, "Rome", "Cy"), (4, "", None)],
            )
        self.shoal.run("archive", "t", parts)
        self.assertEqual(self.shoal.sql("SELECT count(*), max(nick) FROM t").rows, [["4", "Cy"]])

        self.shoal.run("push", "people", first, "--key", "id")
        self.assertRegex(self.refusal("push", "people", newest, "--key", "id"), '(?s)field "nick".*--schema')
        fields = [ID, CITY, nick | {"type": ["null", "string"], "default": None}]
        advised = json.dumps({"type": "record", "name": "Person", "fields": fields})
        self.shoal.run("push", "people", newest, "--key", "id", "--schema", advised)
        self.assertEqual(self.lines("get", "people", 3)[0]["value"]["nick"], "Cy")

        part("e", [ID, NAME], {"id": 5, "name": "Ed"})
        self.assertRegex(self.refusal("push", "none", parts, "--key", "id"), '(?s)b.avro.*"city".*--schema')

    def test_a_read_picks_fields_of_typed_values(self) -> None:
        self.enterContext(self.shoal.nodes(1))
        schema = '{"n":"int32","home":{"city":"string","zip":"string"}}'
        value = {"n": 1, "home": {"city": "Oslo", "zip": "0150"}}
        rows = self.write("rows.jsonl", json.dumps(value))
        flags = ["--schema", schema, "--key-schema", "int64", "--compress-tuples", "zstd"]
        self.shoal.run("push", "pushed", rows, "--key", "n", *flags)
        self.shoal.run("push", "plain", rows, "--key", "n")
        self.shoal.run("push", "searchable", rows, "--key", "n", "--searchable")
        self.shoal.run("store", "create", "w", *flags)
        self.shoal.run("load", "w", rows, "--key", "n")
        picked = {"home": {"city": "Oslo"}}
        for store in ("pushed", "plain", "searchable", "w"):
            self.assertEqual(
                self.lines("get", store, 1, "--transform", "fields=Home.city")[0]["value"], picked
            )
        self.assertIn(
            'Did you mean "home.city"', self.refusal("get", "w", 2, "--transform", "fields=home.cty")
        )
        self.assertIn("--raw", self.refusal("get", "w", 1, "--transform", "fields=n", "--raw"))
        self.assertIn("cannot transform", self.refusal("get", "w", 1, "--transform", "increment"))
        self.shoal.run("store", "set", "w", 'schema={"n":"int32","added":"string"}')
        self.assertEqual(
            self.lines("get", "w", 1, "--transform", "fields=added,home.city")[0]["value"], picked
        )

        address = self.shoal.json("cluster", "status")["nodes"][0]["http"]

        def http(path: str) -> Record:
            words = ["curl", "--silent", "--noproxy", "*", f"{address}/v1/stores/{path}"]
            return dict(json.loads(subprocess.run(words, capture_output=True, check=True).stdout))

        self.assertEqual(http("pushed/keys/01?transform=fields&argument=home.city"), picked)
        self.assertEqual(http("w/get?key=1&transform=fields&argument=home.city")["value"], picked)
        self.assertIn("has no field", str(http("w/keys/1?transform=fields&argument=gone")))
        self.assertEqual([http("pushed/records")], self.lines("dump", "pushed"))

    def test_a_swap_is_checked_against_the_schemas_that_came_while_it_waited(self) -> None:
        self.push([ID, NAME], PEOPLE[1], "--keep", 5)
        self.push([CITY, ID, NAME], PEOPLE[2], "--no-swap")
        number = {"name": "city", "type": "int", "default": 0}
        self.push([ID, NAME, number], [{"id": 1, "name": "A", "city": 5}], "--force")
        self.assertIn('field "city"', self.refusal("swap", "people", 2))
        self.shoal.run("rollback", "people")
        self.shoal.run("swap", "people", 2)

    def test_faults_in_typed_keys_are_told_in_the_users_words(self) -> None:
        rows = self.write("a.csv", "id,region\n007,eu\n7,us\n")
        self.assertIn(
            'key "7" is also', self.refusal("push", "a", rows, "--key", "id", "--key-schema", "int64")
        )
        push = ("push", "a", rows, "--key-schema", '{"region":"string","id":"string"}', "--key")
        self.assertIn('column "id" in the key\'s field "region"', self.refusal(*push, "id,region"))
        self.shoal.run(*push, "region,id")

    def test_nodes_check_a_build_that_was_made_elsewhere(self) -> None:
        self.push([ID, NAME], PEOPLE[1])
        table = self.write("a.csv", "id,name\n1,Ann\n")
        self.shoal.run("build", self.folder / "plain", table, "--key", "id")
        self.shoal.run("build", self.folder / "short", self.people([ID], [{"id": 1}]), "--key", "id")
        self.shoal.run("build", self.folder / "wide", self.people([CITY, ID, NAME], PEOPLE[2]), "--key", "id")
        self.assertIn(
            "the build has none", self.refusal("push", "people", "--force", "--from", self.folder / "plain")
        )
        self.assertIn(
            'field "name"', self.refusal("push", "people", "--force", "--from", self.folder / "short")
        )
        self.shoal.run("push", "people", "--from", self.folder / "wide")
        self.assertEqual(
            self.lines("get", "people", 3),
            [{"key": "3", "found": True, "value": PEOPLE[2][3], "schema": 2, "version": 2}],
        )

    def test_a_store_with_no_schema_keeps_none(self) -> None:
        table = self.write("a.csv", "id,name\n1,Ann\n")
        self.shoal.run("push", "people", table, "--key", "id")
        self.assertIn(
            "has no schema", self.refusal("push", "people", table, "--key", "id", "--serializer", "json")
        )
        self.assertIn(
            "searchable",
            self.refusal("push", "s", table, "--key", "id", "--serializer", "json", "--searchable"),
        )
        self.push([ID, NAME], PEOPLE[1])
        self.assertEqual(
            self.lines("get", "people", 3), [{"key": "3", "found": True, "value": PEOPLE[1][3], "version": 2}]
        )

    def test_writes_are_serialized_and_checked(self) -> None:
        self.shoal.run("store", "create", "w", "--schema", '{"n":"int32"}', "--key-schema", "int64")
        self.shoal.run("load", "w", self.write("a.csv", "id,n\n1,10\n2,20\n"), "--key", "id")
        self.assertIn(
            'line 3: field "n"',
            self.refusal("load", "w", self.write("a.csv", "id,n\n3,1\n4,x\n"), "--key", "id"),
        )
        self.assertIn('key "one"', self.refusal("get", "w", "one"))
        self.assertIn("cannot transform", self.refusal("put", "w", 1, 1, "--transform", "increment"))
        self.shoal.run("delete", "w", "02")
        context = self.lines("get", "w", 1)[0]["context"]
        self.shoal.run("put", "w", 1, '{"n":11}', "--context", context)
        self.shoal.run("store", "set", "w", 'schema={"n":"int64","s":"string"}')
        self.shoal.run("put", "w", 1, '{"n":12}', "--context", context)
        [only] = self.lines("dump", "w")
        self.assertEqual(
            (only["key"], only["siblings"]), ("1", [{"value": {"n": 12, "s": None}}, {"value": {"n": 11}}])
        )

    def test_smaller_pushes_keep_the_schema(self) -> None:
        self.enterContext(self.shoal.nodes(2))
        self.push([ID, NAME], PEOPLE[1], "--key-schema", "int32")
        changes = self.write("a.csv", "id,name,op\n03,Ann,put\n4,,delete\n")
        flags = ["--incremental", "--key", "id", "--delete-if", "op=delete"]
        self.shoal.run("push", "people", changes, *flags, "--delete-keys", self.write("keys.txt", "005\n"))
        self.assertEqual(
            [one["value"] for one in self.lines("get", "people", 2, 3)],
            [PEOPLE[1][2], {"id": 3, "name": "Ann"}],
        )
        listed = self.shoal.json("diff", "people", 1, 2)["keys"]
        self.assertEqual(
            {one["key"]: one["change"] for one in listed}, {"3": "changed", "4": "removed", "5": "removed"}
        )
        self.assertIn("keeps the live", self.refusal("push", "people", changes, *flags, "--schema", "string"))
        unfit = self.write("b.csv", "id,nick\n1,A\n")
        self.assertIn(
            'line 2: field "nick"', self.refusal("push", "people", unfit, "--incremental", "--key", "id")
        )

    def test_the_gateways_take_and_show_json(self) -> None:
        self.enterContext(self.shoal.nodes(2))
        self.push([ID, NAME], PEOPLE[1], "--key-schema", "int32")
        self.shoal.run("store", "create", "w", "--schema", '{"n":"int32"}', "--key-schema", "int64")
        node = self.shoal.json("cluster", "status")["nodes"][1]

        def output(*words: str) -> str:
            return subprocess.run(words, capture_output=True, text=True, check=True).stdout.strip()

        def redis(*words: str) -> str:
            return output("redis-cli", "-u", f"redis://{node['redis']}", *words)

        def http(path: str, *flags: str) -> str:
            return output("curl", "--silent", "--noproxy", "*", *flags, f"{node['http']}/v1/stores/{path}")

        self.assertEqual(json.loads(redis("get", "people:007")), PEOPLE[1][7])
        self.assertEqual(redis("hget", "people:7", "name"), "old 7")
        self.assertEqual(json.loads(http("people/keys/007")), PEOPLE[1][7])
        self.assertEqual(json.loads(http("people/get?key=8"))["value"], PEOPLE[1][8])
        self.assertIn('key "seven"', redis("get", "people:seven"))

        self.assertEqual(redis("set", "w:01", '{"n":1}'), "OK")
        self.assertEqual(http("w/keys/2", "-XPUT", "-d", '{"n":2}'), "")
        self.assertIn('field "n"', redis("set", "w:3", '{"n":"x"}'))
        self.assertIn('field \\"n\\"', http("w/keys/3", "-XPUT", "-d", '{"n":"x"}'))
        self.assertIn("cannot transform", redis("incr", "w:1"))
        self.shoal.run("store", "set", "w", 'schema={"n":"int64","s":"string"}')
        self.assertEqual(redis("expire", "w:1", "3600"), "1")
        stored = {one["key"]: (one["value"], one["schema"]) for one in self.lines("dump", "w")}
        self.assertEqual(stored, {"1": ({"n": 1}, 1), "2": ({"n": 2}, 1)})
        scanned = {one["key"]: one["value"] for one in map(json.loads, http("w/records").splitlines())}
        self.assertEqual(scanned, {"1": {"n": 1}, "2": {"n": 2}})
        self.assertEqual(sorted(redis("--scan", "--pattern", "w:*").split()), ["w:1", "w:2"])
        self.assertEqual(redis("del", "w:1", "w:02", "w:3"), "2")


if __name__ == "__main__":
    unittest.main()
