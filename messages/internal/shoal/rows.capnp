@0x9db3bf4bf2fc3763;
# A store's records as typed rows, which a query asks of their replicas.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");
using ReplicaRoute = import "replication.capnp".ReplicaRoute;
using ShardBase = import "search.capnp".ShardBase;

struct RowPlace {
  # Where to go on from in one partition. It holds on every replica. Left out, it is the start.

  base @0 :UInt64;
  inWrites @1 :Bool;
  key @2 :Data;
}

struct RowRange {
  # The partitions that are left to read. If the first cannot be read, the request fails. If a later one cannot,
  # the reply ends before it.

  partitions @0 :List(UInt32);
  place @1 :RowPlace;
  # In the first.

  hasBarrier @2 :Bool;
  # Whether this node has passed the read barrier for all of them, for this query.

  tag @3 :UInt64;
  # As in a Borrowing.
}

struct RowProgress {
  finished @0 :UInt32;
  # How many of the range's partitions.

  place @1 :RowPlace;
  # In the one after those.

  hasBarrier @2 :Bool;
  # For the next request to the same node.
}

struct SurveyRows {
  # One step of finding a store's columns. The surveys of all the steps are to be merged.

  route @0 :ReplicaRoute;
  base @1 :ShardBase;
  range @2 :RowRange;
  skipsPushed @3 :Bool;

  struct Reply {
    progress @0 :RowProgress;
    pushed @1 :Data;
    written @2 :Data;
    # Each is an encoded StoreSurvey.

    writtenKeys @3 :UInt64;
    writtenBytes @4 :UInt64;
    # Of the partitions that are finished.
  }
}

struct ReadRows {
  # One page of the rows that pass some filters. A value that does not fit its column is a conflict, with the
  # reason columns_changed.

  route @0 :ReplicaRoute;
  base @1 :ShardBase;
  range @2 :RowRange;
  columns @3 :List(Column);
  # A column's id is its place here.

  filters @4 :Data;
  # Encoded RowFilters.

  searchColumn @5 :UInt32;
  searchText @6 :Data;
  # Unless it is empty, a text that the column has in every row that passes. The shards are searched for it.

  rowsMax @7 :UInt64;
  # Unless it is 0, the reply ends once it has this many rows. It may have more.

  order @8 :List(SortKey);
  topRows @9 :UInt64;
  # Unless it is 0, the reply may leave out a row that this many of its other rows precede or tie with.

  struct SortKey {
    column @0 :UInt32;
    isDescending @1 :Bool;
    nullsFirst @2 :Bool;
  }

  struct Column {
    name @0 :Data;
    kind @1 :UInt8;
    scale @2 :UInt8;
    spelling @3 :UInt8;
    isKept @4 :Bool;
    # Otherwise only the filters read it.
  }

  struct Reply {
    progress @0 :RowProgress;
    batches @1 :List(Batch);
  }

  struct Batch {
    rows @0 :UInt32;
    bytes @1 :Data;
    # For decode_rows().
  }
}
