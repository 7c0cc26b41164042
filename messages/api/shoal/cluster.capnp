@0xf457f8bf888558d9;
# The cluster itself: its status, its members, and the repair of its data.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");
using Json = import "annotations.capnp";
using Failure = import "client.capnp".Failure;

struct ShowCluster {
  # Shows the nodes, and any rebalance or push under way. One node that is up is enough.

  struct Reply {
    cluster @0 :Text;
    node @1 :Json.MaybeCount;
    # The node that answered.

    epoch @2 :UInt64;
    nodes @3 :List(NodeStatus);
    owners @4 :List(UInt32);
    # Of each partition.

    rebalance @5 :RebalanceStatus $Json.nullable;
    pushes @6 :List(PushStatus);
  }

  struct NodeStatus {
    # One member of the cluster.

    id @0 :UInt32;
    up @1 :Bool;
    pid @2 :UInt32 $Json.nullable;
    dir @3 :Text $Json.nullable;
    address @4 :Text $Json.nullable;
    redis @5 :Text $Json.nullable;
    http @6 :Text $Json.nullable;
    partitions @7 :UInt32;
    hints @8 :UInt64;
    # Writes that it keeps for nodes which missed them.

    zone @9 :Text $Json.nullable;
    lacking @10 :Json.MaybeCount;
    # Shards that it has yet to fetch.

    problems @11 :List(Text);
    # Damage that has not been healed, in the stores and tables that the caller may read.

    voter @12 :Bool;
    leaving @13 :Bool;
    release @14 :Text $Json.nullable;
  }

  struct RebalanceStatus {
    # How far the rebalance has got.

    doing @0 :Text;
    paused @1 :Bool;
    coordinator @2 :Json.MaybeCount;
    moved @3 :UInt32;
    partitions @4 :UInt32;
    # Those that it has moved, and those that it will.

    heldUp @5 :Bool;
    # Whether it waits for something that may not come by itself.

    owners @6 :List(UInt32);
    # Of each partition, once it is done. Empty until it is planned.
  }

  struct PushStatus {
    # A push that has begun, and has not been committed.

    store @0 :Text;
    version @1 :UInt64;
    records @2 :UInt64;
    running @3 :Bool;
    # False if it was abandoned.

    shards @4 :UInt32;
    readyShards @5 :UInt32;
    bytes @6 :UInt64;
    readyBytes @7 :UInt64;
  }
}

struct ShowReadCounts {
  # Shows the reads that each node that is up has served since it started.

  struct Reply {
    nodes @0 :List(NodeReads) $Json.flatten;
  }

  struct NodeReads {
    # The requests to one node's replicas.

    node @0 :UInt32;
    requests @1 :UInt64;
    hedges @2 :UInt64;
    overtaken @3 :UInt64;
    lookups @4 :List(List(UInt64));
    # A histogram of latencies. Each pair is a bucket's upper bound in nanoseconds, and its count.

    searches @5 :List(List(UInt64));
    # The same, for searches.
  }
}

struct Topology {
  # The nodes that a cluster is to have. Those that it leaves out are removed.

  nodes @0 :List(TopologyNode);
  zones @1 :List(TopologyZone);
  # If there are none, the cluster keeps those that it has.

  struct TopologyNode {
    # A node, and its place.

    id @0 :UInt32;
    zone @1 :Text;
    # By default the one that it is in.

    partitions @2 :List(UInt32);
    # Those that it is to own. If no node lists any, the planner chooses.
  }

  struct TopologyZone {
    # A zone, and the others in order of nearness.

    name @0 :Text;
    proximity @1 :List(Text);
  }
}

struct RebalanceResult {
  # What a rebalance has moved, or that it is still running.

  running @0 :Bool $Json.optional;
  # The call did not wait for the end. FollowRebalance does.

  summary @1 :RebalanceSummary $Json.flatten;
  # Set unless it is running.

  mark @2 :RebalanceMark $Json.notInJson;
  # Set if it is running.
}

struct RebalanceSummary {
  # What has moved since the call began.

  nodes @0 :List(UInt32);
  # Those that the cluster has afterwards.

  partitions @1 :UInt32;
  # That changed owner.

  bytes @2 :UInt64;
  seconds @3 :Float64;
}

struct RebalanceMark {
  # A moment to count from, which any node can read.

  owners @0 :List(UInt32);
  nodes @1 :List(UInt32);
  fetchedBytes @2 :List(UInt64);
}

struct AddNode {
  # Gives its share to a node that was started to join the cluster. Cancelling only stops waiting.

  id @0 :UInt32 = 0xffffffff;
  rate @1 :UInt64 $Json.byteSize;
  # Bytes a second that each node may fetch. By default its "fetch_rate".

  batch @2 :UInt32;
  # Partitions that change owner at each checkpoint. By default a sixteenth of all.

  wait @3 :Bool = true;
  # If false, it answers once the rebalance has begun.

  struct Reply {
    id @0 :UInt32;
    result @1 :RebalanceResult $Json.flatten;
  }
}

struct RemoveNode {
  # Moves a node's share to the others, and removes it for good. It may be dead. Cancelling only stops waiting.

  id @0 :UInt32 = 0xffffffff;
  force @1 :Bool;
  # Gives up data that only this node has.

  rate @2 :UInt64 $Json.byteSize;
  batch @3 :UInt32;
  wait @4 :Bool = true;
  # A node that is leaving never waits, since it stops before the end. Ask another to FollowRebalance.

  struct Reply {
    result @0 :RebalanceResult $Json.flatten;
  }
}

struct RebalanceCluster {
  # Evens out the nodes' shares, or joins the rebalance that is running. Cancelling only stops waiting.

  topology @0 :Topology;
  rate @1 :UInt64 $Json.byteSize;
  batch @2 :UInt32;
  wait @3 :Bool = true;

  struct Reply {
    result @0 :RebalanceResult $Json.flatten;
  }
}

struct PreviewRebalance {
  # Shows what a rebalance would move, and changes nothing. Give at most one of topology, add and remove.

  topology @0 :Topology;
  # It may have nodes that have not joined.

  add @1 :Json.MaybeCount;
  # The id of a node to add, which need not have joined.

  zone @2 :Text;
  # Of that node.

  remove @3 :Json.MaybeCount;
  # The id of a node to remove.

  force @4 :Bool;
  # As in RemoveNode.

  struct Reply {
    partitions @0 :UInt32;
    # That would change owner.

    bytes @1 :UInt64;
    moves @2 :List(PlannedMove);
    nodes @3 :List(PlannedShare);
  }

  struct PlannedMove {
    # What the stealer would copy of one store from the donor.

    stealer @0 :UInt32;
    donor @1 :UInt32;
    store @2 :Text;
    buckets @3 :List(Text);
    # Each is PARTITION_REPLICA.

    bytes @4 :UInt64;
  }

  struct PlannedShare {
    # How many partitions a node would own.

    id @0 :UInt32;
    partitions @1 :UInt32;
  }
}

struct FollowRebalance {
  # Waits until no rebalance is running. It fails if the last did not finish. Cancelling only stops waiting.

  mark @0 :RebalanceMark $Json.notInJson;
  # From the call that began it, to count from then.

  struct Reply {
    summary @0 :RebalanceSummary $Json.flatten;
  }
}

struct PauseRebalance {
  # Stops the copying until ResumeRebalance.

  struct Reply {
    paused @0 :Bool;
  }
}

struct ResumeRebalance {
  # Lets a paused rebalance go on, or changes the rate of one that runs. Cancelling only stops waiting.

  rate @0 :UInt64 $Json.byteSize;
  # By default it stays as it is.

  wait @1 :Bool = true;

  struct Reply {
    result @0 :RebalanceResult $Json.flatten;
  }
}

struct AbortRebalance {
  # Rolls back the batch under way, and ends. Moved partitions stay. Cancelling only stops waiting.

  wait @0 :Bool = true;

  struct Reply {
    aborted @0 :Bool;
  }
}

struct RecoverCluster {
  # Carries on from the nodes that are up, when most voters are gone for good. Once begun it cannot be cancelled.

  plan @0 :Bool;
  # Only say which nodes would be given up.

  lost @1 :List(UInt32) $Json.commas;
  # The nodes to give up. They must be exactly those that do not answer.

  struct Reply {
    lost @0 :List(UInt32);
    # A rebalance removes them.
  }
}

struct RepairCluster {
  # Makes the replicas of every read-write store equal. Cancelling lets one node end its pass, and asks no more.

  struct Reply {
    keys @0 :UInt64;
    bytes @1 :UInt64;
    reclaimed @2 :UInt64;
    # Deleted and expired keys.

    error @3 :Failure $Json.optional;
    # Set if data is lost, or a replica could not be compared. The counts say what was done all the same.
  }
}

struct DeliverHints {
  # Delivers the writes that nodes have missed. After cancelling, the rest are delivered in the background.

  struct Reply {
    delivered @0 :UInt64;
    error @1 :Failure $Json.optional;
    # Set if some could not be delivered.
  }
}

struct VerifyCluster {
  # Reads every stored byte, heals what is damaged, and says what is lost. Cancelling stops it, and undoes nothing.

  acceptLoss @0 :Text;
  # A store that is to go on without what it has lost. Those keys then read as absent.

  struct Reply {
    bytes @0 :UInt64;
    healed @1 :List(NodeFinding);
    accepted @2 :List(NodeFinding);
    lost @3 :List(NodeFinding);
    damaged @4 :List(NodeFinding);
    # Not healed, though a good copy may yet be found.

    skipped @5 :List(NodeFinding);
    failures @6 :List(NodeFinding);
    error @7 :Failure $Json.optional;
    # Set unless everything was verified, and is whole.
  }

  struct NodeFinding {
    # One line of the report.

    node @0 :UInt32;
    text @1 :Text;
  }
}

# For the library's functions that run in their caller.

struct StoppedNodes {
  # The result of stopping a folder's nodes.

  stopped @0 :UInt32;
  # How many processes were running.
}

struct CreatedCertificates {
  # The result of making a cluster's certificates.

  written @0 :List(Text);
  # The paths of the files that are new or were replaced.
}
