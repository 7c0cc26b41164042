@0xe489a7daa28bc334;
# Stores and their versions.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");

using Json = import "annotations.capnp";
using Files = import "files.capnp";
using Schemas = import "schemas.capnp";

enum ConflictPolicy {
  unchanged @0;
  siblings @1;
  lastWriteWins @2;
}

struct StoreSettings {
  # What is left empty or 0 keeps its value, or in a new store has its default.

  replicas @0 :Text;
  # Copies of each record: a number, a number for each zone as in "east=2,west=1", or "default".

  keep @1 :UInt32;
  # How many versions are kept.

  reads @2 :Text;
  # How many replicas a read waits for: a number, or "majority".

  writes @3 :Text;
  # How many replicas must have a write on disk: a number, or "majority".

  readZones @4 :UInt32;
  # How many zones a read's replicas must be in.

  writeZones @5 :UInt32;
  # How many zones a write's replicas must be in.

  conflicts @6 :ConflictPolicy;
  # What concurrent writes become.

  sampleRate @7 :Text;
  # For the search form: "auto", a power of two, or one for each replica as in "8,64,64".

  hedge @8 :Text;
  # When a read also goes to a second replica: "off", "on", "always" or a percentile such as "p95".

  hedgeBudget @9 :Text;
  # The percentage of reads that may be hedged, such as 5 or "5%".

  serialization @10 :Schemas.SchemaOptions $Json.flatten;

  forms @11 :List(Text) $Json.commas;
  # Those that its versions have: one or more of lookup, search and columns.

  hybrid @12 :Json.MaybeFlag;
  # Whether it takes both pushes and writes.

  compress @13 :Files.VersionOptions.Compression;
  # Whether lookup forms that are built from here on compress each value.

  history @14 :Text;
  # The device that versions move to when `keep` has no room for them, or "off".

  historyDays @15 :Json.MaybeCount;
  # How long they stay there. 0 means for ever.
}

struct StoreInfo {
  # A store and its settings.

  name @0 :Text;
  kind @1 :Kind;

  records @2 :Json.MaybeCount;
  # Unknown if no replica of some partition answers.

  bytes @3 :Json.MaybeCount;
  # The size of one copy, in all its forms.

  liveVersion @4 :UInt64 $Json.nullable;
  replicas @5 :UInt32;
  hedge @6 :Text;
  hedgeBudget @7 :Float64;

  keep @8 :UInt32 $Json.optional;
  # Only a store with versions has it.

  searchable @9 :Searchable $Json.flatten;
  serialization @10 :Schemas.SchemaInfo $Json.flatten;
  writable @11 :Writable $Json.flatten;

  zoneReplicas @12 :Text $Json.optional;
  # Such as "east=2,west=1", if replicas are set by zone.

  forms @13 :List(Text) $Json.optional;
  # Those that its versions are to have. Only a store with versions has it.

  formBytes @14 :List(FormSize) $Json.keyed $Json.optional;
  # The size of one copy of each form that the live version has.

  compress @15 :Files.VersionOptions.Compression $Json.optional;
  history @16 :History $Json.flatten;

  writtenKeys @17 :Json.MaybeCount $Json.optional;
  # In a hybrid store: the keys whose writes have not been reclaimed. It is left out if that is unknown.

  struct FormSize {
    form @0 :Text;
    bytes @1 :UInt64;
  }

  struct History {
    device @0 :Text $Json.jsonName("history");

    days @1 :UInt32 $Json.jsonName("history_days") $Json.nullable;
    # 0 means for ever.
  }

  enum Kind {
    readOnly @0;
    readWrite @1;
    searchable @2;
    hybrid @3;
  }

  struct Searchable {
    flat @0 :Bool;
    # Whether it holds one run of bytes, in place of records.

    sampleRate @1 :Text;
  }

  struct Writable {
    engine @0 :Text;
    reads @1 :UInt32;
    writes @2 :UInt32;
    readZones @3 :UInt32;
    writeZones @4 :UInt32;
    conflicts @5 :ConflictPolicy;
  }
}

struct CreateStore {
  # Makes a read-write store, or with `hybrid` or `forms` a hybrid one. Fails with the reason `store_exists` if the name is taken.

  store @0 :Text;

  engine @1 :Text;
  # rocksdb, which is the default, memory, searchable or an application's own.

  settings @2 :StoreSettings $Json.flatten;

  struct Reply {
    info @0 :StoreInfo $Json.flatten;
  }
}

struct SetStore {
  # Changes a store's settings, and waits until new replicas, forms and sample rates are in force.

  store @0 :Text;
  settings @1 :StoreSettings $Json.flatten;

  struct Reply {
    info @0 :StoreInfo $Json.flatten;
  }
}

struct ShowStore {
  # Shows a store, and where its shards are.

  store @0 :Text;

  brief @1 :Bool;
  # Asks no other node. There are then no shards, and the size of a store that takes writes is unknown.

  struct Reply {
    info @0 :StoreInfo $Json.flatten;
    shards @1 :List(Shard);
  }

  struct Shard {
    # One replica of one partition.

    node @0 :UInt32;
    partition @1 :UInt32;
    replica @2 :UInt32;
    bytes @3 :Json.MaybeCount;
    ready @4 :Bool;
    activity @5 :Activity $Json.flatten;
  }

  struct Activity {
    # Of a shard that has the search form. It is unknown unless the shard is ready.

    sampleRate @0 :Json.MaybeCount;
    queueLength @1 :Json.MaybeCount;
    requests @2 :Json.MaybeCount;
  }
}

struct ListStores {
  # Lists the stores that the caller may read.

  all @0 :Bool;
  # Lists the others too, with only what the catalog shows to any token.

  struct Reply {
    stores @0 :List(StoreInfo) $Json.flatten;
  }
}

struct TruncateStore {
  # Deletes every record of a store that takes writes, and any versions that it has.

  store @0 :Text;

  struct Reply {
    name @0 :Text;
    truncated @1 :Bool;
  }
}

struct DropStore {
  # Deletes a store and all that it holds.

  store @0 :Text;

  struct Reply {
    name @0 :Text;
    dropped @1 :Bool;
  }
}

struct ListVersions {
  # Lists the versions that a store keeps, the oldest first.

  store @0 :Text;

  struct Reply {
    versions @0 :List(Entry) $Json.flatten;
    liveVersion @1 :UInt64 $Json.notInJson;
  }

  struct Entry {
    version @0 :UInt64;
    live @1 :Bool;
    records @2 :UInt64;
    bytes @3 :UInt64;
    created @4 :Int64 $Json.unixTime;

    schema @5 :UInt32 $Json.optional;
    # The number of the schema that it was built with.

    forms @6 :List(Text);

    asOf @7 :Text $Json.nullable;
    # In a hybrid store, writes from before this time do not show on it. Such as "2024-01-31T09:00:00Z".

    device @8 :Text $Json.nullable;
    # Where it is, if it is in history.
  }
}

struct Swap {
  # Makes a kept version live. One that is in history is first brought back from its device.

  store @0 :Text;
  version @1 :UInt64;

  force @2 :Bool;
  # Allows a version from history whose later writes may have been reclaimed. It goes live without them.
  # It also allows one that would have a single copy, because nodes are down.

  struct Reply {
    store @0 :Text;
    version @1 :UInt64;
    live @2 :Bool;
  }
}

struct Rollback {
  # Returns to the version that was live before this one.

  store @0 :Text;

  struct Reply {
    store @0 :Text;
    version @1 :UInt64;
    live @2 :Bool;
  }
}

struct Diff {
  # Lists the keys that were added, removed or changed between two kept versions.

  store @0 :Text;
  from @1 :UInt64;
  to @2 :UInt64;

  count @3 :Bool;
  # Lists no keys.

  limit @4 :UInt64;
  # Lists at most this many keys. All are still counted. 0 means no limit.

  struct Page {
    keys @0 :List(Entry) $Json.flatten;
    # Their order depends only on the keys.
  }

  struct Entry {
    key @0 :Data;
    change @1 :Kind;
  }

  enum Kind {
    added @0;
    removed @1;
    changed @2;
  }

  struct Reply {
    store @0 :Text;
    from @1 :UInt64;
    to @2 :UInt64;
    added @3 :UInt64;
    removed @4 :UInt64;
    changed @5 :UInt64;
    unchanged @6 :UInt64;
  }
}
