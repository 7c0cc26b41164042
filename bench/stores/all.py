"""Measures hybrid stores, the columns form and SQL on stores. Exits 1 if a target is missed."""

import argparse
import sys

import gets
import size
import sql
import swap
from targets import Targets

PARTS = {"gets": gets, "swap": swap, "size": size, "sql": sql}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="of the data's size")
    parser.add_argument("--only", choices=PARTS, action="append")
    # The other benchmarks take flags of their own, which are given to all.
    arguments, _ = parser.parse_known_args()
    targets = Targets()
    for name in arguments.only or PARTS:
        PARTS[name].measure(targets, arguments.scale)
    return 1 if targets.has_missed else 0


if __name__ == "__main__":
    sys.exit(main())
