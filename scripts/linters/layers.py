"""Checks that includes point one way: apps -> runtime -> actors -> storage -> messages.

The linker enforces this for compiled code, but cannot see templates and inline functions.
It checks that no two folders include each other, and that the command includes only what is installed.
It also checks that no two headers define one type, whose inline functions the linker would mix up.
Run from the root of the checkout, with the files to check as arguments.
"""

import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

LAYERS = ("messages", "storage", "actors", "runtime", "apps")
LAYERS_WITHOUT_CAF = ("messages", "storage")
COMMAND = Path("apps/shoal")
INCLUDE = re.compile(r'\s*#\s*include\s*[<"]([^>"]+)[>"]')
TYPE = re.compile(r"^(?:class|struct|enum class) (\w+)(?: final)? (?:\{|: )", re.MULTILINE)


def owning_folder(name: str, includer: Path) -> str | None:
    """Returns the top-level folder that holds an included file, or None if the file is not ours."""
    for folder in (includer.parent, Path(), *(Path(layer, "include") for layer in LAYERS)):
        if (folder / name).is_file():
            return Path(os.path.relpath(folder / name)).parts[0]
    return None


def is_private(name: str) -> bool:
    is_internal_schema = Path("messages/internal", name.removesuffix(".h")).is_file()
    return is_internal_schema or (Path(name).is_file() and not Path(name).is_relative_to(COMMAND))


def violations(file: Path) -> Iterator[str]:
    layer = file.parts[0]
    if layer not in LAYERS:
        return
    allowed = LAYERS[: LAYERS.index(layer) + 1]
    for number, line in enumerate(file.read_text(errors="replace").split("\n"), start=1):
        include = INCLUDE.match(line)
        if not include:
            continue
        name = include[1]
        owner = owning_folder(name, file)
        if owner is not None and owner not in allowed:
            yield f"{file}:{number}: {layer}/ must not include {name}, which belongs to {owner}/"
        elif file.is_relative_to(COMMAND) and is_private(name):
            yield f"{file}:{number}: the command must not include {name}, which is not installed"
        elif name.startswith("caf/") and layer in LAYERS_WITHOUT_CAF:
            yield f"{file}:{number}: {layer}/ must not include {name}; CAF belongs in actors/ and above"


def repeated_types() -> Iterator[str]:
    homes: dict[str, Path] = {}
    for header in sorted(header for layer in LAYERS for header in Path(layer).rglob("*.hpp")):
        for name in TYPE.findall(header.read_text(errors="replace")):
            if homes.setdefault(name, header) != header:
                yield f"{header}: {name} is also defined in {homes[name]}; rename one"


def parting_folders(one: Path, other: Path) -> tuple[Path, Path]:
    """The folders in which the paths of two files part. A folder stands for all that is below it."""
    depth = len(Path(os.path.commonpath([one.parent, other.parent])).parts) + 1
    return Path(*one.parent.parts[:depth]), Path(*other.parent.parts[:depth])


def mutual_includes() -> Iterator[str]:
    examples: dict[tuple[Path, Path], str] = {}
    for file in sorted(file for layer in LAYERS for file in Path(layer).rglob("*.[ch]pp")):
        for line in file.read_text(errors="replace").split("\n"):
            if (include := INCLUDE.match(line)) and Path(include[1]).is_file():
                examples.setdefault(parting_folders(file, Path(include[1])), f"{file} includes {include[1]}")
    for (one, other), example in examples.items():
        if one < other and (other, one) in examples:
            yield f"{one}/ and {other}/ include each other: {example}, and {examples[other, one]}"


def main() -> int:
    found = [violation for name in sys.argv[1:] for violation in violations(Path(name))]
    found += repeated_types()
    found += mutual_includes()
    for violation in found:
        print(violation)
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
