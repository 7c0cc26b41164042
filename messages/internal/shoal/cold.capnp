@0xb615bf338751a36c;
# Cold tables: what the catalog says of them, and the requests to devices and queries.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");
using Client = import "/shoal/client.capnp";

struct ColdDevice {
  # The catalog's document `device/NAME`. It holds no secret.

  name @0 :Text;
  urls @1 :List(Text);
  # One for each disk group, or one that has a subfolder for each. None for the cluster's own disks.

  groups @2 :UInt32;
  nodes @3 :List(UInt32);
  # Those that have its folders. Empty if any node can reach it.

  switchMs @4 :UInt64;
  bandwidth @5 :UInt64;
  scheduler @6 :UInt8;
  # Rank, FCFS or Max-Queries.

  storageClass @7 :Text;
  credentialsFile @8 :Text;
}

struct ColdTableEntry {
  # The catalog's document `table/NAME`.

  parts @0 :List(Part);

  struct Part {
    # What one `archive` or `table attach` wrote. The table is the segments of its live parts.

    id @0 :UInt64;
    device @1 :Text;
    state @2 :State;
    created @3 :Int64;
    manifestBytes @4 :UInt64;
    manifestChecksum @5 :UInt64;
    rows @6 :UInt64;
    bytes @7 :UInt64;
    segments @8 :UInt64;

    columnsChecksum @9 :UInt64;
    # Equal for parts that can be in one table.

    borrowed @10 :Bool;
    # Its manifest and segments are another cluster's.
  }

  enum State {
    writing @0;
    live @1;
    retired @2;
    # Its objects are still to be deleted.
  }
}

# To a node that can reach a device.

struct ObjectPlace {
  device @0 :ColdDevice;
  group @1 :UInt32;
  name @2 :Text;
}

struct PutObject {
  place @0 :ObjectPlace;
  bytes @1 :Data;
  cold @2 :Bool;

  struct Reply {}
}

struct ReadObject {
  # Reads from an object, without waiting for its group's turn.

  place @0 :ObjectPlace;
  bytes @1 :UInt64;
  epoch @2 :UInt64;
  offset @3 :UInt64;

  identity @4 :Text;
  # If set, an object that has another is a `conflict`.

  struct Reply {
    bytes @0 :Data;

    restoring @1 :Bool;
    # The object is in an archive class, so ask again later. Without `identity`, that is an error.
  }
}

struct ListObjects {
  place @0 :ObjectPlace;
  # Its name is a prefix.

  struct Reply {
    names @0 :List(Text);
    bytes @1 :List(UInt64);
    identities @2 :List(Text);
  }
}

struct RemoveObjects {
  place @0 :ObjectPlace;
  # Its name is a prefix, within Shoal's own folder.

  struct Reply {}
}

# From a query to its client proxy, and from that to a device's group scheduler.

struct WantSegments {
  device @0 :ColdDevice;
  tag @1 :UInt64;
  # Says which query the requests belong to.

  wants @2 :List(Want);

  struct Want {
    id @0 :UInt32;
    object @1 :Text;
    group @2 :UInt32;
    relation @3 :UInt32;
    ranges @4 :List(UInt64);
    # An offset, then a length, for each.

    identity @5 :Text;
    # If set, an object that has another is a `conflict`. With no ranges, only this is checked.
  }

  struct Reply {}
}

struct NextSegment {
  # Takes one of the segments that were asked for. It also keeps the tag's requests alive: a scheduler forgets
  # a tag that falls silent, and then answers `stale`.

  device @0 :Text;
  tag @1 :UInt64;
  waitMs @2 :UInt32;

  full @3 :Bool;
  # Take nothing this time.

  struct Reply {
    id @0 :UInt32;
    # 0 if none has come.

    bytes @1 :Data;
    failure @2 :Client.Failure;

    switches @3 :UInt32;
    # Made for this tag since the last segment.

    restoring @4 :UInt32;
    # If none has come: how many objects are being restored from an archive class.

    checkedIdentity @5 :Bool;
    # Release 0.1 ignores a want's identity, and does not set this.
  }
}

struct ForgetSegments {
  device @0 :Text;
  tag @1 :UInt64;

  struct Reply {}
}

struct ShowDevice $Cxx.name("ShowScheduler") {
  # What a node's scheduler for the device has done since it started. All is 0 if the node has none.
  # C++ keeps the name ShowDevice for the public operation.

  device @0 :Text;

  struct Reply {
    groups @0 :List(Group);
    # Those that have been asked for.

    activeGroup @1 :UInt32;
    hasActiveGroup @2 :Bool;
    isSwitching @3 :Bool;
    switches @4 :UInt64;
    queries @5 :UInt32;
  }

  struct Group {
    number @0 :UInt32;
    waiting @1 :UInt64;
    fetches @2 :UInt64;
    bytes @3 :UInt64;
  }
}

# From a client to any node.

struct StartQuery {
  id @0 :UInt64;
  sql @1 :Data;
  epoch @2 :UInt64;
  cacheBytes @3 :UInt64;
  memoryBytes @4 :UInt64;
  spillBytes @5 :UInt64;
  pull @6 :Bool;
  readable @7 :List(Text);
  # Set by the gateway, for a token that may read only the tables that these patterns match.

  struct Reply {}
}

struct PollQuery {
  # Takes the next rows, waiting a moment for them. A query that is not polled for a while is cancelled.

  id @0 :UInt64;

  keepOnly @1 :Bool;
  # Take nothing this time.

  struct Reply {
    columns @0 :List(Heading);
    # Once they are known.

    rows @1 :UInt32;
    pages @2 :List(Data);
    # One for each column, as in a segment.

    done @3 :Bool;
    segments @4 :UInt64;
    requests @5 :UInt64;
    fetches @6 :UInt64;
    groupSwitches @7 :UInt64;
    subplansPruned @8 :UInt64;
    peakCacheBytes @9 :UInt64;
    restoring @10 :UInt64;
  }

  struct Heading {
    name @0 :Text;
    kind @1 :UInt8;
    # As in a manifest, or else `nanosecondsKind`.

    const nanosecondsKind :UInt8 = 8;
    # For a timestamp of nanoseconds, so that a client that cannot read them says so.

    scale @2 :UInt8;

    arrowField @3 :Data;
    # The Arrow type that the values came in, if they did.
  }
}

struct EndQuery {
  id @0 :UInt64;

  struct Reply {}
}
