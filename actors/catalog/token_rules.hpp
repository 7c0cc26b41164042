#pragma once

#include "actors/catalog/catalog.hpp"

namespace shoal {

/// Each request that a token makes is checked against them all.
inline constexpr std::size_t token_grants_max = 16'384;
Error too_many_grants();

Result<> check_token_name(std::string_view name);

/// For a catalog in which that document has just been put. It passes any that is not a token's, and a token
/// can always be revoked.
Result<> check_token_document(const Catalog& catalog, std::string_view document);

}  // namespace shoal
