"""Uploads a file, pushes it and lists its versions, with only pycapnp and the installed schemas.

Usage: call_operations.py /usr/include HOST:PORT STORE FILE KEY
"""

import functools
import socket
import struct
import sys
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import capnp  # type: ignore[import-not-found]

PIECE_BYTES = 1 << 20


class ShoalError(Exception):
    def __init__(self, failure: Any) -> None:  # noqa: ANN401
        super().__init__(failure.message)
        self.code, self.reason, self.outcome = str(failure.code), str(failure.reason), str(failure.outcome)


@functools.cache
def load_types(include_folder: Path) -> dict[str, Any]:
    imports = [str(Path(capnp.__file__).parent.parent), str(include_folder)]
    schemas = [
        capnp.load(str(path), imports=imports) for path in sorted(include_folder.glob("shoal/*.capnp"))
    ]
    return {name: kind for schema in schemas for name, kind in vars(schema).items()}


class Service:
    """Calls any operation by its name, one at a time."""

    def __init__(self, include_folder: Path, stream: socket.socket) -> None:
        self.types = load_types(include_folder)
        self.stream = stream
        self.incoming = stream.makefile("rb")
        self.epoch = 0

    def close(self) -> None:
        self.incoming.close()
        self.stream.close()

    def exchange(self, request: Any) -> Any:  # noqa: ANN401
        self.stream.sendall(request.to_bytes())
        frame = self.incoming.read(8)
        segments = struct.unpack_from("<I", frame)[0] + 1
        frame += self.incoming.read(segments // 2 * 8)
        frame += self.incoming.read(8 * sum(struct.unpack_from(f"<{segments}I", frame, 4)))
        with self.types["Response"].from_bytes(frame) as response:
            if response.which() == "failure":
                raise ShoalError(response.failure)
            return response.as_builder().as_reader()

    def begin(self, operation: str, fields: dict[str, Any], **terms: object) -> Any:  # noqa: ANN401
        """Gives a Call.Reply, which has the operation's reply or the id of its job."""
        request = self.types["Request"].new_message(
            call={"operation": operation, "epoch": self.epoch, **terms}
        )
        request.call.request = self.types[operation].new_message(**fields)
        answer = self.exchange(request).call
        self.epoch = max(self.epoch, answer.epoch)
        return answer

    def follow(self, job: str) -> Iterator[Any]:
        """Gives each ShowJob.Reply, until the job has ended."""
        seen, state = 0, "running"
        while state == "running":
            answer = self.begin("ShowJob", {"job": job, "after": seen, "wait": 1000})
            news = answer.reply.as_struct(self.types["ShowJob"].Reply)
            seen, state = news.next, str(news.status.state)
            yield news

    def call(self, operation: str, /, **fields: object) -> dict[str, Any]:
        """Gives the operation's reply, with its output under "pages" if it has any."""
        kind = self.types[operation]
        answer = self.begin(operation, fields)
        if not answer.job:
            return dict(answer.reply.as_struct(kind.Reply).to_dict())
        pages = []
        for news in self.follow(answer.job):
            pages += [output.page.as_struct(kind.Page).to_dict() for output in news.pages]
        if news.status.state != "succeeded":
            raise ShoalError(news.failure)
        return dict(news.reply.as_struct(kind.Reply).to_dict()) | ({"pages": pages} if pages else {})

    def upload(self, path: Path, store: str = "") -> str:
        sent = self.call("Upload", store=store, name=path.name)
        with path.open("rb") as file:
            while piece := file.read(PIECE_BYTES):
                sent = self.call(
                    "Upload", store=store, upload=sent["upload"], offset=sent["size"], bytes=piece
                )
        return str(sent["upload"])


def main(include_folder: str, address: str, store: str, file: str, key: str) -> None:
    host, port = address.rsplit(":", 1)
    with closing(Service(Path(include_folder), socket.create_connection((host, int(port))))) as shoal:
        shoal.call("Push", store=store, uploads=[shoal.upload(Path(file), store)], keys={"key": key})
        for entry in shoal.call("ListVersions", store=store)["versions"]:
            print("version {version}: {records} records".format(**entry))


if __name__ == "__main__":
    main(*sys.argv[1:])
