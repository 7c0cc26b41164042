"""Counts the conditions that ask which kind of store they have, and fails if there are too many.

A kind is a preset: read-only, read-write, searchable or hybrid. Code should ask for the one thing that it
needs, such as whether the store has versions, writes, records or a form, and so work for every store that has
it. Those questions are not limited, but asking about versions and writes together names a kind, and counts.

Run from the root of the checkout. With --list it prints each condition.
"""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

CONDITIONS_MAX = 29
LAYERS = ("storage", "actors", "runtime", "apps")
OWNER = r"!?[\w.>()*-]*"
HAS_WRITES = r"(?<=[.>])writable\b(?!->|\(|\.[a-gi-z])"
HAS_VERSIONS = r"has_versions\(\)"
KIND = re.compile(
    "|".join(
        (
            r"(?<=[.>])(?:has_writes_per_version|is_hybrid)\(\)",
            r"(?<=[.>])write_scope\s*[!=]=",
            r"(?<=[.>])are_per_version\b(?!\s*=[^=])",
            r"\bgetKind\(\)\s*[!=]=\s*wire::StoreInfo::",
            r"[!=]=\s*(?:searchable_engine\b|\"searchable\")",
            rf"{HAS_WRITES}\s*(?:&&|\|\|)\s*{OWNER}{HAS_VERSIONS}",
            rf"{HAS_VERSIONS}\s*(?:&&|\|\|)\s*{OWNER}{HAS_WRITES}",
        )
    )
)
COMMENT = re.compile(r"//.*")


def conditions(file: Path) -> Iterator[str]:
    code = COMMENT.sub("", file.read_text(errors="replace"))
    lines = code.split("\n")
    for found in KIND.finditer(code):
        index = code.count("\n", 0, found.start())
        yield f"{file}:{index + 1}: {lines[index].strip()}"


def main() -> int:
    files = sorted(file for layer in LAYERS for file in Path(layer).rglob("*.[ch]pp"))
    found = [condition for file in files for condition in conditions(file)]
    is_too_many = len(found) > CONDITIONS_MAX
    if is_too_many or "--list" in sys.argv[1:]:
        print("\n".join(found))
    print(f"{len(found)} conditions ask a store's kind, and at most {CONDITIONS_MAX} may.")
    return 1 if is_too_many else 0


if __name__ == "__main__":
    sys.exit(main())
