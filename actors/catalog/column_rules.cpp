#include "actors/catalog/column_rules.hpp"

#include <algorithm>

#include <shoal/errors.hpp>

namespace shoal {
namespace {

constexpr std::string_view columns_prefix = "columns/";
/// For all stores together.
constexpr std::size_t loaded_columns_bytes_max = std::size_t{4} << 20;

bool are_columns_unused(const Catalog& catalog, std::string_view document) {
  const auto name = store_of_columns_document(document);
  if (!name) return false;
  const auto found = catalog.stores.find(*name);
  if (found == catalog.stores.end() || !found->second.writable) return true;
  const auto is_named = [&](std::uint64_t generation) {
    return columns_document(*name, generation) == document;
  };
  return !is_named(found->second.writable->generation) &&
         std::ranges::none_of(found->second.versions, is_named, &Version::generation);
}

}  // namespace

std::string columns_document(std::string_view store, std::uint64_t generation) {
  return fmt::format("{}{}/{}", columns_prefix, store, generation);
}

std::optional<std::string_view> store_of_columns_document(std::string_view document) {
  if (!document.starts_with(columns_prefix)) return std::nullopt;
  document.remove_prefix(columns_prefix.size());
  return document.substr(0, document.find('/'));
}

Result<> check_column_rules(const Catalog& after, std::string_view document) {
  if (!store_of_columns_document(document)) return {};
  std::size_t bytes = 0;
  for (const auto& [name, kept] : after.documents)
    bytes += name.starts_with(columns_prefix) ? kept.content.size() : 0;
  if (bytes <= loaded_columns_bytes_max) return {};
  return make_error(ErrorCode::too_large,
                    "the types of loaded columns would pass the catalog's limit of 4 MiB");
}

void forget_unused_columns(Catalog& catalog) {
  std::erase_if(catalog.documents,
                [&](const auto& entry) { return are_columns_unused(catalog, entry.first); });
}

}  // namespace shoal
