#include "runtime/client/stored_columns.hpp"

#include <shoal/errors.hpp>
#include "actors/catalog/column_rules.hpp"
#include "actors/routing/store_pages.hpp"
#include "runtime/client/node_calls.hpp"
#include "runtime/client/push_base.hpp"

namespace shoal {
namespace {

/// Loads that finish together each try to replace the document.
constexpr int column_tries_max = 16;

const Catalog::Document* loaded_columns(const Catalog& catalog, const std::string& name,
                                        std::uint64_t generation) {
  const auto found = catalog.documents.find(columns_document(name, generation));
  return found == catalog.documents.end() ? nullptr : &found->second;
}

Result<std::string> read_columns(Session& session, const ClusterState& state, const std::string& name,
                                 std::uint64_t number) {
  SHOAL_LET(store, state.catalog->find_store(name));
  if (!store->schemas.empty()) return std::string();
  const Version* version = store->find_version(number != 0 ? number : store->live);
  if (store->writable) {
    const auto* loaded = loaded_columns(
        *state.catalog, name, version != nullptr ? version->generation : store->writable->generation);
    if (loaded != nullptr) return loaded->content == no_loaded_columns ? std::string() : loaded->content;
  }
  if (version == nullptr) return std::string();
  SHOAL_LET(pushed, PushBase::read(session, state, name, *version));
  return std::move(pushed.manifest.columns);
}

void drop_unordered_categories(ArrowField& type) {
  if (!type.is_ordered) type.categories.clear();
  for (ArrowField& child : type.children) drop_unordered_categories(child);
}

/// Every token can read the catalog, and the values of a dictionary with no order are just the records' data.
Result<std::string> without_record_data(const std::string& stored) {
  SHOAL_LET(columns, decode_columns(stored));
  if (!columns) return stored;
  drop_unordered_categories(columns->schema);
  return encode_columns(*columns);
}

/// Whether every record of a store passes a test. It stops at the first that does not.
Result<bool> all_records(Session& session, const std::string& store,
                         const std::function<bool(std::string_view key, std::string_view value)>& passes) {
  for (auto pager = scan_pages(store); pager.has_more();) {
    SHOAL_LET(page, pager.next(session));
    for (unsigned index = 0; index < page->getKeys().size(); ++index) {
      if (!passes(as_view(page->getKeys()[index]), as_view(page->getValues()[index]))) return false;
    }
  }
  return true;
}

/// Why a record of the store does not fit the columns, if one does not.
Result<std::optional<Error>> find_misfit(Session& session, const std::string& store,
                                         const std::string& columns) {
  ColumnsCheck check(columns);
  std::optional<Error> misfit;
  SHOAL_TRY(all_records(session, store, [&](std::string_view key, std::string_view value) {
    if (const auto fits = check.add(value); !fits)
      misfit = fits.error().at(fmt::format("the earlier record {} does not fit the new types", quote(key)));
    return !misfit;
  }));
  return misfit;
}

}  // namespace

Result<std::optional<RecordColumns>> find_columns(Session& session, const ClusterState& state,
                                                  const std::string& store, std::uint64_t version) {
  SHOAL_LET(stored, read_columns(session, state, store, version));
  return decode_columns(stored);
}

// Writes may be possible where reads are not, so a read that fails does not stop the load.
LoadedColumns::LoadedColumns(Session& session, const ClusterState& state, std::string store, bool has_types)
    : store_(std::move(store)) {
  if (has_types) {
    const auto is_empty = all_records(session, store_, [](auto, auto) { return false; });
    was_empty_ = is_empty && *is_empty;
  } else if (const auto earlier = read_columns(session, state, store_, 0)) {
    check_ = std::make_unique<ColumnsCheck>(*earlier);
  }
}

void LoadedColumns::see(std::string_view value) {
  if (!check_) return;
  if (const auto fits = check_->add(value); !fits)
    misfit_ = fits.error().at("a record does not fit the store's types");
}

Result<std::optional<Error>> LoadedColumns::finish(Session& session, const std::string& columns) const {
  if (columns.empty() && !misfit_) return misfit_;
  for (int tries = 1;; ++tries) {
    SHOAL_LET(state, session.describe());
    SHOAL_LET(store, state.catalog->find_store(store_));
    if (!store->writable) return invalid("{} was replaced during the load", store_);
    // Writes that outlast the live version cannot speak for its types, so the load counts as plain puts.
    const Version* live = store->find_version(store->live);
    if (live != nullptr && live->generation == 0) return std::optional<Error>();
    SHOAL_LET(earlier, read_columns(session, state, store_, 0));
    const std::uint64_t generation = store->writable->generation;
    const Catalog::Document* document = loaded_columns(*state.catalog, store_, generation);

    std::optional<Error> misfit = misfit_;
    const auto merged = merge_columns(earlier, columns);
    const bool is_merged = merged && !merged->empty();
    // The new types are right if these records have replaced all that had others, or none.
    const bool is_alone = was_empty_ && tries == 1;
    if (!misfit && !is_merged && !is_alone) {
      SHOAL_LET(found, find_misfit(session, store_, columns));
      misfit = std::move(found);
    }
    std::string wanted;
    if (!misfit) wanted = is_merged ? *merged : columns;
    SHOAL_LET(shown, without_record_data(wanted));
    if (wanted == earlier || shown == earlier) return misfit;

    const auto put =
        put_document(session, columns_document(store_, generation),
                     document != nullptr ? document->revision : 0, shown.empty() ? no_loaded_columns : shown);
    if (put) return misfit;
    if (put.error().code != ErrorCode::conflict || tries == column_tries_max) return put.error();
  }
}

}  // namespace shoal
