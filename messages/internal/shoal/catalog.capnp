@0x8a32c6a0182f3afa;
# The catalog, and the changes that can be made to it.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");
using Client = import "/shoal/client.capnp";

struct Catalog {
  origin @0 :UInt64;
  # Drawn when the cluster is created, so that two clusters of one name never mix.

  epoch @1 :UInt64;
  ring @2 :Ring;
  disks @3 :List(Disk);
  voters @4 :List(UInt32);
  formerVoters @5 :List(UInt32);
  stores @6 :List(Store);
  receipts @7 :List(Receipt);
  documents @8 :List(Document);
  addresses @9 :List(Member);
  removed @10 :List(UInt32);
  placed @11 :UInt64;
  rebalance @12 :Rebalance;
  rebalanceFailure @13 :Client.Failure;
  discardedCopies @14 :List(DeviceCopy);

  struct DeviceCopy {
    device @0 :Text;
    group @1 :UInt32;
    folder @2 :Text;
    mover @3 :UInt32;
  }

  struct Disk {
    node @0 :UInt32;
    incarnation @1 :UInt64;
    admitted @2 :UInt64;
  }

  struct Receipt {
    change @0 :UInt64;
    version @1 :UInt64;
  }
}

struct Member {
  id @0 :UInt32;
  zone @1 :Text;
  address @2 :Text;
}

struct Rebalance {
  id @0 :UInt64;
  revision @1 :UInt64;
  future @2 :Ring;
  # It has no owners until it is planned.

  lost @3 :List(UInt32);
  forced @4 :Bool;
  # Not used: `givenUp` does its job.

  rate @5 :UInt64;
  batchPartitions @6 :UInt32;
  paused @7 :Bool;
  aborting @8 :Bool;
  moved @9 :UInt32;
  batch @10 :Batch;
  givenUp @11 :List(UInt32);

  struct Batch {
    begun @0 :UInt64;
    other @1 :Ring;
    stage @2 :UInt8;
  }
}

struct Reshape {
  # Begins a rebalance, or changes the aim of the one that is running.

  members @0 :List(Member);
  # Those that the cluster lacks join it.

  leaving @1 :List(UInt32);
  lost @2 :List(UInt32);
  # Of those that are leaving, the ones that are not waited for.

  forced @3 :Bool;
  # Data that only these nodes have, and those that are lost already, is given up.

  setsZones @4 :Bool;
  zones @5 :List(Ring.Zone);
  # With setsZones, the zones of `members` and this proximity replace the cluster's.

  owners @6 :List(UInt32);
  # Of every partition. If there are none, the planner chooses.

  onlyJoins @7 :Bool;
  standby @8 :Bool;
  # With onlyJoins, a rebalance begins only if a node is new and this is not set.

  rate @9 :UInt64;
  batchPartitions @10 :UInt32;
  # 0 keeps what they are.
}

struct RebalanceStep {
  # What a rebalance coordinator commits.

  revision @0 :UInt64;
  # It is refused if the rebalance has changed since.

  union {
    plan @1 :List(UInt32);
    beginBatch @2 :List(UInt32);
    # Each has the owners of a ring.

    switchBatch @3 :Void;
    switchBack @4 :Void;
    endBatch @5 :Void;
    finish @6 :Void;
    fail @7 :Client.Failure;
  }
}

struct Document {
  name @0 :Text;
  revision @1 :UInt64;
  content @2 :Data;
}

struct Ring {
  nodes @0 :List(Node);
  owners @1 :List(UInt32);
  zones @2 :List(Zone);

  struct Node {
    id @0 :UInt32;
    zone @1 :Text;
  }

  struct Zone {
    name @0 :Text;
    proximity @1 :List(Text);
  }
}

struct Replication {
  count @0 :UInt32;
  zones @1 :List(Share);

  struct Share {
    zone @0 :Text;
    count @1 :UInt32;
  }
}

struct Store {
  name @0 :Text;
  id @1 :UInt64;
  replication @2 :Replication;
  keep @3 :UInt32;
  live @4 :UInt64;
  lastVersion @5 :UInt64;
  history @6 :List(UInt64);
  versions @7 :List(Version);
  pending @8 :Pending;
  writable @9 :Writable;
  searchable @10 :Searchable;
  wantedReplication @11 :Replication;
  otherReplication @12 :Replication;
  hedging @13 :Hedging;
  schemas @14 :List(Data);

  hybridWrites @15 :Writable;
  # In place of `writable`, in a hybrid store that has a version.

  forms @16 :UInt8;
  # A bit for each kind of form. 0 means those of the store's preset.

  compresses @17 :Bool;
  sampleRates @18 :List(UInt32);
  # In a store that lacks `searchable`.

  historyDevice @19 :Text;
  historyDays @20 :UInt32;
  pendingForm @21 :PendingForm;

  struct Form {
    layout @0 :UInt8;
    build @1 :UInt64;
    bytes @2 :UInt64;
  }

  struct PendingForm {
    id @0 :UInt64;
    coordinator @1 :UInt32;
    version @2 :UInt64;
    form @3 :Form;
  }

  struct Retirement {
    device @0 :Text;
    since @1 :Int64;
    stored @2 :Form;
    copy @3 :UInt64;
    group @4 :UInt32;
    recalled @5 :Bool;
    recaller @6 :UInt32;
    days @7 :UInt32;
    mover @8 :UInt32;
    indexBytes @9 :UInt64;
  }

  struct Searchable {
    partitions @0 :UInt32;
    sampleRates @1 :List(UInt32);
  }

  struct Writable {
    engine @0 :Text;
    generation @1 :UInt64;
    fence @2 :UInt64;
    reads @3 :Client.Quorum;
    writes @4 :Client.Quorum;
    lastWriteWins @5 :Bool;
    formerReplicas @6 :List(UInt32);
    wantedQuorums @7 :Quorums;
    otherQuorums @8 :Quorums;
    absorbed @9 :UInt64;
  }

  struct Quorums {
    reads @0 :Client.Quorum;
    writes @1 :Client.Quorum;
  }

  struct Version {
    number @0 :UInt64;
    build @1 :UInt64;
    records @2 :UInt64;
    bytes @3 :UInt64;
    created @4 :Int64;
    wasLive @5 :Bool;
    layout @6 :UInt8;
    # As in the manifest.

    generation @7 :UInt64;
    schema @8 :UInt32;
    asOf @9 :UInt64;
    forms @10 :List(Form);
    # Left out if the version has only the form that was pushed.

    retirement @11 :Retirement;
  }

  struct Pending {
    push @0 :UInt64;
    coordinator @1 :UInt32;
    version @2 :Version;
    replication @3 :Replication;
  }
}

struct Settings {
  # A field that is left out keeps its value.

  replication @0 :Replication;
  keep @1 :UInt32;
  reads @2 :Client.Quorum;
  writes @3 :Client.Quorum;
  conflicts @4 :Conflicts;
  sampleRates @5 :List(UInt32);
  # One, or one for each replica. 0 adapts to load.

  hedging @6 :Hedging;
  schema @7 :Data;

  forms @8 :UInt8;
  # As in a Store.

  hybrid @9 :Switch;
  compress @10 :Switch;
  history @11 :Switch;
  historyDevice @12 :Text;
  setsHistoryDays @13 :Bool;
  historyDays @14 :UInt32;

  enum Switch {
    unchanged @0;
    on @1;
    off @2;
  }

  const majority :UInt32 = 0xffffffff;
  # As a quorum's replicas: more than half, however many there come to be.

  enum Conflicts {
    unchanged @0;
    siblings @1;
    lastWriteWins @2;
  }
}

struct Hedging {
  # A field that is 0 keeps its value, or in a store has the default.

  when @0 :When;
  percentile @1 :Float64;
  budgetPercent @2 :Float64;

  enum When {
    unchanged @0;
    off @1;
    late @2;
    always @3;
  }
}

struct PushTerms {
  id @0 :UInt64;
  store @1 :Text;
  settings @2 :Settings;
  version @3 :UInt64;
  swap @4 :Bool;
  force @5 :Bool;
  base @6 :UInt64;
  # Unless 0, the push is refused if the live version is not of this build.

  asOf @7 :UInt64;
  # Unix milliseconds. 0 takes over the live version's.

  keepWrites @8 :Bool;
  # Says that an `asOf` of 0 is meant.

  searchable @9 :Bool;
  # The store is to be searchable, whatever other forms it has.
}

struct Change {
  id @0 :UInt64;
  # A change that is sent again with the same id is applied once.

  store @1 :Text;

  union {
    settle @2 :Void;
    admit @3 :Catalog.Disk;
    grow @4 :Ring;
    # No node takes it: `reshape` does its job.

    beginVoters @5 :List(UInt32);
    finishVoters @6 :List(UInt32);
    beginPush @7 :BeginPush;
    commitPush @8 :PushTerms;
    abortPush @9 :AbortPush;
    swap @10 :UInt64;
    rollback @11 :Void;
    configure @12 :Settings;
    drop @13 :Void;
    create @14 :Create;
    truncate @15 :Void;
    fence @16 :Void;
    releaseFormer @17 :UInt64;
    # No node takes it: `handedOver` does its job.

    putDocument @18 :Document;
    # Its revision is the one to replace, or 0 for a new document. With no content it is removed.

    reshape @19 :Reshape;
    rebalanceStep @20 :RebalanceStep;
    pauseRebalance @21 :Void;
    resumeRebalance @22 :UInt64;
    # With this rate, unless it is 0.

    abortRebalance @23 :Void;
    handedOver @24 :HandedOver;
    formStep @25 :FormStep;
    historyStep @26 :HistoryStep;
    absorb @27 :Void;
    # Moves the fence, and raises `absorbed` to the earliest as-of time that the store's versions have.
  }

  struct FormStep {
    storeId @0 :UInt64;
    pending @1 :Store.PendingForm;
    step @2 :Step;
    takeOver @3 :UInt64;
    # A pending form that was found to be abandoned.

    enum Step {
      begin @0;
      commit @1;
      abort @2;
    }
  }

  struct HistoryStep {
    storeId @0 :UInt64;
    version @1 :UInt64;
    step @2 :Step;
    node @3 :UInt32;
    # The mover, or the recaller.

    now @4 :Int64;
    # Unix seconds, by the clocks of most voters.

    copy @5 :UInt64;
    stored @6 :Store.Form;
    indexBytes @7 :UInt64;
    deletedFolder @8 :Text;

    enum Step {
      begin @0;
      stored @1;
      recall @2;
      returned @3;
      release @4;
      expire @5;
      deleted @6;
      forgoWrites @7;
    }
  }

  struct HandedOver {
    # The node keeps no state of a partition that is not its own.

    node @0 :UInt32;
    placed @1 :UInt64;
  }

  struct Create {
    engine @0 :Text;
    settings @1 :Settings;
  }

  struct BeginPush {
    terms @0 :PushTerms;
    coordinator @1 :UInt32;
    version @2 :Store.Version;
    partitions @3 :UInt32;
    takeOver @4 :UInt64;
    # A push that was found to be abandoned.
  }

  struct AbortPush {
    push @0 :UInt64;
    coordinator @1 :UInt32;
  }

  struct Reply {
    version @0 :UInt64;
    # The version that was pushed or made live, if any.

    epoch @1 :UInt64;
  }
}
