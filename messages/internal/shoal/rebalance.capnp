@0xe7a41c5d93b86f02;
# Planning a rebalance, watching it, and moving writable data. The catalog holds its checkpoints.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");
using Reshape = import "catalog.capnp".Reshape;
using Ring = import "catalog.capnp".Ring;
using ReplicaRoute = import "replication.capnp".ReplicaRoute;

struct PlanRebalance {
  # Changes nothing. Fails if the plan cannot fit.

  reshape @0 :Reshape;

  struct Reply {
    future @0 :Ring;
    transfers @1 :List(Transfer);
    partitions @2 :UInt32;
    # That change owner.
  }

  struct Transfer {
    store @0 :Text;
    donor @1 :UInt32;
    stealer @2 :UInt32;
    buckets @3 :List(Bucket);
    bytes @4 :UInt64;
  }

  struct Bucket {
    partition @0 :UInt32;
    replica @1 :UInt32;
  }
}

struct ShowRebalance {
  struct Reply {
    epoch @0 :UInt64;
    coordinator @1 :UInt32;
    doing @2 :Text;
    # Empty if no rebalance is running.

    isHeldUp @3 :Bool;
    # Whether `doing` says what it is waiting for, which may not come by itself.

    fetched @4 :List(Fetched);
  }

  struct Fetched {
    # Over all rebalances, since the node started.

    node @0 :UInt32;
    bytes @1 :UInt64;
  }
}

struct ReportMoves {
  # To every node, from a rebalance coordinator.

  struct Reply {
    epoch @0 :UInt64;
    # Of the catalog that the rest is about. 0 until the node's disk is admitted.

    isReady @1 :Bool;
    # It has all that the batch gives it.

    hasSurplus @2 :Bool;
    freeBytes @3 :UInt64;
    fetchedBytes @4 :UInt64;
    trouble @5 :Text;
    # What it keeps failing to do, if anything.
  }
}

struct TakeOver {
  # From a former replica: answered once this one has all that the sender has of the partition.

  route @0 :ReplicaRoute;
  from @1 :UInt32;
  partition @2 :UInt32;

  struct Reply {}
}
