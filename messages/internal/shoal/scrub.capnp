@0xc47e9a1d5b3f8e62;
# Finding damage on a node's disk, healing it, and going on without what is lost.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");
using Failure = import "/shoal/client.capnp".Failure;
using Manifest = import "manifest.capnp".Manifest;
using FileRange = import "transfer.capnp".FileRange;
using VersionName = import "reads.capnp".VersionName;

struct Problem {
  # Damage that has not been healed.

  subject @0 :Text;
  # The name of a store or a table.

  text @1 :Text;
  isLost @2 :Bool;
  # No node has a good copy. Otherwise one may yet be found.
}

# From a client to a scrubber.

struct ShowProblems {
  struct Reply {
    problems @0 :List(Problem);
  }
}

struct Verify {
  # Starts a job, or asks after it. Answered when it is done, or after a moment. A job that is not asked after
  # is given up.

  job @0 :UInt64;
  step @1 :Step;
  store @2 :Text;
  # For `acceptLoss`.

  enum Step {
    scrub @0;
    heal @1;
    acceptLoss @2;
  }

  struct Reply {
    done @0 :Bool;
    bytes @1 :UInt64;
    # Read so far. The rest is set only once it is done.

    healed @2 :List(Text);
    # Since a job last said so.

    accepted @3 :List(Text);
    skipped @4 :List(Text);
    problems @5 :List(Problem);
    failure @6 :Failure;
  }
}

# Between version keepers.

struct ReadRemains {
  # Reads what is left of a file that may be damaged. The bytes are not verified, and are zeros where the disk
  # has none to give.

  version @0 :VersionName;
  range @1 :FileRange;
  isManifest @2 :Bool;

  struct Reply {
    bytes @0 :Data;
    fileBytes @1 :UInt64;
    # 0 if there is no such file.
  }
}

# Within a node.

struct HealVersions {
  # Answered once the version keeper has tried again for all that is damaged or missing.

  struct Reply {}
}

struct AcceptVersionLoss {
  store @0 :Text;

  struct Reply {
    accepted @0 :List(Text);
  }
}

struct CheckCatalogFile {
  # Has the catalog keeper read its file, and write it again if it is damaged.

  struct Reply {}
}

struct AcceptedLosses {
  # The catalog's document `accepted-losses`. See actors/versions/accepted_losses.hpp.

  partitions @0 :List(Partition);

  struct Partition {
    storeId @0 :UInt64;
    version @1 :UInt64;
    number @2 :UInt32;
    chunks @3 :List(Manifest.Chunk);
    build @4 :UInt64;
    # Of the form. 0 is the build that was pushed.
  }
}
