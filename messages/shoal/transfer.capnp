@0x9ae8bfe8855643e2;
# Pushing a build, and moving its files between nodes.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");
using PushTerms = import "catalog.capnp".PushTerms;
using Failure = import "client.capnp".Failure;
using VersionName = import "reads.capnp".VersionName;

struct FileRange {
  partition @0 :UInt32;
  chunk @1 :UInt32;
  isIndex @2 :Bool;
  offset @3 :UInt64;
  length @4 :UInt32;
}

# From a client to a push coordinator.

struct StartPush {
  terms @0 :PushTerms;
  manifest @1 :Data;
  folder @2 :Text;
  # Where nodes may find the build themselves. Those that cannot are sent it by the client.

  rate @3 :UInt64;
  # Bytes a second for each node; 0 leaves only the nodes' own limits.

  disposable @4 :Bool;
  # The folder is about to be deleted, so a node may share its files in place of copying them.

  struct Reply {}
}

struct PollPush {
  # Brings the blocks that the last poll asked for, and shows that the client is alive.

  push @0 :UInt64;
  supplies @1 :List(Supply);
  cancel @2 :Bool;

  struct Supply {
    ticket @0 :UInt64;
    block @1 :ReadUpload.Reply;
  }

  struct Want {
    ticket @0 :UInt64;
    range @1 :FileRange;
  }

  struct Reply {
    wants @0 :List(Want);
    doneBytes @1 :UInt64;
    totalBytes @2 :UInt64;
    absent @3 :List(UInt32);
    # Replicas that take no part.

    union {
      waiting @4 :Void;
      fetching @5 :Void;
      pushed @6 :UInt64;
      failure @7 :Failure;
    }

    epoch @8 :UInt64;
  }
}

struct SendPush {
  # Within a client: run the push that the sender was made for.

  struct Reply {
    version @0 :UInt64;
    absent @1 :List(UInt32);
    epoch @2 :UInt64;
  }
}

# From a node to a push coordinator.

struct ReadUpload {
  push @0 :UInt64;
  range @1 :FileRange;

  struct Reply {
    bytes @0 :Data;
  }
}

struct CheckPush {
  push @0 :UInt64;

  struct Reply {
    alive @0 :Bool;
  }
}

# To a version keeper.

struct StageVersion {
  # Says what may be fetched now. Answered when that is done, or after a moment.

  version @0 :VersionName;
  manifest @1 :Data;
  push @2 :UInt64;
  coordinator @3 :UInt32;
  folder @4 :Text;
  rate @5 :UInt64;
  fromSource @6 :List(UInt32);
  fromPeers @7 :List(UInt32);
  disposable @8 :Bool;

  struct Reply {
    held @0 :List(UInt32);
    doneBytes @1 :UInt64;
    hasManifest @2 :Bool;
  }
}

struct ListHeld {
  version @0 :VersionName;
  withManifest @1 :Bool;
  verify @2 :List(UInt32);
  # The sender means to delete these, so they count as held only once their checksums have been verified.

  struct Reply {
    held @0 :List(UInt32);
    manifest @1 :Data;
  }
}

struct ReadFile {
  version @0 :VersionName;
  range @1 :FileRange;

  struct Reply {
    bytes @0 :Data;
  }
}

struct ReportDamage {
  version @0 :VersionName;
  partition @1 :UInt32;

  struct Reply {}
}

struct AwaitReady {
  # Within a node: answered once it knows the catalog and what it holds.

  struct Reply {}
}

struct FinishChores {
  # Within a node that is about to stop: answered once repairs and deletions under way are done.

  struct Reply {}
}

# From a version keeper to its fetcher.

struct FetchBlock {
  struct Reply {
    doneBytes @0 :UInt64;
    complete @1 :Bool;
  }
}
