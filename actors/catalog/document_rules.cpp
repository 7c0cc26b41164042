#include "actors/catalog/document_rules.hpp"

#include <shoal/errors.hpp>

#include "actors/catalog/cold_catalog.hpp"
#include "actors/catalog/column_rules.hpp"
#include "actors/catalog/device_rules.hpp"
#include "actors/catalog/releases.hpp"
#include "actors/catalog/table_rules.hpp"
#include "actors/catalog/token_rules.hpp"
#include "actors/catalog/tokens.hpp"

namespace shoal {
namespace {

/// Only nodes write these, as part of another change: see write_pause.hpp.
constexpr std::string_view nodes_own_prefix = "paused-writes/";

Result<> check_by_type(const Catalog& before, const Catalog& after, std::string_view document) {
  const bool is_removed = !after.documents.contains(document);
  if (const std::string prefix = table_document(""); document.starts_with(prefix))
    return check_table_rules(before, after, document.substr(prefix.size()));
  if (const std::string prefix = device_document(""); document.starts_with(prefix))
    return check_device_rules(before, after, document.substr(prefix.size()));
  if (store_of_columns_document(document)) return check_column_rules(before, after, document);
  if (document.starts_with(token_document(""))) return check_token_document(after, document);
  if (document == releases_document) return check_releases_document(after);
  if (document == "accepted-losses")
    return is_removed ? Result<>() : require_feature(after, Feature::accepted_losses);
  // What an earlier release let in can be cleared away.
  if (is_removed && !document.starts_with(nodes_own_prefix)) return {};
  return invalid("the catalog takes no document named {}", quote(document)).with_reason("unknown_document");
}

Error malformed_document(std::string_view document, std::string_view cause) {
  return invalid("the document {} is malformed: {}", quote(document), cause)
      .with_reason("malformed_document");
}

}  // namespace

Result<> check_document(const Catalog& before, const Catalog& after, std::string_view document) {
  try {
    Result<> checked = check_by_type(before, after, document);
    if (checked) return checked;
    // Those are how a stored format is refused. Here the bytes are the caller's input.
    const ErrorCode code = checked.error().code;
    if (code != ErrorCode::damaged && code != ErrorCode::failed) return checked;
    return checked.error().reason.empty() ? malformed_document(document, checked.error().summary()) : checked;
  } catch (const kj::Exception&) {
    return malformed_document(document, "a field has the wrong type");
  }
}

}  // namespace shoal
