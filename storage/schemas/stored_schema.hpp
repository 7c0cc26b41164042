#pragma once

#include <cstdint>
#include <shoal/result.hpp>
#include <shoal/schema.hpp>
#include <string_view>

namespace shoal {

/// Two definitions, and what goes around them.
inline constexpr std::size_t stored_schema_bytes_max = std::size_t{3} << 20;

/// Checks a schema, and gives the form that the catalog and manifests keep.
Result<std::string> seal_schema(const StoreSchema& schema);

/// Safe on bytes from anyone. It does not look into the definitions.
Result<StoreSchema> unseal_schema(std::string_view stored);

/// The checksum that a stored schema ends with.
std::uint64_t schema_fingerprint(std::string_view stored);

/// What a value carries to name its schema. Since the content decides it, a build needs no cluster, and two
/// pushes cannot take the same one. No two schemas of a store have the same.
inline std::uint32_t schema_tag(std::string_view stored) {
  return schema_fingerprint(stored) & 0xffffff;
}

}  // namespace shoal
