"""SQL on a store, beside the same rows as a table and beside a get. All of it goes over HTTP."""

import math
import random
import re
import socket
import statistics
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path

from curl_command import Gateway
from shoal_command import Shoal
from targets import Targets
from web_logs import write_logs

INPUT_BYTES = 300_000_000
LOOKUPS = 3000
RUNS = 7
QUERIES = {
    "totals": "SELECT count(*), sum(bytes), avg(ms) FROM {}",
    "groups": "SELECT host, level, count(*), max(ms) FROM {} GROUP BY 1, 2 ORDER BY 1, 2",
    "filter": "SELECT method, count(*) FROM {} WHERE status = 500 AND ms > 20 GROUP BY 1 ORDER BY 1",
    "text": "SELECT count(*) FROM {} WHERE path LIKE '%/carts/77%'",
    "top": "SELECT client, sum(bytes) FROM {} GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 10",
    "join": "SELECT rack, sum(bytes) FROM {} JOIN hosts USING (host) GROUP BY 1 ORDER BY 1",
}


def exchange(connection: socket.socket, request: bytes) -> tuple[float, bytes]:
    """The seconds and the response. An HTTP library would add more time than a get takes."""
    began = time.perf_counter()
    connection.sendall(request)
    response = b""
    while True:
        more = connection.recv(1 << 16)
        seconds = time.perf_counter() - began
        response += more
        head, ended, body = response.partition(b"\r\n\r\n")
        assert more and head.startswith(b"HTTP/1.1 200"), response
        length = re.search(rb"(?i)content-length: (\d+)", head)
        if ended and (len(body) == int(length[1]) if length else body.endswith(b"0\r\n\r\n")):
            return seconds, b"".join(re.findall(rb"\{.*\}", body))


def post(query: str) -> bytes:
    return f"POST /v1/sql HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: {len(query)}\r\n\r\n{query}".encode()


def medians(connection: socket.socket, pairs: Iterable[tuple[bytes, bytes]]) -> tuple[float, float]:
    """The two of each pair take turns, so both meet the same noise."""
    times = [(exchange(connection, one)[0], exchange(connection, other)[0]) for one, other in pairs]
    return statistics.median(one for one, _ in times), statistics.median(other for _, other in times)


def compare_with_table(connection: socket.socket) -> float:
    ratios = []
    for name, query in QUERIES.items():
        on_store, on_table = post(query.format("logs")), post(query.format("archived"))
        assert exchange(connection, on_store)[1] == exchange(connection, on_table)[1], name
        store, table = medians(connection, [(on_store, on_table)] * RUNS)
        print(f"        {name}: {store * 1e3:.1f} ms on the store, {table * 1e3:.1f} ms on the table")
        ratios.append(store / table)
    return math.prod(ratios) ** (1 / len(ratios))


def compare_with_get(connection: socket.socket, records: int, lookups: int) -> float:
    keys = random.Random(1).choices(range(1, records + 1), k=lookups)
    query, get = medians(
        connection,
        (
            (
                post(f"SELECT * FROM logs WHERE _key = '{key}'"),
                f"GET /v1/stores/logs/keys/{key} HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n".encode(),
            )
            for key in keys
        ),
    )
    print(f"        a point query: {query * 1e6:.0f} µs, and a get: {get * 1e6:.0f} µs")
    return query / get


def measure(targets: Targets, scale: float) -> None:
    with tempfile.TemporaryDirectory() as folder:
        logs, hosts = Path(folder, "logs.jsonl"), Path(folder, "hosts.csv")
        write_logs(logs, int(INPUT_BYTES * scale))
        hosts.write_text("host,rack\n" + "".join(f"web-{number:02},{number % 5}\n" for number in range(24)))
        shoal = Shoal(Path(folder, "cluster"))
        with shoal.nodes(3):
            shoal.run("push", "logs", logs, "--key", "id", "--forms", "lookup,columns")
            shoal.run("archive", "archived", logs)
            shoal.run("archive", "hosts", hosts)
            records = int(shoal.sql("SELECT count(*) FROM logs").rows[0][0])
            with Gateway(shoal.json("cluster", "status")["nodes"][0]["http"]).connect() as connection:
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                scans = compare_with_table(connection)
                targets.at_most("SQL on the columns form, × the time on a table, geometric mean", scans, 1.2)
                points = compare_with_get(connection, records, max(100, int(LOOKUPS * min(scale, 1))))
                targets.at_most("A point query in SQL, × a get's latency", points, 3)
