"""Records, searches and SQL, which the HTTP gateway streams."""

import json
import unittest

from curl_command import Gateway, eventually, read_to_end
from http_cluster import ROWS, HttpCluster
from shoal_command import Shoal

cluster: HttpCluster
shoal: Shoal
gateways: list[Gateway]
gateway: Gateway


def setUpModule() -> None:
    global cluster, shoal, gateways, gateway
    cluster = HttpCluster()
    cluster.fill("items", "names", "flat", "cold", "frozen")
    shoal, gateways, gateway = cluster.shoal, cluster.gateways, cluster.gateways[0]


class ResultsTest(unittest.TestCase):
    def test_search_agrees_with_the_command(self) -> None:
        for query, flags in (
            ("q=red", ["red"]),
            (
                "q=ITEM+12&ignore_case&match=prefix&records",
                ["ITEM 12", "--ignore-case", "--prefix", "--records"],
            ),
            ("q=%5E1.3%24&match=regex&field=id", ["^1.3$", "--regex", "--field", "id"]),
            ("q=red&count=true", ["red", "--count"]),
        ):
            found = gateway.curl(f"/v1/stores/names/search?{query}")
            self.assertEqual(
                sorted(map(str, found.lines())),
                sorted(map(str, cluster.command_lines("search", "names", *flags))),
            )
            self.assertTrue(found.lines())
        self.assertEqual(len(gateway.curl("/v1/stores/names/search?q=red&limit=7").lines()), 7)
        nothing = gateway.curl("/v1/stores/names/search?q=green")
        self.assertEqual((nothing.status, nothing.body, nothing.headers["shoal-version"]), (200, b"", "1"))

    def test_a_flat_store_gives_offsets_and_bytes(self) -> None:
        [match] = gateway.curl("/v1/stores/flat/search?q=item+4321+").lines()
        self.assertEqual(
            gateway.curl(f"/v1/stores/flat/extract?offset={match['offset']}&length=9").body, b"item 4321"
        )
        whole = gateway.curl("/v1/stores/flat/extract?length=99999999").body
        self.assertTrue(whole == (cluster.folder / "first.csv").read_bytes())

    def test_records_stream_to_old_and_new_clients(self) -> None:
        for flags in ((), ("--http1.0",)):
            keys = [int(line["key"]) for line in gateway.curl("/v1/stores/items/records", *flags).lines()]
            self.assertEqual(sorted(keys), list(range(ROWS)))
        self.assertEqual(len(gateway.curl("/v1/stores/items/records?limit=1000").lines()), 1000)

    def test_a_stream_that_fails_part_way_cannot_be_taken_for_whole(self) -> None:
        shoal.run("store", "create", "doomed", "--replicas", 1, "--engine", "memory")
        source = cluster.folder / "doomed.txt"
        source.write_text(("x" * 50_000 + "\n") * 600)
        shoal.run("load", "doomed", source, "--format", "lines")
        with gateway.connect(b"GET /v1/stores/doomed/records HTTP/1.1\r\nHost: localhost\r\n\r\n") as reader:
            self.assertEqual(reader.recv(12), b"HTTP/1.1 200")
            held = eventually(lambda: cluster.metric("http_held_bytes", gateway))
            self.assertLess(held, 8 << 20)
            self.assertEqual(gateway.curl("/v1/stores/items/keys/1").status, 200)
            shoal.run("store", "drop", "doomed", "--yes")
            rest = read_to_end(reader)
        self.assertRegex(rest[-300:], rb'\{"error":\{"code":"failed".*dropped.*\}\n\r\n$')

    def test_sql_in_each_format(self) -> None:
        query = "SELECT colour, count(*) AS n, NULL AS none FROM cold GROUP BY 1 ORDER BY 1"
        rows = [{"colour": "blue", "n": 15_000, "none": None}, {"colour": "red", "n": 5000, "none": None}]
        self.assertEqual(gateway.curl("/v1/sql", body=query.encode()).lines(), rows)
        self.assertEqual(gateway.curl("/v1/sql", body=json.dumps({"query": query}).encode()).lines(), rows)
        as_csv = gateway.curl("/v1/sql", "-H", "Accept: text/csv", body=query.encode())
        self.assertEqual(as_csv.body.decode(), shoal.run("sql", query).stdout)
        switches = cluster.metric("group_switches_total", device="tape")
        events = gateway.curl("/v1/sql?format=events", body=query.encode()).lines()
        self.assertEqual([each["row"] for each in events if "row" in each][1], ["red", "5000", None])
        [columns] = [each["columns"] for each in events if "columns" in each]
        self.assertEqual(columns[1], {"name": "n", "type": "integer"})
        self.assertEqual((events[-1]["done"]["fetches"], events[-1]["done"]["group_switches"]), (8, 3))
        self.assertEqual(cluster.metric("group_switches_total", device="tape"), switches + 3)
        self.assertEqual(len(gateway.curl("/v1/sql", body=b"SELECT * FROM cold").lines()), ROWS)

    def test_a_query_ends_when_its_caller_leaves(self) -> None:
        query = b"SELECT max(name) FROM frozen"
        head = b"POST /v1/sql HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n" % len(query)
        with gateway.connect(head + query):
            eventually(lambda: cluster.device("slow")["switching"])
            self.assertEqual(sum(group["waiting"] for group in cluster.device("slow")["group_work"]), 1)
        # Sooner than the query's lease would end it.
        eventually(lambda: cluster.device("slow")["queries"] == 0, seconds=12)


if __name__ == "__main__":
    unittest.main()
