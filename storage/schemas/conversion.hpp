#pragma once

// Values go from a file's schema to a store's as JSON. That shows neither a time's unit nor whether a string
// is a number, so these compare the schemas first. A refusal names the field.

#include <shoal/result.hpp>
#include <shoal/schema.hpp>

namespace shoal {

/// Refuses a field that two Avro schemas count in different units.
Result<> check_units(const SerializerSpec& from, const SerializerSpec& to);

/// Refuses that, and a field whose values `to` would take and change, as a number does "007".
Result<> check_conversion(const SerializerSpec& from, const SerializerSpec& to);

}  // namespace shoal
