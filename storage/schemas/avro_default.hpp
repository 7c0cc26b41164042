#pragma once

#include "storage/schemas/data_type.hpp"

namespace shoal {

/// A field's default, as an Avro schema writes it, in the JSON that values have. They differ for bytes, at
/// any depth, which the schema writes with a character for each. What does not fit the type is left for the
/// encoder to refuse. Empty stays empty.
std::string avro_default_as_json(const DataType& type, std::string_view json);

}  // namespace shoal
