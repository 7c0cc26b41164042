@0x86a9c5a8d302bf63;
# SQL that only looks up a few keys of a store, in one round trip.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");
using Cold = import "cold.capnp";

struct PointQuery {
  # A node declines any other query, and one that fails. The sender then uses StartQuery.

  sql @0 :Data;
  epoch @1 :UInt64;

  readable @2 :List(Text);
  # As in a StartQuery.

  struct Reply {
    result @0 :Cold.PollQuery.Reply;
    # The whole of it. Absent if the node declines.
  }
}
