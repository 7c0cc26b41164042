@0x9ae8bfe8855643e2;
# Pushing a build, and moving its files between nodes.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");
using PushTerms = import "catalog.capnp".PushTerms;
using Failure = import "/shoal/client.capnp".Failure;
using VersionName = import "reads.capnp".VersionName;

struct FileRange {
  partition @0 :UInt32;
  chunk @1 :UInt32;
  isIndex @2 :Bool;
  offset @3 :UInt64;
  length @4 :UInt32;
  patchOf @5 :UInt64;
  # Unless 0, the file is the patch that this push has for the partition.
}

struct Patches {
  # How to make a build from a version that the nodes hold. See storage/forms/lookup/patch.hpp.

  base @0 :VersionName;
  partitions @1 :List(Patch);
  incremental @2 :Bool;
  # The client has only the patches, and not the build.

  columns @3 :Data;
  setsColumns @4 :Bool;
  # Whether, in an incremental push, `columns` takes the place of those in the base's manifest.

  struct Patch {
    whole @0 :Bool;
    # There is none: the partition's files are fetched.

    bytes @1 :UInt64;
    # 0 if no record changes.

    checksum @2 :UInt64;
  }
}

# From a client that is about to push, to a version keeper.

struct ReadManifest {
  version @0 :VersionName;

  struct Reply {
    manifest @0 :Data;
  }
}

struct ReadFingerprints {
  version @0 :VersionName;
  partition @1 :UInt32;
  from @2 :UInt64;

  struct Reply {
    fingerprints @0 :List(UInt64);
    next @1 :UInt64;
    # The `from` of the next page, or 0 after the last.
  }
}

# From a client to a push coordinator.

struct StartPush {
  terms @0 :PushTerms;
  manifest @1 :Data;
  # Left out for a URL and for an incremental push: the coordinator reads it, or has it worked out.

  folder @2 :Text;
  # Where nodes may find the build themselves: a path or a URL. Those that cannot see a path are sent the
  # build by the client.

  rate @3 :UInt64;
  # Bytes a second for each node; 0 leaves only the nodes' own limits.

  disposable @4 :Bool;
  # The folder is about to be deleted, so a node may share its files in place of copying them.

  credentials @5 :Text;
  # A file on the nodes, to be used in place of their environment. It is read only if `folder` is a URL.

  searchable @6 :Bool;
  # The push is refused unless the build is.

  patches @7 :Patches;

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
    content @9 :Content;
    # With `pushed`.
  }

  struct Content {
    records @0 :UInt64;
    bytes @1 :UInt64;
    flat @2 :Bool;
  }
}

struct SendPush {
  # Within a client: run the push that the sender was made for.

  struct Reply {
    version @0 :UInt64;
    absent @1 :List(UInt32);
    epoch @2 :UInt64;
    content @3 :PollPush.Content;
    sentBytes @4 :UInt64;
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

struct TryPushTerms {
  # Refuses what a push to a hybrid store would be refused for, before any time is spent on its build.

  terms @0 :PushTerms;

  struct Reply {
    unixMs @0 :UInt64;
    # The node's clock when the request came.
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
  credentials @9 :Text;
  patches @10 :Patches;

  struct Reply {
    held @0 :List(UInt32);
    doneBytes @1 :UInt64;
    hasManifest @2 :Bool;
    unpatchable @3 :List(UInt32);
    # Partitions of an incremental push that it can get only from a peer.

    trouble @4 :Text;
    # Why the last transfer from the push's source failed, if it did.
  }
}

struct DerivePartition {
  # Asks what files a patch would make. Answered when that is known, or after a moment.

  push @0 :UInt64;
  coordinator @1 :UInt32;
  base @2 :VersionName;
  partition @3 :UInt32;
  patch @4 :Patches.Patch;
  rate @5 :UInt64;

  struct Reply {
    manifest @0 :Data;
    # Of that one partition. Empty until it is known.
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
