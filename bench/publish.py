"""Writes what the benchmarks measured into docs/reference/performance.md, and draws each figure's margin.

A figure that was not measured this time keeps its row.
"""

import argparse
import math
import os
import re
from dataclasses import dataclass
from html import escape
from pathlib import Path

BEGIN, END = "<!-- scripts/bench --publish writes from here -->", "<!-- to here -->"
TITLES = {
    "embedded": "Embedded lookups",
    "cluster": "Serving, writing, pushing and rebalancing",
    "memory": "Memory",
    "succinct": "Search",
    "search": "Searching logs",
    "sql": "SQL",
    "stores": "Forms and hybrid stores",
    "pipeline": "Fetching and Spark",
    "parquet": "Pushes from Parquet",
    "engine": "The storage engine alone",
}
ROW = re.compile(r"\| (.+) \| \**([-+.\de]+)\** \| (at least|at most|none) ?([-+.\de]*) \|")
LABEL_WIDTH, PLOT_WIDTH, ROW_HEIGHT, DOUBLINGS_MAX = 520, 360, 16, 3


@dataclass(frozen=True)
class Figure:
    measured: float
    bound: str
    target: float

    def has_target(self) -> bool:
        return self.bound != "none"

    def is_met(self) -> bool:
        if not self.has_target():
            return True
        return self.measured >= self.target if self.bound == "at least" else self.measured <= self.target

    def text(self) -> str:
        """With enough digits that a miss does not round to its target."""
        digits = 3 if abs(self.measured) < 999 else 6
        while Figure(float(f"{self.measured:.{digits}g}"), self.bound, self.target).is_met() != self.is_met():
            digits += 1
        return f"{self.measured:.{digits}g}"

    def doublings(self) -> float:
        """How many times over the target is met, or if it is negative missed."""
        if min(self.measured, self.target) <= 0:
            return 0 if self.measured == self.target else DOUBLINGS_MAX * (1 if self.is_met() else -1)
        more = math.log2(self.measured / self.target)
        return max(-DOUBLINGS_MAX, min(DOUBLINGS_MAX, more if self.bound == "at least" else -more))


Tables = dict[str, dict[str, Figure]]


def published(text: str) -> Tables:
    tables: Tables = {title: {} for title in TITLES.values()}
    for section in text.split("\n### ")[1:]:
        rows = tables.setdefault(section.splitlines()[0], {})
        for what, measured, bound, target in ROW.findall(section):
            rows[what] = Figure(float(measured), bound, float(target or 0))
    return tables


def add_results(tables: Tables, folder: Path) -> None:
    for file in sorted(folder.iterdir()):
        for line in file.read_text().splitlines():
            what, measured, bound, target = line.split("\t")
            tables[TITLES[file.name]][what] = Figure(float(measured), bound, float(target))


def machine() -> str:
    def found(pattern: str, path: str) -> str:
        match = re.search(pattern, Path(path).read_text())
        return match[1] if match else "unknown"

    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    processor = found(r"model name\s*: (.+)", "/proc/cpuinfo")
    system = found(r'PRETTY_NAME="(.+)"', "/etc/os-release")
    kernel = os.uname().release.split("-")[0]
    cores = len(os.sched_getaffinity(0))
    return (
        f"Measured on {cores} cores of {processor} with {memory:.0f} GiB, under {system} and Linux {kernel}."
    )


def markdown(tables: Tables) -> str:
    lines = [
        "",
        machine() + " A miss is in bold.",
        "",
        "![Each figure beside its target](../images/margins.svg)",
    ]
    for title, rows in tables.items():
        if not rows:
            continue
        lines += ["", f"### {title}", "", "| What | Measured | Target |", "|---|---|---|"]
        for what, figure in rows.items():
            mark = "" if figure.is_met() else "**"
            target = f"{figure.bound} {figure.target:g}" if figure.has_target() else figure.bound
            lines.append(f"| {what} | {mark}{figure.text()}{mark} | {target} |")
    return "\n".join(["", *lines, "", ""])


def margins(tables: Tables) -> str:
    rows = sorted(
        (row for table in tables.values() for row in table.items() if row[1].has_target()),
        key=lambda row: -row[1].doublings(),
    )
    step = PLOT_WIDTH / 2 / DOUBLINGS_MAX
    middle, height = LABEL_WIDTH + PLOT_WIDTH / 2, ROW_HEIGHT * (len(rows) + 2)
    width = LABEL_WIDTH + PLOT_WIDTH + 30
    shapes = [f'<rect width="{width}" height="{height}" fill="white"/>']
    for power in range(-DOUBLINGS_MAX, DOUBLINGS_MAX + 1):
        label = "target" if power == 0 else f"{2**power}x" if power > 0 else f"1/{2**-power}"
        x = middle + power * step
        shapes.append(f'<text x="{x:.0f}" y="14" text-anchor="middle">{label}</text>')
        shapes.append(f'<path d="M{x:.0f} 20V{height}" stroke="{"#ddd" if power else "#333"}"/>')
    for index, (what, figure) in enumerate(rows):
        top, length = ROW_HEIGHT * (index + 1.5), figure.doublings() * step
        colour = "#1f6fb2" if figure.is_met() else "#d9822b"
        shapes.append(
            f'<text x="{LABEL_WIDTH - 6}" y="{top + 10:.0f}" text-anchor="end">{escape(what)}</text>'
        )
        shapes.append(
            f'<rect x="{middle + min(length, 0):.0f}" y="{top:.0f}" width="{max(abs(length), 2):.0f}" '
            f'height="{ROW_HEIGHT - 4}" fill="{colour}"/>'
        )
    size = f'width="{width}" height="{height}"'
    opening = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="11">'
    return "\n".join([opening, *shapes, "</svg>\n"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path, help="a folder with a file of figures for each benchmark")
    parser.add_argument("docs", type=Path)
    arguments = parser.parse_args()
    page = arguments.docs / "reference/performance.md"
    before, rest = page.read_text().split(BEGIN)
    old, after = rest.split(END)
    tables = published(old)
    add_results(tables, arguments.results)
    page.write_text(before + BEGIN + markdown(tables) + END + after)
    (arguments.docs / "images/margins.svg").write_text(margins(tables))


if __name__ == "__main__":
    main()
