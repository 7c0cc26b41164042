"""Every operation on every gateway, with no token, a wrong one, too few rights, and just enough."""

import functools
import json
import re
import shlex
import socket
import ssl
import stat
import subprocess
import sys
import tempfile
import time
import unittest
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import capnp  # type: ignore[import-not-found]
import redis  # type: ignore[import-not-found]
from curl_command import Gateway, read_to_end
from shoal_command import Shoal

ROOT = Path(__file__).parents[2]
sys.path.append(str(ROOT / "apps/examples"))
from call_operations import Service, ShoalError  # noqa: E402
from with_pycapnp import Connection  # noqa: E402

# From the least to the most. The middle three have their right to the names that start with s, and "any" is
# an admin of others.
LEVELS = ["any", "read", "write", "admin", "cluster"]
NONE, WRONG, REFUSED, ALLOWED = "", "shoal_" + "0" * 64, "forbidden", "allowed"

# What each level is the first to allow, with semicolons between.
COMMANDS = {
    "any": "cluster status; token list; store show s; versions s; schemas s; table list; device list",
    "read": """get s 1; get sw 1; get sf 1; dump s; dump sw; dump sf; search sf one;
        extract sflat 0 3; get sw 1 --transform fields=id; sql 'select count(*) from st'""",
    "write": """put sw 2 x; put sf 2 x; delete sw 2; load sw ROWS --key id; push s ROWS --key id;
        push s --from BUILD; rollback s; swap s 2; push sz ROWS --key id --compress zstd;
        push sh ROWS --key id --hybrid --forms lookup,columns --as-of now""",
    "admin": """push sk ROWS --key id --keep 1; push sk ROWS --key id --replicas 1; store create snew;
        push sk ROWS --key id --forms lookup,columns; push sk ROWS --key id --hybrid;
        store set snew hedge=off; store truncate snew --yes; store drop snew --yes""",
    "cluster": """token create new; token revoke new; archive st2 ROWS; table drop st2 --yes;
        device add d DEVICE; device drop d; cluster repair; cluster push-hints;
        cluster verify; cluster verify --accept-loss s; cluster rebalance --plan; cluster rebalance""",
}
REDIS = {
    "any": """PING; ECHO a; SELECT 0; CLIENT ID; COMMAND COUNT; CONFIG GET save; INFO; HELLO 2;
        SCAN 0; KEYS *; DBSIZE; MULTI""",
    "read": """GET s:1; MGET s:1 s:2; MGET s:1 sw:1; EXISTS s:1; STRLEN s:1; TYPE s:1; TTL s:1;
        PTTL s:1; HGET s:1 id; HMGET s:1 id; HGETALL s:1; HKEYS s:1; HVALS s:1; HLEN s:1;
        HEXISTS s:1 id; HSCAN s:1 0; SEARCH sf one""",
    "write": """SET sw:n 1; SET sw:n 1 NX; SETNX sw:n 1; SETEX sw:n 99 1; PSETEX sw:n 99999 1;
        MSET sw:n 1; INCR sw:n; INCRBY sw:n 1; DECR sw:n; DECRBY sw:n 1; EXPIRE sw:n 99;
        PEXPIRE sw:n 99999; PERSIST sw:n; EXPIREAT sw:n 1; PEXPIREAT sw:n 1; DEL sw:n;
        UNLINK sw:n; HSET sw:n a 1; HDEL sw:n a; SET plain 1""",
    "admin": "FLUSHDB",
}
HTTP = {
    "any": """GET /v1/stores; GET /v1/tables; GET /v1/devices; GET /v1/status; GET /v1/reads;
        GET /metrics""",
    "read": """GET /v1/stores/s/keys/1; GET /v1/stores/s/get?key=1;
        POST /v1/stores/s/get {"keys":["1"]}; GET /v1/stores/s/records;
        GET /v1/stores/sf/search?q=one; GET /v1/stores/s; GET /v1/stores/s/versions;
        GET /v1/stores/sflat/extract?offset=0&length=3; POST /v1/sql select * from st""",
    "write": """PUT /v1/stores/sw/keys/h 1; POST /v1/stores/sw/keys/h?transform=increment 1;
        DELETE /v1/stores/sw/keys/h; POST /v1/stores/sv/rollback;
        POST /v1/stores/sv/swap?version=2""",
}
OPERATIONS = {
    "any": """ListStores ListTables ListDevices ShowDevice Sql ShowCluster ShowReadCounts ShowLatencies
        FollowRebalance ListTokens ListJobs ShowJob CancelJob ListSchemas ShowSchema""",
    "read": "Get Scan Search Extract ShowStore ListVersions Diff ShowTable",
    "write": "Write Swap Rollback Push Load Upload",
    "admin": "CreateStore SetStore TruncateStore DropStore",
    "cluster": """Archive AttachTable DropTable AddDevice DropDevice AddNode RemoveNode RebalanceCluster
        PreviewRebalance PauseRebalance ResumeRebalance AbortRebalance RecoverCluster RepairCluster
        DeliverHints VerifyCluster CreateToken RevokeToken""",
}
# The requests of Shoal's own protocol. All others are for nodes, and admins of the whole cluster.
NATIVE = {
    "any": "Describe ShowReads ShowRebalance ShowProblems Withdraw StartQuery PollQuery EndQuery PollPush "
    "PointQuery Call",
    "read": "Get Scan Search Extract ReadKeys ReadPage ReadFile ListHeld SearchShards ExtractPiece "
    "ShowShards ReadStates ReadRange ReadLedger ReadManifest ReadFingerprints PollForms",
    "write": "Write Coordinate MergeStates StartPush TryPushTerms PollHistory",
}

folder: Path
shoal: Shoal
node: dict[str, Any]
ca: Path
tokens: dict[str, str]


def setUpModule() -> None:
    global folder, shoal, node, ca, tokens
    folder = Path(unittest.enterModuleContext(tempfile.TemporaryDirectory()))
    shoal = Shoal(folder / "cluster")
    unittest.addModuleCleanup(shoal.attempt, "cluster", "stop")
    shoal.run("cluster", "start", "--nodes", 2, "--port", 0, "--partitions", 8, "--tls")
    shoal.run("store", "create", "scache")
    shoal.run("cluster", "stop")
    config = shoal.folder / "cluster.toml"
    config.write_text('redis_default_store = "scache"\n' + config.read_text())
    node = shoal.json("cluster", "start")["nodes"][0]
    ca = shoal.folder / "tls/ca.pem"
    rows = folder / "ROWS.csv"
    rows.write_text("id,name\n1,one\n")
    for words in (["s"], ["sk"], ["sv"], ["sv"], ["sz"], ["sf", "--searchable"]):
        shoal.run("push", *words, rows, "--key", "id")
    shoal.run("push", "sh", rows, "--key", "id", "--hybrid", "--forms", "lookup,columns")
    shoal.run("push", "sflat", rows, "--format", "flat", "--searchable")
    shoal.run("store", "create", "sw")
    shoal.run("load", "sw", rows, "--key", "id")
    shoal.run("archive", "st", rows)
    shoal.run("build", folder / "BUILD", rows, "--key", "id", "--partitions", 8)
    grants = {"any": ("--admin", "other,t*"), "cluster": ("--admin", "*")}
    tokens = {level: new_token(level, *grants.get(level, (f"--{level}", "s*"))) for level in LEVELS}


def new_token(name: str, *flags: str) -> str:
    return str(shoal.json("token", "create", name, *flags)["token"])


def connect(gateway: str) -> ssl.SSLSocket:
    host, port = node[gateway].split(":")
    plain = socket.create_connection((host, int(port)), timeout=60)
    return ssl.create_default_context(cafile=ca).wrap_socket(plain, server_hostname=host)


def command(token: str, line: str) -> subprocess.CompletedProcess[str]:
    places = {"ROWS": "ROWS.csv", "BUILD": "BUILD", "DEVICE": "DEVICE"}
    words = [str(folder / places[word]) if word in places else word for word in shlex.split(line)]
    environment = {"SHOAL_CONNECT": node["address"], "SHOAL_CA": str(ca), "SHOAL_TOKEN": token}
    program = shoal.words()[0]
    return subprocess.run(
        [program, *words], env=shoal.environment | environment, capture_output=True, text=True
    )


def through_command(token: str, line: str) -> str:
    done = command(token, line)
    if done.returncode == 2 and "token" in done.stderr:
        return REFUSED if "right to" in done.stderr else "unauthenticated"
    return ALLOWED if done.returncode == 0 else f"exit {done.returncode}: {done.stderr}"


def through_redis(token: str, line: str) -> str:
    with connect("redis") as stream:
        stream.sendall(f"AUTH {token or '-'}\r\n{line}\r\nQUIT\r\n".encode()[0 if token else 8 :])
        reply = read_to_end(stream).decode().split("\r\n")[1 if token else 0]
    refusals = {"-NOAUTH": "unauthenticated", "-NOPERM": REFUSED}
    return refusals.get(reply.split()[0], reply if reply.startswith("-") else ALLOWED)


def through_http(token: str, line: str) -> str:
    method, path, *body = line.split(" ", 2)
    flags = ["-X", method, *(["-H", f"Authorization: Bearer {token}"] if token else [])]
    response = Gateway(node["http"], ca).curl(path, *flags, body=body[0].encode() if body else None)
    outcomes = {200: ALLOWED, 204: ALLOWED, 401: "unauthenticated", 403: REFUSED}
    return outcomes.get(response.status, f"{response.status}: {response.body!r}")


def up_to_the_body(token: str, line: str) -> str:
    """A route refuses a compressed body, or any, only if the caller has the right. Nothing is changed."""
    method, path = line.split()
    if path == "/v1/uploads":
        return through_http(token, f"{line}?store=sw&name=a.csv x")
    flags = ["-X", method, "-H", "Content-Encoding: gzip", "-H", f"Authorization: Bearer {token}"]
    response = Gateway(node["http"], ca).curl(path, *flags, body=b"x")
    outcomes = {413: ALLOWED, 415: ALLOWED, 401: "unauthenticated", 403: REFUSED}
    return outcomes.get(response.status, f"{response.status}: {response.body!r}")


@functools.cache
def native_requests() -> dict[str, Any]:
    """Every request in every schema, by name."""
    imports = [str(Path(capnp.__file__).parent.parent), str(ROOT / "messages/api")]
    schemas = [
        capnp.load(str(path), imports=imports) for path in sorted((ROOT / "messages").glob("*/shoal/*.capnp"))
    ]
    return {name: kind for schema in schemas for name, kind in vars(schema).items() if hasattr(kind, "Reply")}


def name_store(message: Any) -> None:  # noqa: ANN401
    for field in message.schema.fieldnames:
        if field == "store":
            message.store = "sw"
        elif (
            field in ("route", "version", "terms")
            and message.schema.fields[field].proto.slot.type.which() == "struct"
        ):
            name_store(message.init(field))


def native_connection(token: str) -> Connection:
    connection = Connection(str(ROOT / "messages/api/shoal/client.capnp"), connect("address"))
    if token:
        connection.exchange(connection.schema.Request.new_message(authenticate={"token": token}).to_bytes())
    return connection


def through_native(token: str, name: str) -> str:
    kind = native_requests()[name]
    connection = native_connection(token)
    body = kind.new_message()
    name_store(body)
    request = connection.schema.Request.new_message(timeoutMs=200)
    request.init("internal").kind = kind.schema.node.id
    request.internal.body = body
    with closing(connection):
        failure = connection.exchange(request.to_bytes()).get("failure", {})
    if "of a kind that" in failure.get("message", ""):
        return "never from outside"
    return str(failure["code"]) if failure.get("code") in ("unauthenticated", REFUSED) else ALLOWED


def service(token: str, address: str = "") -> Service:
    host, port = (address or node["address"]).split(":")
    plain = socket.create_connection((host, int(port)), timeout=60)
    stream = ssl.create_default_context(cafile=ca).wrap_socket(plain, server_hostname=host)
    connection = Service(ROOT / "messages/api", stream)
    if token:
        with suppress(ShoalError):
            connection.exchange(connection.types["Request"].new_message(authenticate={"token": token}))
    return connection


def through_call(token: str, name: str) -> str:
    with closing(service(token)) as connection:
        subjects = {"store", "table"} & set(connection.types[name].schema.fieldnames)
        try:
            connection.call(name, **dict.fromkeys(subjects, "scalled"))
        except ShoalError as error:
            if error.code in ("unauthenticated", REFUSED) or error.reason == "unknown_operation":
                return error.code
    return ALLOWED


def split(table: dict[str, str], mark: str = ";") -> dict[str, list[str]]:
    return {level: [line.strip() for line in text.split(mark)] for level, text in table.items()}


class Table(unittest.TestCase):
    def check(self, operations: dict[str, list[str]], attempt: Callable[[str, str], str]) -> None:
        for level, lines in operations.items():
            lower = LEVELS[: LEVELS.index(level)]
            expected = {NONE: "unauthenticated", WRONG: "unauthenticated"}
            expected |= {tokens[less]: REFUSED for less in lower[-1:] + lower[:1]} | {tokens[level]: ALLOWED}
            for line in lines:
                with self.subTest(line):
                    self.assertEqual([attempt(token, line) for token in expected], list(expected.values()))

    def test_the_command_line(self) -> None:
        self.check(split(COMMANDS), through_command)
        self.assertNotIn("compress", shoal.json("store", "show", "sz"))

    def test_the_redis_gateway(self) -> None:
        self.check(split(REDIS), through_redis)
        with connect("redis") as stream:
            stream.sendall(f"AUTH {tokens['any']}\r\nCOMMAND LIST\r\nQUIT\r\n".encode())
            known = {word.upper() for word in read_to_end(stream).decode().split() if word.isalpha()}
        tried = {line.split()[0] for lines in split(REDIS).values() for line in lines}
        self.assertEqual(known - tried, {"AUTH", "QUIT", "EXEC", "DISCARD"})

    def test_a_redis_transaction_has_its_caller_s_rights(self) -> None:
        for level, is_refused in (("any", True), ("read", False)):
            with connect("redis") as stream:
                stream.sendall(f"AUTH {tokens[level]}\r\nMULTI\r\nGET s:1\r\nEXEC\r\nQUIT\r\n".encode())
                replies = read_to_end(stream)
            self.assertEqual((b"-NOPERM" in replies, b'"one"' in replies), (is_refused, not is_refused))

    def test_the_http_gateway(self) -> None:
        self.check(split(HTTP), through_http)
        paths = Gateway(node["http"], ca).curl("/openapi.json").json()["paths"]
        levels = {name: level for level, names in OPERATIONS.items() for name in names.split()}
        routes: dict[str, list[str]] = {}
        for path in paths:
            for method, route in paths[path].items():
                if "x-shoal" not in route:
                    self.assertIn(path, ("/metrics", "/healthz", "/readyz"))
                    continue
                line = f"{method.upper()} {re.sub(r'{[a-z]+}', 'sw', path)}"
                routes.setdefault(levels[route["x-shoal"]["operation"]], []).append(line)
        self.check(routes, up_to_the_body)

    def test_every_operation(self) -> None:
        table = {level: names.split() for level, names in OPERATIONS.items()}
        self.check(table, through_call)
        listed = {name for names in table.values() for name in names}
        with closing(service(NONE)) as connection:
            public = {name for name, kind in connection.types.items() if hasattr(kind, "Reply")}
        self.assertEqual(public - {"Authenticate", "Call"}, listed)
        paths = Gateway(node["http"], ca).curl("/openapi.json").json()["paths"]
        routes = [route for methods in paths.values() for route in methods.values() if "x-shoal" in route]
        self.assertEqual({route["x-shoal"]["operation"] for route in routes}, listed)

    def test_jobs_and_uploads_keep_their_callers_rights_across_nodes(self) -> None:
        far = shoal.json("cluster", "status")["nodes"][1]["address"]
        writer, far_writer, reader, admin = (
            self.enterContext(closing(service(tokens[level], address)))
            for level, address in (("write", ""), ("write", far), ("read", ""), ("admin", ""))
        )

        def refusal(caller: Service, operation: str, **fields: object) -> ShoalError:
            with self.assertRaises(ShoalError) as caught:
                caller.call(operation, **fields)
            return caught.exception

        def push() -> dict[str, Any]:
            upload = far_writer.upload(folder / "ROWS.csv", "sv")
            return {"store": "sv", "uploads": [upload], "keys": {"key": "id"}}

        self.assertEqual(refusal(writer, "Upload").code, REFUSED)
        self.assertEqual(refusal(admin, "Push", **push()).reason, "unknown_upload")
        self.assertEqual(refusal(writer, "Push", **push(), keep=9).code, REFUSED)
        job = writer.begin("Push", push() | {"swap": False}, detach=True).job
        *_, last = writer.follow(job)
        self.assertEqual(last.status.state, "succeeded")
        for operation in ("ShowJob", "CancelJob"):
            self.assertEqual(refusal(reader, operation, job=job).reason, "unknown_job")
        self.assertNotIn(job, [each["job"] for each in reader.call("ListJobs")["jobs"]])
        self.assertIn(job, [each["job"] for each in admin.call("ListJobs")["jobs"]])
        self.assertNotIn("reply", admin.call("ShowJob", job=job))

    def test_every_request_of_the_native_gateway(self) -> None:
        table = split(NATIVE, " ")
        self.check(table, through_native)
        others = set(native_requests()) - {name for names in table.values() for name in names}
        self.assertLess({"Prepare", "Accept", "Learn", "Change", "StageVersion", "ReadObject"}, others)
        for name in others:
            with self.subTest(name):
                outcomes = [through_native(token, name) for token in (NONE, WRONG, tokens["admin"])]
                self.assertIn(outcomes, (["unauthenticated"] * 2 + [REFUSED], ["never from outside"] * 3))


class Tokens(unittest.TestCase):
    def test_revoking_reaches_an_open_connection_and_no_file_has_the_token(self) -> None:
        token = new_token("brief", "--read", "s")
        host, port = node["redis"].split(":")
        client = redis.Redis(host, int(port), password=token, ssl=True, ssl_ca_certs=str(ca), retry=None)
        # So many that the event loop comes to answer them by itself.
        for _ in range(1100):
            self.assertEqual(json.loads(client.get("s:1"))["name"], "one")
        replies = client.pipeline(transaction=False).get("s:1").get("sk:1").execute(raise_on_error=False)
        self.assertIsInstance(replies[1], redis.exceptions.NoPermissionError)
        self.assertEqual((list(client.scan_iter()), client.dbsize()), ([b"s:1"], 1))
        for path in shoal.folder.rglob("*"):
            self.assertFalse(path.is_file() and token.encode() in path.read_bytes(), path)
        shoal.run("token", "revoke", "brief")
        with self.assertRaisesRegex(redis.AuthenticationError, "revoked"):
            client.get("s:1")

    def test_a_node_reads_a_path_only_for_an_admin(self) -> None:
        """The push is started and never fed, so it can end only if the nodes read the folder."""
        kinds = native_requests()
        for level, store, is_read in (("write", "spath", False), ("cluster", "spath2", True)):
            connection = native_connection(tokens[level])
            self.addCleanup(connection.close)
            terms = {"id": 7 + is_read, "store": store, "swap": True}
            manifest = (folder / "BUILD/manifest").read_bytes()
            start = kinds["StartPush"].new_message(
                terms=terms, manifest=manifest, folder=str(folder / "BUILD")
            )
            for body in [start] + [kinds["PollPush"].new_message(push=terms["id"]) for _ in range(8)]:
                request = connection.schema.Request.new_message()
                request.init("internal").kind = body.schema.node.id
                request.internal.body = body
                self.assertEqual(connection.exchange(request.to_bytes()), {})
            self.assertEqual(shoal.attempt("get", store, "1").returncode, 0 if is_read else 2)

    def test_a_writer_of_every_store_cannot_push_over_a_table(self) -> None:
        [hidden] = (shoal.folder / "node-0/stores").glob(".table-*")
        connection = native_connection(new_token("everywhere", "--write", "*"))
        self.addCleanup(connection.close)
        body = native_requests()["StartPush"].new_message(terms={"id": 9, "store": hidden.name})
        request = connection.schema.Request.new_message()
        request.init("internal").kind = body.schema.node.id
        request.internal.body = body
        self.assertEqual(connection.exchange(request.to_bytes())["failure"]["code"], REFUSED)

    def test_a_missing_right_is_not_shown_as_an_outage(self) -> None:
        done = command(tokens["any"], "store show sw")
        self.assertEqual(("READY" in done.stdout, "right to read" in done.stderr), (False, True))

    def test_a_stranger_gets_little_room_and_little_time(self) -> None:
        with connect("redis") as large, connect("address") as frame:
            large.sendall(b"*2\r\n$4\r\nAUTH\r\n$20000\r\n")
            self.assertIn(b"16 KiB before authentication", read_to_end(large))
            frame.sendall(b"\0\0\0\0\0\x10\0\0")
            self.assertIn(b"16 KiB before authentication", read_to_end(frame))
        began = time.monotonic()
        silent = [Gateway(node[gateway]).connect() for gateway in ("address", "redis", "http")]
        for stream in silent:
            with stream:
                read_to_end(stream)
        self.assertLess(time.monotonic() - began, 50)

    def test_a_client_without_tls_is_told_in_its_own_protocol(self) -> None:
        self.assertIn(b"-ERR this port needs TLS", Gateway(node["redis"]).exchange(b"PING\r\n"))
        self.assertEqual(Gateway(node["http"]).curl("/healthz").status, 400)
        done = subprocess.run(
            [shoal.words()[0], "--connect", node["address"], "get", "s", "1"], capture_output=True, env={}
        )
        self.assertEqual((done.returncode, b"--ca" in done.stderr), (2, True))

    def test_folders_and_keys_are_private(self) -> None:
        for name in (".", "node-0", "tls/ca.key", "tls/node-0.pem"):
            self.assertEqual(stat.S_IMODE((shoal.folder / name).stat().st_mode) & 0o077, 0, name)


class Limits(unittest.TestCase):
    def test_every_gateway_turns_away_too_many_connections_and_closes_idle_ones(self) -> None:
        small = Shoal(folder / "small")
        small.folder.mkdir()
        (small.folder / "cluster.toml").write_text(
            'connections = 3\nidle_timeout = "2s"\nnodes = [{id = 0}]\n'
        )
        self.enterContext(small.nodes(1))
        own = small.json("cluster", "status")["nodes"][0]
        streams = {
            gateway: [Gateway(own[gateway]).connect() for _ in range(4)]
            for gateway in ("address", "redis", "http")
        }
        for gateway, words in (
            ("address", b"as many connections"),
            ("redis", b"max number"),
            ("http", b" 503 "),
        ):
            answers = [read_to_end(self.enterContext(stream)) for stream in streams[gateway]]
            self.assertIn(words, answers[-1])
            self.assertNotIn(words, answers[0])
        self.assertEqual(Gateway(own["redis"]).exchange(b"PING\r\n"), b"+PONG\r\n")


if __name__ == "__main__":
    unittest.main()
