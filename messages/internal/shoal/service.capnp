@0xb7f09d3c52e6a184;
# What carries a Call to the service of a node. The answer to each of the first two is a Call.Reply.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");

using Call = import "/shoal/client.capnp".Call;
using Token = import "tokens.capnp".Token;

struct AdmittedCall {
  # From a gateway that has checked the operation's permission, or from the node that it reached first.

  call @0 :Call;
  token @1 :Token;
  # Not set for a caller that may do anything.

  tokenName @2 :Text;
  forwarded @3 :Bool;
  # The node answers for itself, and asks no other.

  struct Reply {}
}

struct RouteCall {
  # To a client's router, which does not know the table of operations.

  call @0 :Call;
  effect @1 :Effect;
  hasOwner @2 :Bool;
  owner @3 :UInt32;
  # The node that has the job or the uploads that the call names.

  enum Effect {
    none @0;
    once @1;
    # Whichever nodes get the call, its id has it applied once.

    oncePerNode @2;
  }

  struct Reply {}
}

struct StopCalls {
  # Within a process. Cancels every operation, and is answered once their handlers have returned.

  struct Reply {}
}
