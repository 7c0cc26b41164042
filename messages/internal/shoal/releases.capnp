@0xfb17f2bfc88c46d6;
# Which release each node runs.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");

struct Releases {
  # The catalog's document `releases`. Nodes of several releases rewrite it, so its format version stays 1, and
  # each copies the others' entries whole.

  nodes @0 :List(Node);

  struct Node {
    id @0 :UInt32;
    release @1 :Text;
    features @2 :UInt64;
    # A bit for each Feature of actors/catalog/releases.hpp.
  }
}
