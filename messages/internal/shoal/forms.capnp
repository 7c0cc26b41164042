@0xb6e2d94c71a05f83;
# Building a version's other forms on the nodes. See docs/internals/architecture.md.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");
using Failure = import "/shoal/client.capnp".Failure;
using VersionName = import "reads.capnp".VersionName;

# From a command that waits, to any node's form builder.

struct PollForms {
  # Waits a moment for a version to have the forms that its store wants.

  store @0 :Text;
  version @1 :UInt64;
  # 0 is the live one.

  epoch @2 :UInt64;
  # Of the change that the sender made. No older catalog is judged by, and no earlier failure is told.

  forwarded @3 :Bool;
  # The sender takes this node for the coordinator.

  struct Reply {
    ready @0 :Bool;
    # It has them, or is no longer kept.

    epoch @1 :UInt64;
    form @2 :Text;
    # The next that it is to gain.

    doneSteps @3 :UInt64;
    steps @4 :UInt64;
    failure @5 :Failure;
    # Why it is not worth waiting for. The nodes go on trying all the same.
  }
}

# From a form's coordinator to a replica's form builder.

struct SampleValues {
  # The first values of a partition, to train a dictionary on.

  version @0 :VersionName;
  partition @1 :UInt32;
  bytesMax @2 :UInt32;

  struct Reply {
    values @0 :Data;
    sizes @1 :List(UInt32);
  }
}

struct DraftPartition {
  # Has a partition written in another form. Answered when that is done, or after a moment.

  version @0 :VersionName;
  partition @1 :UInt32;
  outline @2 :Data;
  # The form's manifest, with one partition that has no chunks.

  segmentSymbols @3 :UInt32;
  lossesRevision @4 :UInt64;
  # Drafts from before a loss was accepted are not used after it.

  struct Reply {
    manifest @0 :Data;
    # Of that one partition. Empty until it is written.

    folder @1 :Text;
    # Where the replica has the files.
  }
}
