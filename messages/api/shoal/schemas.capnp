@0x92af6994dada20b7;
# The schemas that a store's keys and values are serialized by.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");

using Json = import "annotations.capnp";

enum TupleCompression {
  unchanged @0;
  none @1;
  zstd @2;
}

struct SchemaOptions {
  # Gives a store its schema. What is left empty stays as the store has it, or is detected.

  schema @0 :Data;
  # The values' schema itself: Avro's or binary JSON's, a descriptor set, Thrift IDL or a type such as int64.

  serializer @1 :Text;
  # bytes, text, json, binary-json, avro, protobuf, thrift or thrift-compact.

  message @2 :Text;
  # Which of the schema's messages or structs, if it has several.

  keySchema @3 :Data;
  # The keys' schema. Without one, keys are bytes.

  keySerializer @4 :Text;
  keyMessage @5 :Text;

  compressTuples @6 :TupleCompression;
  # zstd has clients compress each value, so that it also travels small.
}

struct SchemaInfo {
  # One of a store's schemas.

  schema @0 :UInt32;
  # Its number, from 1.

  serializer @1 :Text $Json.optional;
  message @2 :Text $Json.optional;
  keySerializer @3 :Text $Json.optional;
  keyMessage @4 :Text $Json.optional;
  compressTuples @5 :TupleCompression;
}

struct ListSchemas {
  # Lists a store's schemas, the oldest first.

  store @0 :Text;

  struct Reply {
    schemas @0 :List(Entry) $Json.flatten;
  }

  struct Entry {
    info @0 :SchemaInfo $Json.flatten;

    tag @1 :Text;
    # The three bytes, in hexadecimal, by which a stored value names this schema.

    current @2 :Bool;
    # Whether values are written with it.
  }
}

struct ShowSchema {
  # Shows one of a store's schemas, with its definitions.

  store @0 :Text;

  schema @1 :UInt32;
  # Its number. 0 means the current one.

  struct Reply {
    info @0 :SchemaInfo $Json.flatten;

    definition @1 :Data $Json.optional;
    # Of the values. The serializers bytes, text and json have none.

    keyDefinition @2 :Data $Json.optional;
  }
}
