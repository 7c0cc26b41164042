#pragma once

#include <functional>
#include <optional>
#include <shoal/result.hpp>
#include <shoal/schema.hpp>
#include <string_view>

namespace shoal {

/// What a user asks of a store's schema. A part that is left out stays as the store has it.
struct SchemaChoice {
  /// An empty name or message is the store's, or else is worked out from the definition.
  std::optional<SerializerSpec> key;
  std::optional<SerializerSpec> value;
  std::optional<bool> compressed;

  bool is_empty() const { return !key && !value && !compressed; }

  /// The stored schema that comes of it, or nothing if there is to be none. `current` is the store's, and
  /// `avro_schema` that of an Avro file which is being pushed. Either may be empty.
  Result<std::string> resolve(std::string_view current, std::string_view avro_schema = {}) const;
};

/// Gives the stored schema for files' records, or nothing to keep them as they are read. If the first file is
/// Avro, it is told the schema that the files have in common.
using SchemaChooser = std::function<Result<std::string>(std::string_view avro_schema)>;

}  // namespace shoal
