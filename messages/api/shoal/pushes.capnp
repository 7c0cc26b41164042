@0xeb47c5e10d72bad8;
# Taking the records of files into stores.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");

using Json = import "annotations.capnp";
using Files = import "files.capnp";
using Schemas = import "schemas.capnp";

struct Push {
  # Makes files a store's new version, and swaps it live. The store is created if need be.

  store @0 :Text;

  uploads @1 :List(Text);
  # The ids of uploaded files.

  files @2 :List(Text);
  # URLs, or absolute paths on the node, which are read before the uploads. They need an admin of the cluster.

  keys @3 :Files.KeyOptions $Json.flatten;
  reading @4 :Files.FileOptions $Json.flatten;
  building @5 :Files.VersionOptions $Json.flatten;
  serialization @6 :Schemas.SchemaOptions $Json.flatten;

  from @7 :Text;
  # The URL or the folder of a finished build, in place of files. It needs an admin of the cluster.

  credentials @8 :Text;
  # A file on the nodes with NAME=VALUE lines for that URL, in place of their environment.

  incremental @9 :Bool;
  # The files hold only records to add to the live version, or to replace in it.

  deleteIf @10 :Text;
  # If incremental: "COLUMN=VALUE". A record with this value deletes its key.

  deleteKeys @11 :Text;
  # If incremental: a file of keys to delete, one a line. It is named as `files` are, or is "-" for the last upload.

  base @12 :UInt64;
  # If incremental: fails with a conflict unless this is the live version.

  whole @13 :Bool;
  # Sends every record, and trains a new dictionary, whatever the live version holds.

  replicas @14 :Text;
  # Copies of each record: a number, or one for each zone as in "east=2,west=1". To change it needs an admin of the store.

  keep @15 :UInt32;
  # Versions to keep, the live one included. To change it needs an admin of the store.

  version @16 :UInt64;
  # The new version's number. 0 means the next.

  swap @17 :Bool = true;
  # If false, the version is fetched but the live one stays as it is.

  force @18 :Bool;
  # Allows a push that is empty, has under half the live version's records, or replaces writes for good.

  rate @19 :UInt64 $Json.byteSize;
  # Bytes a second that each node may fetch: at least 1KB. 0 means no limit.

  hybrid @20 :Bool;
  # Has the store take writes on top of its versions. To change this, or its forms, needs an admin of the store.

  asOf @21 :Text;
  # For a hybrid store: the records include every write from before this time. ISO 8601 with a zone, or "now".

  keepWrites @22 :Bool;
  # For a hybrid store: the writes that show on the live version show on this one too.

  forms @23 :List(Text) $Json.commas;
  # One or more of lookup, search and columns. One is built from the files, and the nodes make the others.

  struct Reply {
    store @0 :Text;
    version @1 :UInt64;
    live @2 :Bool;

    records @3 :UInt64;
    # In a flat store, the bytes of its text.

    bytes @4 :UInt64;
    # The size of one copy.

    sentBytes @5 :UInt64;
    # What the builder sent to nodes that could not read its files.

    duplicates @6 :UInt64;
    # Records that were left out because their key came again.

    absentNodes @7 :List(UInt32);
    # These took no part, and will fetch their shares when they are back.

    flat @8 :Bool $Json.notInJson;

    patched @9 :Bool $Json.notInJson;
    # Whether only differences from the live version were sent.
  }
}

struct Load {
  # Writes the records of files to a read-write store. After a failure, the outcome says if any are written.

  store @0 :Text;

  uploads @1 :List(Text);
  # The ids of uploaded files.

  files @2 :List(Text);
  # URLs, or absolute paths on the node, which are read before the uploads. They need an admin of the cluster.

  keys @3 :Files.KeyOptions $Json.flatten;
  reading @4 :Files.FileOptions $Json.flatten;

  append @5 :Bool;
  # Numbers a file's lines on from the highest number that the store has.

  replace @6 :Bool;
  # Numbers a file's lines from 1, and writes over those with the same numbers.

  ttl @7 :UInt64 $Json.duration;
  # How long the values last, unless a dump says when they expire. 0 means for ever.

  reads @8 :UInt32;
  # How many replicas a write reads first. For this and the next three, 0 means the store's setting.

  readZones @9 :UInt32;
  # How many zones those must be in.

  writes @10 :UInt32;
  # How many replicas must have a write on disk.

  writeZones @11 :UInt32;
  # How many zones those must be in.

  struct Reply {
    store @0 :Text;
    records @1 :UInt64;
  }
}
