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
    write @5 :Write;
    search @6 :Search;
    extract @7 :Extract;
    authenticate @8 :Authenticate;
    call @9 :Call;
  }
}

struct Response {
  id @0 :UInt64;

  union {
    failure @1 :Failure;
    internal @2 :AnyPointer;
    get @3 :Get.Reply;
    scan @4 :Scan.Reply;
    write @5 :Write.Reply;
    search @6 :Search.Reply;
    extract @7 :Extract.Reply;
    authenticate @8 :Authenticate.Reply;
    call @9 :Call.Reply;
  }
}

struct Failure {
  code @0 :Code;
  message @1 :Text;
  # For people. Programs decide by the other three.

  reason @2 :Text;
  # Says more than the code does, and stays the same in later releases. It may be empty.

  outcome @3 :Outcome;

  enum Outcome {
    # What became of the change that was asked for.
    unstated @0;
    # From a node of release 0.1. It means `unknown` after `timeout`, and otherwise `notApplied`.

    notApplied @1;
    applied @2;
    unknown @3;
  }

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
    conflict @10;
    unauthenticated @11;
    forbidden @12;
  }
}

struct Authenticate {
  # Gives the connection's token, for all requests after this one, which need not wait for the reply. Until
  # then a node that needs one takes no message of over 16 KiB.

  token @0 :Text;

  struct Reply {}
}

struct Call {
  # Asks for any operation. The schemas beside this one have a struct for each, with its Reply inside it.

  operation @0 :Text;
  # The struct's name, such as "CreateStore".

  request @1 :AnyPointer;
  # That struct.

  id @2 :UInt64;
  # To send a call again after `timeout` and have it applied once, give it a random id.

  epoch @3 :UInt64;
  # The highest epoch that you have been told, so that the call sees what you have seen.

  detach @4 :Bool;
  # For an operation that is a job: answer as soon as it has begun, and let it run on if nobody follows it.

  struct Reply {
    reply @0 :AnyPointer;
    # The operation's Reply, unless there is a job.

    job @1 :Text;
    # The id of a job that has more to give. ShowJob follows it.

    epoch @2 :UInt64;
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

  reads @4 :Quorum;
  transform @5 :Transform;
  # Applied to each value that is found. The store is not changed.

  withWrites @6 :Bool;
  # A hybrid store's `version` is read as it was pushed, unless this is set. Set it when you name the version
  # that an earlier read found to be live.

  struct Reply {
    version @0 :UInt64;
    epoch @1 :UInt64;
    found @2 :List(Bool);
    values @3 :List(Data);
    details @4 :List(Detail);
    # The lists are in the order of the keys. Only a read-write store has details, and its version is 0.
  }
}

struct Scan {
  # Reads one page of a store's records. All pages of a scan come from one version.

  store @0 :Text;
  version @1 :UInt64;
  # 0 means the version that is live at the first page.

  cursor @2 :Data;
  # Empty for the first page.

  withWrites @3 :Bool;
  # A `version` of a hybrid store is read as it was pushed, unless this is set.

  struct Reply {
    version @0 :UInt64;
    keys @1 :List(Data);
    values @2 :List(Data);
    cursor @3 :Data;
    # Empty after the last page. A page may have no records and not be the last.

    details @4 :List(Detail);
  }
}

struct Write {
  # Changes keys of a read-write store, each by itself. After `timeout` any of the updates may have been
  # applied, or may be later. After any other failure none has.

  store @0 :Text;
  updates @1 :List(Update);
  # At most 65,536, of different keys, and 96 MiB in all. One with a context or a transform must be alone.

  reads @2 :Quorum;
  writes @3 :Quorum;

  id @4 :UInt64;
  retries @5 :UInt32;
  # To send a write again after `timeout` and have it applied once, give it a random id and count the times
  # that you have sent it before. That holds for 20 seconds from the first.

  struct Update {
    key @0 :Data;

    union {
      put @1 :Data;
      delete @2 :Void;
      transform @3 :Transform;
    }

    context @4 :Text;
    # From a read. Only what that read saw is replaced, and the rest become siblings. If empty, all is.

    conditional @5 :Bool;
    # Fails with `conflict` if the key has been written since that read.

    ttlMs @6 :UInt64;
    expiresUnixMs @7 :UInt64;
    # Give one at most. 0 means that the value does not expire.

    older @8 :List(Sibling);
    # Stored beside a `put`, to restore what a read gave.
  }

  struct Reply {
    hasValue @0 :Bool;
    value @1 :Data;
    # What a transform made, unless the write was sent again and a later one had already replaced it.
  }
}

struct Search {
  # Reads one page of a store's matches. All pages of a search come from one version.

  store @0 :Text;
  version @1 :UInt64;
  # 0 means the version that is live at the first page.

  text @2 :Data;
  field @3 :Data;
  # Each at most 16 KiB. No field means every field.

  match @4 :Match;
  ignoreCase @5 :Bool;
  want @6 :Want;
  limit @7 :UInt64;
  # For this page and all after it. 0 means none.

  cursor @8 :Data;
  # Empty for the first page. Send the same text, field, match, ignoreCase and want with it.

  withWrites @9 :Bool;
  # As in a Scan.

  enum Match {
    contains @0;
    exact @1;
    prefix @2;
    regex @3;
  }

  enum Want {
    keys @0;
    records @1;
    count @2;
  }

  struct Reply {
    version @0 :UInt64;
    count @1 :UInt64;
    # Of the matches in this page.

    keys @2 :List(Data);
    values @3 :List(Data);
    offsets @4 :List(UInt64);
    # In a flat store, in place of keys.

    cursor @5 :Data;
    # Empty after the last page. A page may have no matches and not be the last.
  }
}

struct Extract {
  # Reads bytes of a flat store.

  store @0 :Text;
  version @1 :UInt64;
  offset @2 :UInt64;
  length @3 :UInt32;

  struct Reply {
    version @0 :UInt64;
    bytes @1 :Data;
    # The start of the range: at most 1 MiB, and empty only at the store's end.
  }
}

struct Quorum {
  # How many replicas must answer, and in how many zones. 0 means the store's setting.

  replicas @0 :UInt32;
  zones @1 :UInt32;
}

struct Transform {
  name @0 :Text;
  argument @1 :Data;
}

struct Detail {
  # Goes with a value, which is the newest of its siblings.

  context @0 :Text;
  expiresUnixMs @1 :UInt64;
  older @2 :List(Sibling);
  # Values that were written at the same time, the newest first.
}

struct Sibling {
  value @0 :Data;
  expiresUnixMs @1 :UInt64;
}

struct Internal {
  # Used by nodes and by Shoal's own client library. Its bodies are not part of this protocol.

  kind @0 :UInt64;
  body @1 :AnyPointer;
  cluster @2 :UInt64;
  node @3 :UInt32;
}
