@0xc2927ee002d4d4fc;
# Building a version with no cluster. These are for <shoal/build.hpp>, and are not sent to nodes.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");

using Json = import "annotations.capnp";
using Files = import "files.capnp";
using Schemas = import "schemas.capnp";

struct BuildRequest {
  # What to build, and where.

  folder @0 :Text;
  # A new or empty folder, or a URL.

  credentials @1 :Text;
  # A file of NAME=VALUE lines for that URL, in place of the environment.

  files @2 :List(Text);
  # Files, folders, URLs, or "-" for standard input.

  keys @3 :Files.KeyOptions $Json.flatten;
  reading @4 :Files.FileOptions $Json.flatten;
  building @5 :Files.VersionOptions $Json.flatten;
  serialization @6 :Schemas.SchemaOptions $Json.flatten;

  partitions @7 :UInt32;
  # As many as the cluster has. 0 means 64, or 8 if it is searchable.

  form @8 :Text;
  # lookup, which is the default, search or columns. The store that it is pushed to must have that form.
}

struct BegunBuild {
  # A build in parts whose place and options are sound.

  folder @0 :Text;
}

struct DictionaryAttempt {
  # A dictionary for the parts of a build to share.

  final @0 :Bool;
  # Whether the records of later partitions would make no difference to it.

  attempt @1 :Text;
}

struct PartAttempt {
  # Some partitions of a build.

  records @0 :UInt64;
  duplicates @1 :UInt64;
  attempt @2 :Text;
}

struct FinishedBuild {
  # A build that can be pushed.

  folder @0 :Text;
  partitions @1 :UInt32;
  records @2 :UInt64;
  bytes @3 :UInt64;

  duplicates @4 :Json.MaybeCount $Json.optional;
  # Records that were left out because their key came again. Of a build in parts, only the parts know.

  flat @5 :Bool $Json.notInJson;
}
