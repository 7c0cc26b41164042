#pragma once

#include <shoal/result.hpp>
#include <shoal/schema.hpp>

namespace shoal {

/// Whether a store may go from one schema to the other: the newer can read all that the older wrote, and
/// lacks nothing that readers of the older rely on. Keys stay as they are. A refusal names the field.
Result<> check_compatible(const StoreSchema& older, const StoreSchema& newer);

/// Whether the change between Avro schemas would be allowed if the fields that it adds had defaults.
bool needs_only_defaults(const StoreSchema& older, const StoreSchema& newer);

/// Whether the Avro schema `wider` can take every record of `narrower`: it has all its fields, and each of
/// its others has a default or may be null.
bool holds_records(const SerializerSpec& wider, const SerializerSpec& narrower);

}  // namespace shoal
