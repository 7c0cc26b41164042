@0xe8b1c5d94a7f3062;
# Shards: reading them a page at a time, and asking about them. A shard is one replica of one partition.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");
using Client = import "/shoal/client.capnp";
using Packed = import "reads.capnp".Packed;
using ReplicaRoute = import "replication.capnp".ReplicaRoute;

struct ShardBase {
  # What a request reads besides the writes that its ReplicaRoute names. With a generation of 0 it reads no writes.

  storeId @0 :UInt64;
  version @1 :UInt64;
  build @2 :UInt64;
  # Of the form. Both are 0 if the store has no live version.

  epoch @3 :UInt64;
  pinned @4 :Bool;
  # As in a Route.

  layout @5 :UInt8;
  schema @6 :UInt32;
  # Of the version as it was pushed. They say what its values mean, even once the catalog has dropped it.

  shownFrom @7 :UInt64;
  # The time from which writes show. If the catalog has another, some that were shown may have been reclaimed.
}

struct ShardPlace {
  # Where to go on from in one partition. It holds on every replica.

  partition @0 :UInt32;
  base @1 :UInt64;
  inWrites @2 :Bool;
  key @3 :Data;
  isSurvey @4 :Bool;
  # The place is that of a look for the query's field, which comes before the search.

  hasReader @5 :Bool;
  reader @6 :UInt32;
  # The replica that has begun to prepare for this read, and that should be asked again.

  barrier @7 :UInt64;
  # The place on the ring below which that replica has passed the read barrier.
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
  # Without it, every record is given. If writes are read, its state stands for its value.

  places @2 :List(ShardPlace);
  base @3 :ShardBase;
  # Release 0.1 neither sends nor reads it. Without it, the base is the search form that the writes belong to.

  fieldIsKnown @4 :Bool;
  # An earlier page has found a record that has the query's field.

  mayDecline @5 :Bool;
  # The base is an index, the version has the columns form too, and the search has only just begun.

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
    pushed @11 :Packed;
    # In a scan with a write layer for the whole store: the pushed record that is under each state.

    isDeclined @12 :Bool;
    # Nothing was searched, because the index shows that the columns form would be quicker.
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
