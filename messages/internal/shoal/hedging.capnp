@0xc7a41e5b90d3f268;
# Taking back a read that lost its race, and what routers and nodes have seen of reads.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");

struct Withdraw {
  # Drops a read that is still in the node's queue. It is answered at once, so it also shows that the node
  # is alive.

  ticket @0 :UInt64;
  # From the read's route. 0 withdraws nothing.

  overtaken @1 :Bool;
  # Its duplicate was answered first.

  struct Reply {}
}

struct Pause {
  # Within a process: answered after that time.

  nanoseconds @0 :Int64;

  struct Reply {}
}

struct Latencies {
  # A histogram, without its empty buckets. Each count is of the times under its bound.

  boundsNs @0 :List(UInt64);
  counts @1 :List(UInt64);
}

struct ShowReads {
  # Counts since the node or client started.

  struct Reply {
    routed @0 :List(Routed);
    served @1 :Served;
    # Only from a node.
  }

  struct Routed {
    # The reads of one store that this node or client has sent to replicas.

    store @0 :Text;
    reads @1 :UInt64;
    requests @2 :UInt64;
    # With the hedges and failovers.

    hedgesSent @3 :UInt64;
    hedgesWon @4 :UInt64;
    hedgesDenied @5 :UInt64;
    failovers @6 :UInt64;
    replicas @7 :List(Replica);
  }

  struct Replica {
    node @0 :UInt32;
    latencies @1 :Latencies;
    # A request that was overtaken counts as the time that it had taken by then.
  }

  struct Served {
    # The requests of every router to this node's replicas.

    requests @0 :UInt64;
    hedges @1 :UInt64;
    overtaken @2 :UInt64;
    dropped @3 :UInt64;
    lookups @4 :Latencies;
    searches @5 :Latencies;
    # From arrival to answer.

    reservesCore @6 :Bool;
    # Whether gets are arriving now, so that long work on its machine should leave them a core.
  }
}
