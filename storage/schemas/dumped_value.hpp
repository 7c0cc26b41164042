#pragma once

// A dump shows values as JSON, which cannot hold all that their bytes do, such as a field that the schema
// lacks. Such a value is dumped with its bytes beside it, and they are restored unless someone has edited the
// JSON.

#include <optional>

#include "storage/schemas/store_codec.hpp"

namespace shoal {

/// A value as its serializer wrote it.
struct RawValue {
  std::string bytes;
  /// A checksum, in hexadecimal, of the JSON that was dumped with it.
  std::string json_checksum;
};

struct DumpedValue {
  DecodedValue shown;
  /// Only if the JSON would be restored as other bytes.
  std::optional<RawValue> raw;
};

/// Fails as StoreCodec::decode_value() does.
Result<DumpedValue> dump_value(const StoreCodec& codec, std::string_view stored, ValueForm form);

/// Whether, to this serializer, the bytes are the value that `json` shows. They may have more fields, which
/// the dumped store's schema lacked.
bool stands_for(const Serializer& serializer, const RawValue& raw, std::string_view json);

}  // namespace shoal
