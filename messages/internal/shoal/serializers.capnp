@0xfd3881e46c8597e2;
# A store's schema, as the catalog and a manifest keep it. See storage/schemas/stored_schema.hpp.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("shoal::wire");

struct StoreSchema {
  key @0 :Serializer;
  value @1 :Serializer;
  compressed @2 :Bool;

  struct Serializer {
    name @0 :Text;
    definition @1 :Data;
    message @2 :Text;
  }
}
