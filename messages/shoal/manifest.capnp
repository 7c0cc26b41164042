@0xd3a6f1c48e5b7a21;
# What a build holds. Stored as `manifest` in a build, and as `.metadata` in a node's version folder.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");

struct Manifest {
  partitions @0 :List(Partition);
  dictionary @1 :Data;
  compressed @2 :Bool;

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
