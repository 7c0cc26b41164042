#include "actors/catalog/column_rules.hpp"

#include <algorithm>

#include <shoal/errors.hpp>

#include "storage/ingest/record_columns.hpp"

namespace shoal {
namespace {

constexpr std::string_view columns_prefix = "columns/";
/// For all stores together.
constexpr std::size_t loaded_columns_bytes_max = std::size_t{4} << 20;
/// For one store, over all of its generations.
constexpr std::size_t store_columns_bytes_max = std::size_t{1} << 20;

std::size_t bytes_of_documents(const Catalog& catalog, std::string_view prefix) {
  std::size_t bytes = 0;
  for (auto found = catalog.documents.lower_bound(prefix);
       found != catalog.documents.end() && found->first.starts_with(prefix); ++found)
    bytes += found->second.content.size();
  return bytes;
}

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

Result<> check_column_rules(const Catalog& before, const Catalog& after, std::string_view document) {
  const auto put = after.documents.find(document);
  if (put == after.documents.end()) return {};
  const std::string_view store = store_of_columns_document(document).value_or("");
  const std::string own_prefix = fmt::format("{}{}/", columns_prefix, store);
  // A store that is past a limit already may still replace its types with no larger ones.
  const std::size_t own_bytes = bytes_of_documents(after, own_prefix);
  if (own_bytes > bytes_of_documents(before, own_prefix)) {
    if (own_bytes > store_columns_bytes_max) {
      return make_error(ErrorCode::too_large,
                        "the types of the columns loaded into {} would pass a store's limit of 1 MiB\nLoad "
                        "fewer columns, or columns with smaller ordered dictionaries.",
                        quote(store));
    }
    if (bytes_of_documents(after, columns_prefix) > loaded_columns_bytes_max) {
      return make_error(ErrorCode::too_large,
                        "the types of loaded columns would pass the catalog's limit of 4 MiB");
    }
  }
  if (put->second.content != no_loaded_columns) SHOAL_TRY(decode_columns(put->second.content));
  return {};
}

void forget_unused_columns(Catalog& catalog) {
  std::erase_if(catalog.documents,
                [&](const auto& entry) { return are_columns_unused(catalog, entry.first); });
}

}  // namespace shoal
