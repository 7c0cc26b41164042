"""Talks to a node's HTTP gateway, with curl or over a bare socket."""

import json
import os
import socket
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")


@dataclass
class Response:
    status: int
    headers: dict[str, str]
    body: bytes
    curl_exit: int = 0

    @staticmethod
    def parse(raw: bytes) -> "Response":
        head, _, body = raw.partition(b"\r\n\r\n")
        first, *lines = head.decode().split("\r\n")
        if first.split()[1] == "100":
            return Response.parse(body)
        pairs = (line.split(": ", 1) for line in lines)
        return Response(int(first.split()[1]), {name.lower(): value for name, value in pairs}, body)

    def json(self) -> Any:  # noqa: ANN401
        return json.loads(self.body)

    def lines(self) -> list[Any]:
        return [json.loads(line) for line in self.body.splitlines()]

    def error(self) -> tuple[int, str]:
        return self.status, self.json()["error"]["code"]

    def message(self) -> str:
        return str(self.json()["error"]["message"])


class Gateway:
    def __init__(self, address: str, ca_file: Path | None = None) -> None:
        assert address.startswith("127."), address
        self.address = address
        self.url = f"https://{address}" if ca_file else f"http://{address}"
        self.trust = ["--cacert", str(ca_file)] if ca_file else []

    def curl(self, path: str, *flags: str, body: bytes | None = None) -> Response:
        words = [
            "curl",
            "--disable",
            "--silent",
            "--include",
            "--globoff",
            "--path-as-is",
            "--max-time",
            "120",
        ]
        if body is not None:
            words += ["--data-binary", "@-"]
        done = subprocess.run(
            [*words, *self.trust, *flags, self.url + path],
            input=body,
            capture_output=True,
            env={"PATH": os.environ["PATH"]},
        )
        response = Response.parse(done.stdout)
        response.curl_exit = done.returncode
        return response

    def put(self, path: str, body: bytes, *flags: str) -> Response:
        return self.curl(path, "-X", "PUT", *flags, body=body)

    def connect(self, first: bytes = b"") -> socket.socket:
        host, port = self.address.rsplit(":", 1)
        connection = socket.create_connection((host, int(port)), timeout=60)
        connection.sendall(first)
        return connection

    def exchange(self, request: bytes) -> bytes:
        """Sends the bytes, closes its side, and gives all that comes back."""
        with self.connect(request) as connection:
            connection.shutdown(socket.SHUT_WR)
            return read_to_end(connection)


def read_to_end(connection: socket.socket) -> bytes:
    return b"".join(iter(lambda: connection.recv(1 << 20), b""))


def eventually(look: Callable[[], T | None], seconds: float = 60) -> T:
    """Gives the first result that is true."""
    deadline = time.monotonic() + seconds
    while not (seen := look()):
        if time.monotonic() > deadline:
            raise AssertionError("it did not come about in time")
        time.sleep(0.05)
    return seen
