"""What programs are written against only grows: Cap'n Proto's fields, commands, their flags and JSON,
the configuration's keys, and routes.

surface.txt lists all of it. `surface_test.py --record` adds what is new, and never removes a line.
"""

import contextlib
import functools
import json
import os
import re
import subprocess
import sys
import tempfile
import unittest
from collections.abc import Iterator
from pathlib import Path

from curl_command import Gateway
from shoal_command import Shoal

ROOT = Path(__file__).parents[2]
RECORD = Path(__file__).with_name("surface.txt")
JSON_COMMANDS = """
    build built rows.csv --key k; push p rows.csv --key k; push p more.csv --key k; get p 1; dump p;
    versions p; diff p 1 2; rollback p; swap p 2; store show p; store create w; put w a b --ttl 1h;
    get w a; load w rows.csv --key k; delete w a; store set w reads=1; store truncate w --yes;
    store drop w --yes; push s rows.csv --key k --searchable; search s 2; search s 2 --count;
    store show s; store list; push f rows.csv --format flat --searchable; search f v; extract f 0 2;
    push t rows.csv --key k --schema {"v":"int32"}; schemas t; get t 1; archive a rows.csv; table list;
    table show a; table drop a --yes; device list; advise tiers; advise tail --alpha 1.5;
    token create k; token list; token revoke k; cluster status; cluster repair; cluster push-hints;
    cluster verify; cluster add-node --plan"""


def output(*words: object) -> str:
    return subprocess.run([*map(str, words)], capture_output=True, text=True, check=True).stdout


def schema_lines(schema: Path) -> Iterator[str]:
    """Each type with its id, and each field with its number, type, default and place in its struct."""
    scopes: list[str] = []
    for line in output("capnp", "compile", "-ocapnp", f"-I{ROOT}/messages/api", schema).splitlines():
        text, _, layout = (part.strip() for part in re.sub(r'import ".*?"\.', "", line).partition("  # "))
        if text == "}":
            scopes.pop()
        elif named := re.match(r"(struct|enum) (\w+) (@0x\w+)", text):
            scopes.append(named[2])
            yield f"{named[1]} {'.'.join(scopes)} {named[3]}"
        elif text.endswith("{"):
            scopes.append(text.split()[0])
            yield f"group {'.'.join(scopes)} {layout}".strip()
        elif text.startswith("$"):
            yield f"annotation {schema.stem} {text}"
        elif scopes:
            yield f"field {'.'.join(scopes)}.{text} {layout}".strip()


def command_lines(*words: str) -> Iterator[str]:
    def completions(begun: str) -> set[str]:
        return set(output(os.environ["SHOAL_PROGRAM"], "--complete", *words, begun).split())

    everywhere = set(output(os.environ["SHOAL_PROGRAM"], "--complete", "cluster", "-").split())
    for flag in completions("-") - (everywhere if words else set()):
        yield " ".join(["shoal", *words, flag])
    for word in completions(""):
        yield " ".join(["shoal", *words, word])
        yield from command_lines(*words, word)


def json_lines(name: str, value: object) -> Iterator[str]:
    for item in value if isinstance(value, list) else [value]:
        for key, inner in item.items() if isinstance(item, dict) else ():
            yield f"{name} {key}"
            yield from json_lines(f"{name} {key}", inner)


def result_lines() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("rows.csv").write_text("k,v\n1,2\n")
        Path("more.csv").write_text("k,v\n1,3\n")
        shoal = Shoal(Path(folder) / "data")
        with shoal.nodes(1):
            for command in JSON_COMMANDS.split(";"):
                for line in shoal.run(*command.split(), "--json").stdout.splitlines():
                    yield from json_lines(f"json `{command.strip()}`", json.loads(line))


def config_lines() -> Iterator[str]:
    """The refusal of an unknown key lists the known ones."""
    node = '[[nodes]]\nid = 0\naddress = "127.0.0.1:1"\n'
    for table, text in (
        ("", "zz = 1\n" + node),
        ("nodes.", node + "zz = 1"),
        ("delay.", node + "[delay]\nzz = 1"),
    ):
        with tempfile.NamedTemporaryFile("w") as file:
            print(text, file=file, flush=True)
            words = [os.environ["SHOAL_PROGRAM"], "node", "--config", file.name]
            refusal = subprocess.run(words, capture_output=True, text=True, timeout=30).stderr
        yield from (
            f"config {table}{key}" for key in re.findall(r"\w+", refusal.split("The settings are ")[1])
        )


def described_names(place: str, value: object) -> Iterator[str]:
    """The parameters, headers and JSON fields below a place in the OpenAPI description."""
    if isinstance(value, list):
        for item in value:
            yield from described_names(place, item)
    if not isinstance(value, dict):
        return
    if isinstance(value.get("in"), str):
        yield f"{place} {value['in']} {value['name']}"
    for key, inner in value.items():
        if key in ("properties", "headers"):
            for name, described in inner.items():
                yield f"{place} {name}"
                yield from described_names(f"{place} {name}", described)
        elif key == "$ref":
            yield f"{place} {inner}"
        else:
            yield from described_names(place, inner)


def route_lines() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        shoal = Shoal(Path(folder) / "data")
        with shoal.nodes(1):
            described = (
                Gateway(shoal.json("cluster", "status")["nodes"][0]["http"]).curl("/openapi.json").json()
            )
    for path, methods in described["paths"].items():
        yield from (f"route {method.upper()} {path}" for method in methods if method != "parameters")
        for method, operation in methods.items():
            yield from described_names(f"route {method.upper()} {path}", operation)
    for kind, components in described["components"].items():
        for name, component in components.items():
            yield from described_names(f"route #/components/{kind}/{name}", component)


@functools.cache
def surface() -> set[str]:
    schemas = (ROOT / "messages").glob("*/shoal/*.capnp")
    lines = {line for schema in schemas for line in schema_lines(schema)}
    return lines.union(command_lines(), result_lines(), config_lines(), route_lines())


def recorded() -> set[str]:
    return set(RECORD.read_text().splitlines())


class SurfaceTest(unittest.TestCase):
    def test_nothing_is_removed_or_changed(self) -> None:
        self.assertEqual(sorted(recorded() - surface()), [], "released programs may depend on these")

    def test_all_that_is_new_is_recorded(self) -> None:
        self.assertEqual(sorted(surface() - recorded()), [], "if these are to stay for ever, use --record")


if __name__ == "__main__":
    if sys.argv[1:] == ["--record"]:
        RECORD.write_text("".join(f"{line}\n" for line in sorted(recorded() | surface())))
    else:
        unittest.main()
