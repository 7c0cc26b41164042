@0xfb90c03449c0383a;
# Tokens, which say who may do what in a cluster that has TLS.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");
using Json = import "annotations.capnp";

struct TokenInfo {
  # A token without its secret. Each right lists names of stores and tables, where NAME* is a prefix.

  name @0 :Text;
  created @1 :Int64 $Json.unixTime;
  read @2 :List(Text);
  write @3 :List(Text);
  admin @4 :List(Text);
}

struct CreateToken {
  # Makes a token. Only the hash of its secret is kept.

  name @0 :Text;
  read @1 :List(Text) $Json.commas;
  # May get, scan, search and query these stores and tables. NAME* is a prefix.

  write @2 :List(Text) $Json.commas;
  # May also put, delete, push, swap and roll back.

  admin @3 :List(Text) $Json.commas;
  # May also create, set, truncate and drop. With * it may do anything.

  token @4 :Text;
  # The secret: shoal_ and 64 random hex digits. By default the node makes one. Give your own, and the call can
  # be repeated if its reply is lost.

  struct Reply {
    info @0 :TokenInfo $Json.flatten;
    token @1 :Text;
    # The secret. It cannot be shown again.
  }
}

struct ListTokens {
  # Lists the tokens and their rights.

  struct Reply {
    tokens @0 :List(TokenInfo) $Json.flatten;
  }
}

struct RevokeToken {
  # Ends a token, on open connections too.

  name @0 :Text;

  struct Reply {
    name @0 :Text;
    revoked @1 :Bool;
  }
}
