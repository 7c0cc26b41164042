@0xd665e6376b95bd77;
# Finding nodes, and reading from the ones that hold the data.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");
using Catalog = import "catalog.capnp".Catalog;
using Client = import "/shoal/client.capnp";

struct Describe {
  epoch @0 :UInt64;

  struct Reply {
    cluster @0 :UInt64;
    node @1 :UInt32;
    members @2 :List(Member);
    epoch @3 :UInt64;
    catalog @4 :Catalog;
    # Only if it is newer than the epoch that was sent.

    pid @5 :UInt32;
    folder @6 :Text;
    standing @7 :Bool;
    lacking @8 :UInt64;
    # Partitions, over all kept versions and read-write stores, that the node has yet to fetch.

    origin @9 :UInt64;
    hints @10 :UInt64;
    clusterName @11 :Text;
    redis @12 :Text;
    http @13 :Text;
    # Addresses of the node's other gateways, or empty.
  }

  struct Member {
    id @0 :UInt32;
    address @1 :Text;
    up @2 :Bool;
  }
}

struct VersionName {
  store @0 :Text;
  storeId @1 :UInt64;
  number @2 :UInt64;
  build @3 :UInt64;
  # 0 when the sender's catalog no longer lists the version.
}

struct Route {
  version @0 :VersionName;
  epoch @1 :UInt64;
  pinned @2 :Bool;
  # Otherwise the version was chosen for being live, and a node that knows better answers `stale`.

  ticket @3 :UInt64;
  # Names the request, so that it can be withdrawn.

  isHedge @4 :Bool;
}

struct Packed {
  # Byte strings end to end. Checking and copying a List(Data) costs more than looking its keys up.

  sizes @0 :List(UInt32);
  bytes @1 :Data;

  const missing :UInt32 = 0xffffffff;
}

struct GetPacked {
  # Within a process: a Get, as routers handle it.

  store @0 :Text;
  keys @1 :Packed;
  version @2 :UInt64;
  storeId @3 :UInt64;
  # Unless 0, the read fails if the name now belongs to another store, whose versions count from 1 again.

  dueNs @4 :Int64;
  # On the steady clock. Unless 0, the answer is not needed before then, and is duplicated only as that nears.

  unhedged @5 :Bool;
  withWrites @6 :Bool;
  # As in a Get.

  struct Reply {
    version @0 :UInt64;
    epoch @1 :UInt64;
    values @2 :Packed;
    storeId @3 :UInt64;
  }
}

struct ReadKeys {
  route @0 :Route;
  keys @1 :Packed;
  asPushed @2 :Bool;
  # Leaves a hybrid store's writes out.

  fence @3 :UInt64;
  # Unless 0, the node lays its replica of the writes over the version, and must know this fence. Release 0.1
  # sets neither field, and is shown the writes if it reads the live version.

  wantsStates @4 :Bool;
  # With a fence: the values are left as they were pushed, and the keys' states come beside them.

  struct Reply {
    answer @0 :GetPacked.Reply;
    refusals @1 :List(Refusal);
    # The answer says nothing about keys in these partitions.

    states @2 :Packed;
    nowUnixMs @3 :UInt64;
    # If they were wanted, and any of the keys has one.
  }

  struct Refusal {
    partition @0 :UInt32;
    failure @1 :Client.Failure;
  }
}

struct ReadPage {
  route @0 :Route;
  partition @1 :UInt32;
  offset @2 :UInt64;

  struct Reply {
    page @0 :Client.Scan.Reply;
  }
}
