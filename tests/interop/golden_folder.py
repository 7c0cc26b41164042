"""Writes a small cluster's folder that holds every stored format: `golden_folder.py OUT.tar.xz`.

An archive in golden/ stands for the folders that users have, so it is never written again. A release that
changes a format adds another beside it, and a subclass of golden_test.py's EveryFormatTest that names it.
"""

import json
import os
import signal
import subprocess
import sys
import tarfile
import tempfile
from contextlib import chdir
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from curl_command import eventually
from shoal_command import Shoal

KEYS = 200
SCHEMAS = ['{"id":"int64","text":"string"}', '{"id":"int64","text":"string","more":"int32"}']
# Store, serializer and schema. The last is a descriptor set for `message R { string text = 1; }`.
SERIALIZED = [
    ("avro", "avro", b'{"type":"record","name":"R","fields":[{"name":"text","type":"string"}]}'),
    ("thrift", "thrift", b"struct R { 1: string text }"),
    ("compact", "thrift-compact", b"struct R { 1: string text }"),
    ("proto", "protobuf", b"\n\x24\n\x07r.proto\x22\x11\n\x01R\x12\x0c\n\x04text\x18\x01 \x01(\tb\x06proto3"),
]
# Together they pass the size at which a searchable store's writes become a segment.
LARGE = {f"k{number}": f"<{number}>" + "x" * 1_000_000 for number in range(10)}
# A device has an absolute path. This one follows the folder, for a command that runs in it.
# The command takes off one scheme, and the other keeps it from resolving the link.
VAULT = "file://file:///proc/self/cwd/vault"
FLAT = b"one \x00\xff two one\n" * 50
TYPED_ROWS = pa.table(
    {
        "id": pa.array([1, 2], pa.int32()),
        "seen": pa.array([1_700_000_000_123_456_789, None], pa.timestamp("ns", "Europe/Paris")),
        "price": pa.array([Decimal("4.50"), Decimal("-0.01")], pa.decimal128(9, 2)),
        "size": pa.array(["small", "large"]).dictionary_encode(),
        "tags": pa.array([[b"\x00\xff"], []], pa.list_(pa.field("element", pa.binary()))),
    }
)


def record(number: int, label: str) -> dict[str, object]:
    return {"id": number, "text": f"{label} {number} é" + " and so on" * 20}


def records_file(folder: Path, label: str) -> Path:
    path = folder / f"{label}.jsonl"
    path.write_text("".join(json.dumps(record(number, label)) + "\n" for number in range(KEYS)))
    return path


def push_all(shoal: Shoal, inputs: Path) -> None:
    old, new = ([records_file(inputs, label), "--key", "id"] for label in ("old", "new"))
    shoal.run("push", "pushed", *old)
    shoal.run("push", "pushed", *new, "--compress", "zstd")
    shoal.run("push", "typed", *old, "--key-schema", "int64", "--schema", SCHEMAS[0])
    shoal.run("push", "typed", *new, "--schema", SCHEMAS[1], "--compress-tuples", "zstd")
    shoal.run("push", "searched", *old, "--searchable")
    shoal.run("put", "searched", "7", json.dumps(record(7, "written")))
    shoal.run("delete", "searched", "8")
    shoal.run("store", "set", "searched", "sample-rate=4")
    (inputs / "flat").write_bytes(FLAT)
    shoal.run("push", "flat", inputs / "flat", "--format", "flat", "--searchable")
    shoal.run("archive", "cold", old[0])
    (inputs / "device").mkdir()
    shoal.run("device", "add", "tape", inputs / "device", "--groups", 2, "--scheduler", "fcfs")


def keep_arrow_types(shoal: Shoal, inputs: Path) -> None:
    file = inputs / "rows.parquet"
    pq.write_table(TYPED_ROWS, file)
    shoal.run("push", "arrow_pushed", file, "--key", "id")
    shoal.run("store", "create", "arrow_loaded")
    shoal.run("load", "arrow_loaded", file, "--key", "id")
    shoal.run("archive", "arrow_table", file)


def fill_a_segment(shoal: Shoal, inputs: Path) -> None:
    shoal.run("push", "large", records_file(inputs, "old"), "--key", "id", "--searchable", "--replicas", 1)
    shoal.run("store", "set", "large", "sample-rate=1024")
    for number in range(4):
        for key, value in LARGE.items():
            subprocess.run(
                shoal.words("put", "large", f"{key}-{number}", "-"), input=value.encode(), check=True
            )
    eventually(lambda: any(shoal.folder.glob("node-*/replicas/large@*/tiers")))


def serialize_all(shoal: Shoal, inputs: Path) -> None:
    for store, serializer, schema in SERIALIZED:
        (inputs / "schema").write_bytes(schema)
        shoal.run("store", "create", store, "--serializer", serializer, "--schema", inputs / "schema")
        shoal.run("put", store, "k", json.dumps({"text": store}))


def write_all(shoal: Shoal) -> None:
    shoal.run("store", "create", "written")
    for key in ("siblings", "deleted"):
        shoal.run("put", "written", key, "first")
    seen = shoal.json("get", "written", "siblings")["context"]
    for value in ("left", "right"):
        shoal.run("put", "written", "siblings", value, "--context", seen)
    shoal.run("delete", "written", "deleted")
    shoal.run("put", "written", "lasting", "long", "--ttl", "36500d")
    shoal.run("put", "written", "count", "41", "--transform", "increment")


def use_the_whole_model(shoal: Shoal, inputs: Path) -> None:
    """With the nodes stopped. Version 1 goes to history, and the last query leaves its survey."""
    old, new = ([records_file(inputs, label), "--key", "id"] for label in ("old", "new"))
    (shoal.folder / "vault").mkdir()
    shoal.run("device", "add", "vault", VAULT)
    shoal.run("push", "hybrid", *old, "--hybrid", "--forms", "lookup,search,columns", "--keep", 2)
    shoal.run("store", "set", "hybrid", "history=vault")
    shoal.run("put", "hybrid", "6", json.dumps(record(6, "absorbed")))
    shoal.run("push", "hybrid", *old, "--keep-writes")
    shoal.run("push", "hybrid", *new, "--as-of", "now")
    shoal.run("put", "hybrid", "7", '{"text":"merged"}', "--transform", "merge")
    shoal.run("delete", "hybrid", "8")
    shoal.run("sql", "SELECT count(*) FROM pushed")


def lose_a_record(shoal: Shoal, inputs: Path) -> None:
    """With the nodes stopped. The loss is accepted, which the catalog records."""
    shoal.run("push", "holed", records_file(inputs, "old"), "--key", "id", "--replicas", 1)
    for file in shoal.folder.glob("node-*/stores/holed/version-1/*.data"):
        file.write_bytes(file.read_bytes().replace(b"old 7 ", b"bad 7 "))
    shoal.run("cluster", "verify", "--accept-loss", "holed")


def is_stored(entry: tarfile.TarInfo) -> tarfile.TarInfo | None:
    entry.mtime = 0
    # RocksDB keeps data in files such as 000004.log.
    is_diary = entry.name.endswith((".log", "/LOG")) and not Path(entry.name).stem.isdigit()
    return None if is_diary or entry.name.endswith(("lock", ".reserve")) else entry


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        shoal = Shoal(Path(name) / "shoal-data")
        with shoal.nodes(3, "--partitions", 3):
            push_all(shoal, Path(name))
            keep_arrow_types(shoal, Path(name))
            fill_a_segment(shoal, Path(name))
            serialize_all(shoal, Path(name))
            write_all(shoal)
        lose_a_record(shoal, Path(name))
        with chdir(shoal.folder):
            use_the_whole_model(shoal, Path(name))
        # RocksDB turns its logs into tables when it opens.
        with shoal.nodes(3):
            token = shoal.json("token", "create", "reader", "--read", "pushed")["token"]
            (shoal.folder / "reader.token").write_text(token)
            os.kill(shoal.json("cluster", "status")["nodes"][2]["pid"], signal.SIGKILL)
            shoal.run("put", "written", "hinted", "late")
        with tarfile.open(sys.argv[1], "x:xz") as archive:
            archive.add(shoal.folder, "shoal-data", filter=is_stored)


if __name__ == "__main__":
    main()
