@0xb8492c82b78fa2e0;
# How nodes agree on the catalog (CASPaxos), and keep track of each other.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");
using Catalog = import "catalog.capnp".Catalog;

struct Ballot {
  counter @0 :UInt64;
  nonce @1 :UInt64;
}

struct Proposal {
  ballot @0 :Ballot;
  catalog @1 :Catalog;
}

struct Vote {
  # Stored as `catalog` in a node's folder.

  cluster @0 :Text;
  node @1 :UInt32;
  incarnation @2 :UInt64;
  promised @3 :Ballot;
  accepted @4 :Proposal;
  committed @5 :Proposal;
}

struct Voice {
  # A voter's answer to a ballot.

  granted @0 :Bool;
  promised @1 :Ballot;
  incarnation @2 :UInt64;
  standing @3 :Bool;
}

struct Prepare {
  ballot @0 :Ballot;

  struct Reply {
    voice @0 :Voice;
    accepted @1 :Proposal;
    layout @2 :UInt64;
    # A checksum of the nodes, zones and partitions in the voter's configuration.

    holdsStores @3 :Bool;
  }
}

struct Accept {
  proposal @0 :Proposal;

  struct Reply {
    voice @0 :Voice;
  }
}

struct Learn {
  committed @0 :Proposal;

  struct Reply {}
}

struct Heartbeat {
  epoch @0 :UInt64;
  origin @1 :UInt64;
  progress @2 :Progress;

  struct Progress {
    # How far the sender's folder has got, for the receiver to remember.

    node @0 :UInt32;
    run @1 :UInt64;
    firstMark @2 :UInt64;
    mark @3 :UInt64;
  }

  struct Reply {
    committed @0 :Proposal;
    # Only if it is newer.

    laterMark @1 :UInt64;
    # Unless 0, the sender's folder once had this mark, and so is an older copy.
  }
}

struct NoteRestored {
  # Within a node: its folder is an older copy. Every actor that lists it is told.

  laterMark @0 :UInt64;

  struct Reply {}
}

struct Greeting {
  # The sender is up, whatever became of the heartbeats that were sent to it before.

  from @0 :UInt32;

  struct Reply {}
}

struct PeersHeard {
  # Within a node: every peer has answered one heartbeat, or failed to.

  struct Reply {}
}

struct FollowCatalog {
  # Within a node: the catalog has changed, or a peer has come back. Every actor that lists it is told.

  struct Reply {}
}
