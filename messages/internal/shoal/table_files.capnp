@0xf1c7a83be5d29047;
# The objects of a table's part, as files on the ring.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");
using VersionName = import "reads.capnp".VersionName;

struct ObjectIndex {
  # The `.index` file beside an object. See storage/forms/columns/table_files.hpp.

  name @0 :Text;
  blockChecksums @1 :List(UInt64);
}

struct ReadTableFile {
  # Asks a replica for some bytes of an object, which it verifies.

  version @0 :VersionName;
  partition @1 :UInt32;
  name @2 :Text;
  offset @3 :UInt64;
  bytes @4 :UInt32;

  struct Reply {
    bytes @0 :Data;
  }
}
