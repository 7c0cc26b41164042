#include "storage/schemas/stored_schema.hpp"

#include <shoal/serializers.capnp.h>

#include "storage/base/sealed.hpp"
#include "storage/base/varint.hpp"
#include "storage/schemas/key_text.hpp"

namespace shoal {
namespace {

constexpr SealedFormat schema_format{"SHOALSCH", 1, "schema"};

void write_spec(wire::StoreSchema::Serializer::Builder out, const SerializerSpec& spec) {
  out.setName(spec.name);
  out.setDefinition(as_data(spec.definition));
  out.setMessage(spec.message);
}

SerializerSpec read_spec(wire::StoreSchema::Serializer::Reader in) {
  return {in.getName(), std::string(as_view(in.getDefinition())), in.getMessage()};
}

}  // namespace

Result<std::string> seal_schema(const StoreSchema& schema) {
  const auto key = normalized(schema.key);
  if (!key) return key.error().at("the keys' schema");
  SHOAL_LET(key_serializer, make_serializer(*key));
  SHOAL_TRY(check_key_type(*key_serializer));
  SHOAL_LET(value, normalized(schema.value));
  return seal(schema_format, *Message<wire::StoreSchema>::build([&](wire::StoreSchema::Builder out) {
                write_spec(out.initKey(), *key);
                write_spec(out.initValue(), value);
                out.setCompressed(schema.compressed);
              }));
}

Result<StoreSchema> unseal_schema(std::string_view stored) {
  SHOAL_LET(in, unseal<wire::StoreSchema>(schema_format, stored));
  try {
    return StoreSchema{read_spec(in->getKey()), read_spec(in->getValue()), in->getCompressed()};
  } catch (const kj::Exception&) {
    return make_error(ErrorCode::damaged, "the schema is damaged: a field has the wrong type");
  }
}

std::uint64_t schema_fingerprint(std::string_view stored) {
  return FieldReader(stored.substr(stored.size() - std::min(stored.size(), sizeof(std::uint64_t)))).fixed();
}

}  // namespace shoal
