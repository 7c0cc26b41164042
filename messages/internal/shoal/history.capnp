@0xd3c5a7e1904b6f28;
# Versions in history: what a device has of them, and the requests that move, read and recall them.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");
using Client = import "/shoal/client.capnp";
using Reads = import "reads.capnp";

struct HistoryIndex {
  # The object `index` of a version's copy on a device.

  pieceBytes @0 :UInt64;
  manifest @1 :Data;
}

# To a node's borrower.

struct BorrowPartition {
  # Answered once the node's cache has the partition, and keeps it there for a moment.

  version @0 :Reads.VersionName;
  partition @1 :UInt32;

  upcoming @2 :List(UInt32);
  # Fetched as well, in this order, as far as the cache has room.

  tag @3 :UInt64;

  struct Reply {}
}

struct ReadBorrowed {
  # Borrows the partition, and reads from one of its files.

  version @0 :Reads.VersionName;
  partition @1 :UInt32;
  chunk @2 :UInt32;
  isIndex @3 :Bool;
  offset @4 :UInt64;
  length @5 :UInt32;

  struct Reply {
    bytes @0 :Data;
  }
}

struct ReadStoredManifest {
  version @0 :Reads.VersionName;

  struct Reply {
    manifest @0 :Data;
  }
}

# To a node's history keeper.

struct ReadClock {
  struct Reply {
    unixSeconds @0 :Int64;
  }
}

struct PollHistory {
  # Waits a moment for the store's retired versions to move, as far as this node knows.

  store @0 :Text;
  epoch @1 :UInt64;

  struct Reply {
    version @0 :UInt64;
    # The next that is to move, or 0 once all have.

    doneBytes @1 :UInt64;
    bytes @2 :UInt64;

    failure @3 :Client.Failure;
    # Why it is not worth waiting for. The move goes on all the same.
  }
}

struct RecallVersion {
  # Brings a version back from history, for as long as this is asked again and again.

  store @0 :Text;
  version @1 :UInt64;
  epoch @2 :UInt64;

  force @3 :Bool;
  # Even if only one replica of some partition is up, of several.

  struct Reply {
    ready @0 :Bool;
    # It can be made live.

    heldPartitions @1 :UInt32;
    partitions @2 :UInt32;

    restoring @3 :Bool;
    # The device is restoring it from an archive class.
  }
}
