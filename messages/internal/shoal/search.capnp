@0xe8b1c5d94a7f3062;
# Searchable stores: asking their shards, and asking about them.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");
using Client = import "/shoal/client.capnp";
using Packed = import "reads.capnp".Packed;
using ReplicaRoute = import "replication.capnp".ReplicaRoute;

struct ShardPlace {
  # Where to go on from in one partition. It holds on every replica.

  partition @0 :UInt32;
  base @1 :UInt64;
  inWrites @2 :Bool;
  key @3 :Data;
}

struct ShardLoad {
  partition @0 :UInt32;
  queueLength @1 :UInt32;
  sampleRate @2 :UInt32;
}

struct SearchShards {
  # One page of a search, merged from some of a node's shards.

  route @0 :ReplicaRoute;
  search @1 :Client.Search;
  # Without it, every record is given, with its state for a value.

  places @2 :List(ShardPlace);

  struct Reply {
    count @0 :UInt64;
    keys @1 :Packed;
    values @2 :Packed;
    offsets @3 :List(UInt64);
    places @4 :List(ShardPlace);
    # Of the partitions that are neither finished nor refused.

    refusals @5 :List(Refusal);
    loads @6 :List(ShardLoad);
    # Of all the store's shards on the node.

    lacksField @7 :Bool;
    fields @8 :List(Data);
    # If no record in these partitions has the query's field, the fields that they do have.

    hasRecords @9 :Bool;
    nowUnixMs @10 :UInt64;
  }

  struct Refusal {
    partition @0 :UInt32;
    failure @1 :Client.Failure;
  }
}

struct ExtractPiece {
  route @0 :ReplicaRoute;
  partition @1 :UInt32;
  offset @2 :UInt64;
  length @3 :UInt32;

  struct Reply {
    answer @0 :Client.Extract.Reply;
    loads @1 :List(ShardLoad);
  }
}

struct ShowShards {
  route @0 :ReplicaRoute;
  countRecords @1 :Bool;

  struct Reply {
    shards @0 :List(Shard);
    failure @1 :Client.Failure;
    # Why the last change of a sample rate failed, if it did.
  }

  struct Shard {
    load @0 :ShardLoad;
    bytes @1 :UInt64;
    records @2 :UInt64;
    settled @3 :Bool;
    # Whether its pinned rate, if it has one, is in force.

    requests @4 :UInt64;
    # Since the node started.
  }
}
