"""A put, a get and a search in Shoal's own protocol, with only pycapnp and the installed schema.

Usage: with_pycapnp.py /usr/include/shoal/client.capnp HOST:PORT STORE

STORE is a searchable store, such as `shoal store create STORE --engine searchable` makes.
"""

import socket
import struct
import sys
from contextlib import closing
from pathlib import Path
from typing import Any

import capnp  # type: ignore[import-not-found]


class Connection:
    """One request at a time. A program may as well send many, and match the responses by their ids."""

    def __init__(self, schema_file: str, stream: socket.socket) -> None:
        imports = [str(Path(capnp.__file__).parent.parent), str(Path(schema_file).parent.parent)]
        self.schema = capnp.load(schema_file, imports=imports)
        self.stream = stream
        self.incoming = stream.makefile("rb")

    def close(self) -> None:
        self.incoming.close()
        self.stream.close()

    def exchange(self, request: bytes) -> dict[str, Any]:
        self.stream.sendall(request)
        frame = self.incoming.read(8)
        segments = struct.unpack_from("<I", frame)[0] + 1
        frame += self.incoming.read(segments // 2 * 8)
        frame += self.incoming.read(8 * sum(struct.unpack_from(f"<{segments}I", frame, 4)))
        with self.schema.Response.from_bytes(frame) as response:
            return {} if response.which() == "internal" else dict(response.to_dict())

    def ask(self, kind: str, **fields: object) -> dict[str, Any]:
        response = self.exchange(self.schema.Request.new_message(id=1, **{kind: fields}).to_bytes())
        if "failure" in response:
            raise RuntimeError("{code}: {message}".format(**response["failure"]))
        return dict(response[kind])


def main(schema_file: str, address: str, store: str) -> None:
    host, port = address.rsplit(":", 1)
    with closing(Connection(schema_file, socket.create_connection((host, int(port))))) as node:
        node.ask("write", store=store, updates=[{"key": b"alice", "put": b'{"likes":"green tea"}'}])
        print("get:", node.ask("get", store=store, keys=[b"alice"])["values"][0].decode())
        cursor = b""
        while True:
            page = node.ask("search", store=store, text=b"green", cursor=cursor)
            for key in page.get("keys", []):
                print("search:", key.decode())
            if not (cursor := page.get("cursor", b"")):
                break


if __name__ == "__main__":
    main(*sys.argv[1:])
