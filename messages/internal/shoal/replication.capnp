@0xc3f1a9d27b64e815;
# Read-write stores: writing to replicas, reading from them, and making them equal.
# A "state" is a key's clock, siblings and receipts, as in docs/internals/formats.md. Empty means none.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");
using Client = import "/shoal/client.capnp";
using Packed = import "reads.capnp".Packed;

struct ReplicaRoute {
  store @0 :Text;
  generation @1 :UInt64;
  fence @2 :UInt64;
  # As the sender knew it before it read any state that it sends. A node that knows a later one answers `stale`.

  ticket @3 :UInt64;
  isHedge @4 :Bool;
  # As in a read-only store's Route.

  knowsMerges @5 :Bool;
  # Without it the sender is refused states that keep merges field by field, which it would take for values.
}

struct Coordinate {
  # Has one replica of each key read a quorum, apply the write and copy it to the others.
  # After `timeout` or `failed` it may have been applied.

  route @0 :ReplicaRoute;
  write @1 :Client.Write;
  lane @2 :UInt64;
  sequence @3 :UInt64;
  attempt @4 :UInt64;

  struct Reply {
    answer @0 :Client.Write.Reply;
  }
}

struct ReadStates {
  route @0 :ReplicaRoute;
  keys @1 :Packed;
  bare @2 :Bool;
  # Leaves the values' bytes out.

  version @3 :UInt64;
  wantsPushed @4 :List(Bool);
  # For each key of a hybrid store, whether to send its record in that version too.

  struct Reply {
    states @0 :Packed;
    unfilled @1 :List(UInt32);
    # Partitions for which this answer counts in no quorum.

    nowUnixMs @2 :UInt64;
    pushed @3 :Packed;
    knowsPushed @4 :List(Bool);
    # For each key, whether `pushed` says what the version has. A record that the node cannot read at once, or
    # that its own state hides, is left out.
  }
}

struct MergeStates {
  route @0 :ReplicaRoute;
  keys @1 :Packed;
  states @2 :Packed;
  erase @3 :Bool;
  # In place of merging, erases each key that has exactly that state.

  filled @4 :List(UInt32);
  writer @5 :UInt64;
  # Partitions that have now been refilled, if the replica is still the one with this writer.

  holes @6 :List(UInt32);
  # The ranges of those that no replica had whole: the first and the last place on the ring of each.

  takesIn @7 :Bool;
  # Whether those partitions come in a rebalance, so that what the replica knew of them is out of date.

  struct Reply {
    unfilled @0 :List(UInt32);
    changed @1 :UInt64;
  }
}

struct ReadRange {
  # One page of the keys between two places on the ring.

  route @0 :ReplicaRoute;
  first @1 :UInt32;
  last @2 :UInt32;
  resume @3 :Data;
  known @4 :List(UInt64);
  # Fingerprints of states to leave out.

  reclaimable @5 :Bool;
  # Leaves out all others.

  despiteGaps @6 :Bool;
  # For repair. Without it a page ends before a hole, and one that would begin in a hole fails as `damaged`.

  struct Reply {
    keys @0 :Packed;
    states @1 :Packed;
    resume @2 :Data;
    # The last key that was looked at, and a zero byte. Empty at the end.

    unfilled @3 :List(UInt32);
    nowUnixMs @4 :UInt64;
  }
}

struct ReadLedger {
  # The top of a replica's Merkle tree. Each list has an entry for every partition.

  route @0 :ReplicaRoute;

  struct Reply {
    hashes @0 :List(UInt64);
    states @1 :List(UInt64);
    records @2 :List(UInt64);
    bytes @3 :List(UInt64);
    filled @4 :List(Bool);
    # Whether the replica has all of the partition.

    holes @5 :List(UInt32);
    # As in MergeStates. A partition that is not filled and has some is whole outside them.

    doubted @6 :List(UInt32);
    # Partitions in which it may have states that were deleted long ago.

    writer @7 :UInt64;
    # It changes whenever the replica loses anything.

    owed @8 :List(UInt32);
    # Nodes that this one has hints for.
  }
}

struct ReadBranches {
  # The children of one node of the Merkle tree.

  route @0 :ReplicaRoute;
  first @1 :UInt32;
  last @2 :UInt32;

  struct Reply {
    hashes @0 :List(UInt64);
    states @1 :List(UInt64);
  }
}

struct KeepHints {
  # Within a node: another has missed writes to these keys.

  node @0 :UInt32;
  generation @1 :UInt64;
  keys @2 :Packed;

  struct Reply {}
}

struct PushHints {
  # Answered within a second or so, whether or not all have been delivered.

  struct Reply {
    left @0 :UInt64;
    failure @1 :Client.Failure;
    # If none that is left can be delivered now.

    delivered @2 :UInt64;
    # Since the request came.
  }
}

struct Repair {
  # Answered within a second or so. Ask again, with the `pass` of the answer, until it is done.

  pass @0 :UInt64;

  struct Reply {
    pass @0 :UInt64;
    done @1 :Bool;
    keys @2 :UInt64;
    bytes @3 :UInt64;
    # Of the requests to other nodes, and their answers.

    reclaimed @4 :UInt64;
    failure @5 :Client.Failure;
  }
}

struct OpenReplica {
  # Within a node: answered once the replica is open, or has failed to open.

  generation @0 :UInt64;

  struct Reply {}
}

struct SalvageReplicas {
  # Within a node: answered once the replicas that have met damage are salvaged.

  struct Reply {}
}

struct VerifyHints {
  # Within a node: reads the hints, and drops them if they are damaged.

  struct Reply {
    bytes @0 :UInt64;
  }
}

struct StoredCheckpoint {
  # Stored as `checkpoint` in a node's folder.

  mark @0 :UInt64;
  stoppedCleanly @1 :Bool;
  wasRestored @2 :Bool;
  sequence @3 :UInt64;
  replicas @4 :List(Replica);
  peers @5 :List(Peer);

  struct Replica {
    generation @0 :UInt64;
    commits @1 :UInt64;
    isWhole @2 :Bool;
  }

  struct Peer {
    node @0 :UInt32;
    run @1 :UInt64;
    mark @2 :UInt64;
  }
}

struct OpenedStores {
  # Stored as `replicas.opened` in a node's folder.

  generation @0 :UInt64;
}
