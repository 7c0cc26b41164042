"""The size of the columns form of JSON logs."""

import tempfile
from pathlib import Path

from shoal_command import Shoal
from targets import Targets
from web_logs import write_logs

INPUT_BYTES = 100_000_000


def measure(targets: Targets, scale: float) -> None:
    with tempfile.TemporaryDirectory() as folder:
        logs = Path(folder, "logs.jsonl")
        write_logs(logs, int(INPUT_BYTES * scale))
        shoal = Shoal(Path(folder, "cluster"))
        shoal.run("push", "logs", logs, "--key", "id", "--forms", "columns")
        stored = shoal.json("store", "show", "logs")["form_bytes"]["columns"]
        targets.at_most("The columns form of JSON logs, × the input", stored / logs.stat().st_size, 0.2)
