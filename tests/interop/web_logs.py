"""JSON logs for the benchmarks."""

import json
import random
from datetime import datetime, timedelta
from pathlib import Path

ROUTES = ("/api/v1/orders", "/api/v1/users", "/api/v1/carts", "/api/v2/products", "/static/images")
AGENTS = (
    "Mozilla/5.0 (X11; Linux x86_64; rv:124.0) Gecko/20100101 Firefox/124.0",
    "Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) AppleWebKit/605.1.15 Safari/605.1.15",
    "okhttp/4.12.0",
    "curl/8.5.0",
)
FAILURES = ("upstream timed out after {} ms", "connection reset by peer on attempt {}", "no row has id {}")


def write_logs(path: Path, size: int) -> None:
    """A web service's log. A random trace id, which nothing can compress, is in every line."""
    draw = random.Random(1)
    clients = [".".join(str(draw.randrange(1, 255)) for _ in range(4)) for _ in range(20_000)]
    time = datetime(2024, 5, 1)
    written = 0
    with path.open("w", encoding="utf-8") as file:
        for number in range(1, size):
            time += timedelta(milliseconds=draw.randrange(200))
            status = draw.choices((200, 304, 404, 500), (88, 6, 4, 2))[0]
            record = {
                "id": number,
                "time": time.isoformat(timespec="milliseconds") + "Z",
                "level": {404: "warn", 500: "error"}.get(status, "info"),
                "host": f"web-{draw.randrange(24):02}",
                "client": clients[min(draw.randrange(len(clients)), draw.randrange(len(clients)))],
                "method": draw.choices(("GET", "POST", "PUT"), (80, 15, 5))[0],
                "path": f"{draw.choice(ROUTES)}/{draw.randrange(100_000)}",
                "status": status,
                "bytes": int(draw.lognormvariate(7, 1.2)),
                "ms": round(draw.lognormvariate(3, 1), 2),
                "agent": draw.choice(AGENTS),
                "trace": f"{draw.getrandbits(64):016x}",
            }
            if status == 500:
                record["error"] = {"message": draw.choice(FAILURES).format(draw.randrange(5000))}
            written += file.write(json.dumps(record, separators=(",", ":")) + "\n")
            if written >= size:
                return
