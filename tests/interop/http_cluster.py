"""A cluster for the HTTP gateway's tests, which lasts until their module ends."""

import json
import tempfile
import unittest
from pathlib import Path
from typing import Any

from curl_command import Gateway
from prometheus_client.parser import text_string_to_metric_families  # type: ignore[import-not-found]
from shoal_command import Shoal

ROWS = 20_000


class HttpCluster:
    def __init__(self, nodes: int = 3) -> None:
        self.folder = Path(unittest.enterModuleContext(tempfile.TemporaryDirectory()))
        self.shoal = Shoal(self.folder / "cluster")
        unittest.enterModuleContext(self.shoal.nodes(nodes))
        self.gateways = [Gateway(node["http"]) for node in self.shoal.json("cluster", "status")["nodes"]]

    def write_items(self, edition: str) -> Path:
        path = self.folder / f"{edition}.csv"
        rows = (f"{n},item {n} of {edition},{'red' if n % 4 == 0 else 'blue'}\n" for n in range(ROWS))
        path.write_text("id,name,colour\n" + "".join(rows))
        return path

    def fill(self, *names: str) -> None:
        """Makes the stores and tables with those names, from first.csv."""
        items, tape, slow = self.write_items("first"), self.folder / "tape", self.folder / "slow"
        commands: dict[str, list[tuple[object, ...]]] = {
            "items": [("push", "items", items, "--key", "id")],
            "names": [("push", "names", items, "--key", "id", "--searchable")],
            "flat": [("push", "flat", items, "--format", "flat", "--searchable")],
            "carts": [("store", "create", "carts")],
            "cold": [
                ("device", "add", "tape", tape, "--groups", 4, "--switch-time", "100ms"),
                ("archive", "cold", items, "--device", "tape", "--segment-rows", 2500),
            ],
            "frozen": [
                ("device", "add", "slow", slow, "--groups", 2, "--switch-time", "10m"),
                ("archive", "frozen", items, "--device", "slow", "--segment-rows", 10_000),
            ],
        }
        for name in names:
            for command in commands[name]:
                self.shoal.run(*command)

    def command_lines(self, *arguments: object) -> list[Any]:
        return [json.loads(line) for line in self.shoal.attempt(*arguments, "--json").stdout.splitlines()]

    def metric(self, name: str, *of: Gateway, **labels: str) -> float:
        """Summed over the samples that have those labels, on those nodes or else on all."""
        values = [
            sample.value
            for each in of or self.gateways
            for family in text_string_to_metric_families(each.curl("/metrics").body.decode())
            for sample in family.samples
            if sample.name == f"shoal_{name}" and labels.items() <= sample.labels.items()
        ]
        return float(sum(values))

    def device(self, name: str) -> dict[str, Any]:
        return next(
            dict(each) for each in self.gateways[0].curl("/v1/devices").json() if each["name"] == name
        )
