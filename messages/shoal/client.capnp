@0xfc1f67011f6a19b0;
# Shoal's client protocol. Send Requests to any node's address in Cap'n Proto's standard stream framing, as
# many at once as you like; each gets one Response with the same id, in any order.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");

struct Request {
  id @0 :UInt64;
  timeoutMs @1 :UInt32;
  # 0 means ten seconds.

  union {
    internal @2 :Internal;
    get @3 :Get;
    scan @4 :Scan;
  }
}

struct Response {
  id @0 :UInt64;

  union {
    failure @1 :Failure;
    internal @2 :AnyPointer;
    get @3 :Get.Reply;
    scan @4 :Scan.Reply;
  }
}

struct Failure {
  code @0 :Code;
  message @1 :Text;

  enum Code {
    # Later releases may add codes. Treat one that you do not know as `failed`.
    failed @0;
    invalid @1;
    unknownStore @2;
    tooLarge @3;
    unavailable @4;
    timeout @5;
    busy @6;
    damaged @7;
    diskFull @8;
    stale @9;
  }
}

struct Get {
  # Looks up keys, all in one version of the store.

  store @0 :Text;
  keys @1 :List(Data);
  # At most 65,536, whose values come to at most 96 MiB.

  version @2 :UInt64;
  # 0 means the live version.

  epoch @3 :UInt64;
  # The highest epoch that you have been told. A node that is behind it catches up first, or refuses.

  struct Reply {
    version @0 :UInt64;
    epoch @1 :UInt64;
    found @2 :List(Bool);
    values @3 :List(Data);
    # Both lists are in the order of the keys.
  }
}

struct Scan {
  # Reads one page of a store's records. All pages of a scan come from one version.

  store @0 :Text;
  version @1 :UInt64;
  # 0 means the version that is live at the first page.

  cursor @2 :Data;
  # Empty for the first page.

  struct Reply {
    version @0 :UInt64;
    keys @1 :List(Data);
    values @2 :List(Data);
    cursor @3 :Data;
    # Empty after the last page. A page may have no records and not be the last.
  }
}

struct Internal {
  # Used by nodes and by Shoal's own client library. Its bodies are not part of this protocol.

  kind @0 :UInt64;
  body @1 :AnyPointer;
  cluster @2 :UInt64;
  node @3 :UInt32;
}
