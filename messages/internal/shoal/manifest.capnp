@0xd3a6f1c48e5b7a21;
# What a build holds. Stored as `manifest` in a build, and as `.metadata` in a node's version folder.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");

struct Manifest {
  partitions @0 :List(Partition);
  dictionary @1 :Data;
  compressed @2 :Bool;
  layout @3 :Layout;
  # Any but `chunks` needs format version 2.

  schema @4 :Data;
  columns @5 :Data;
  # A sealed `Columns`. It needs format version 4.

  enum Layout {
    chunks @0;
    records @1;
    lines @2;
    flat @3;
    columns @4;
    table @5;
    # These two need format version 5.
  }

  struct Partition {
    chunks @0 :List(Chunk);
  }

  struct Chunk {
    records @0 :UInt64;
    data @1 :File;
    index @2 :File;
    stamp @3 :UInt64;
  }

  struct File {
    bytes @0 :UInt64;
    checksum @1 :UInt64;
  }
}

struct Columns {
  # The Arrow types of records that are stored as JSON. See storage/ingest/record_columns.hpp.
  schema @0 :Data;
  key @1 :List(Text);
}

struct Outline {
  # The `.index` file of a searchable segment. See storage/forms/search/segments/outline.hpp.
  stamp @0 :UInt64;
  first @1 :UInt64;
  count @2 :UInt32;
  wholeValues @3 :Bool;
  fields @4 :List(Data);
  joints @5 :List(Joint);

  struct Joint {
    glue @0 :Data;
    fieldBefore @1 :UInt16;
    fieldAfter @2 :UInt16;
    spelling @3 :UInt8;
  }
}

struct TierList {
  # The file `tiers` of a searchable store's writes. See storage/writes/searchable/multi_store.hpp.
  firstLog @0 :UInt64;
  stores @1 :List(List(Segment));
  # The newest first.

  struct Segment {
    number @0 :UInt64;
    stamp @1 :UInt64;
  }
}
