@0xe84a72d95bc0316f;
# Files that a caller sends to a node, for an operation that has a field `uploads`.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");

using Json = import "annotations.capnp";

struct Upload {
  # Sends a piece of a file. The file is removed after the operation that names it, or after ten idle minutes.

  upload @0 :Text;
  # Empty for a file's first piece. For the others, the id that the first was given.

  store @1 :Text;
  # The store that the file is for, with every piece. Empty for a table.

  name @2 :Text;
  # The file's name, such as "users.csv.gz", which tells its format. Only the first piece needs it.

  beside @3 :Text;
  # With a first piece: an earlier upload for the same operation, whose files must all be on one node.

  offset @4 :UInt64;
  # Where the piece begins. A piece may be sent again, but may leave no gap.

  bytes @5 :Data;
  discard @6 :Bool;
  # Removes the upload instead.

  struct Reply {
    upload @0 :Text;
    size @1 :UInt64;
    # The bytes that the file has so far.
  }
}
