@0xd94be1a7c3f58e62;
# Who may do what.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");

struct Token {
  # The catalog's document `token/NAME`. It holds no secret.

  sha256 @0 :Data;
  created @1 :Int64;
  grants @2 :List(Grant);

  struct Grant {
    right @0 :UInt8;
    # Read, write or admin. One that a release does not know grants nothing.

    pattern @1 :Text;
  }
}
