"""Runs a test, and fails if ThreadSanitizer reports a fault in it or in a node that it starts.

Usage: thread_sanitizer.py COMMAND...

The libraries of CAF and RocksDB are not instrumented, so the order that their atomics give is unseen, and
their own bookkeeping looks like races. Those reports are left out. A suppression file could not do that: it
would also hide each race in an actor, since CAF is further down that stack.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

TOTAL = re.compile(r"ThreadSanitizer: reported \d+ warnings")
FRAME = re.compile(r"^ +#\d+ (.*)", re.MULTILINE)
OURS = re.compile(r"[ /](messages|storage|actors|runtime|apps|tests)/\S+\.[ch]pp")
UNINSTRUMENTED = re.compile(r"/include/caf/|libcaf_core|librocksdb")
# What the last holder of an actor or of a message destroys.
RELEASED = re.compile(r"caf::(intrusive_ptr_release|ref_counted::deref|mailbox_element\w*(<.*>)?::~)")


def is_unseen_order(access: str) -> bool:
    """Whether one side of a race is such a library's own doing."""
    frames = FRAME.findall(access)
    nearest = next((frame for frame in frames if OURS.search(frame) or UNINSTRUMENTED.search(frame)), "")
    return bool(UNINSTRUMENTED.search(nearest)) or any(RELEASED.search(frame) for frame in frames)


def faults(log: str) -> list[str]:
    reports = [report for report in TOTAL.sub("", log).split("=" * 18) if report.strip()]
    return [
        report
        for report in reports
        if "data race" not in report or not any(map(is_unseen_order, report.split("\n\n")[:2]))
    ]


def main() -> int:
    # GCC 12's ThreadSanitizer cannot start where the kernel randomises addresses widely.
    fixed_addresses = ["setarch", "--addr-no-randomize"]
    if subprocess.run([*fixed_addresses, "true"], capture_output=True).returncode != 0:
        fixed_addresses = []
    with tempfile.TemporaryDirectory() as folder:
        options = f"log_path={folder}/report exitcode=0 atexit_sleep_ms=0 history_size=4"
        environment = os.environ | {"TSAN_OPTIONS": options}
        status = subprocess.run([*fixed_addresses, *sys.argv[1:]], env=environment).returncode
        found = [fault for log in Path(folder).iterdir() for fault in faults(log.read_text(errors="replace"))]
    print(*found, sep="\n", file=sys.stderr)
    return 1 if found or status != 0 else 0


if __name__ == "__main__":
    sys.exit(main())
