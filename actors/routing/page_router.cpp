#include "actors/routing/page_router.hpp"

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "actors/catalog/releases.hpp"
#include "actors/catalog/searchable_rules.hpp"
#include "actors/routing/early_pages.hpp"
#include "actors/routing/search_round.hpp"

namespace shoal {
namespace {

/// Bounds a cursor's size.
constexpr std::size_t open_partitions_max = 1024;

Result<> check_range(const Store& store, std::string_view name, std::uint64_t offset) {
  if (!store.is_flat()) {
    return invalid(
        "{} holds records, not one run of bytes.\n`Get` and `Scan` read them; `format=flat` makes a flat "
        "store.",
        name);
  }
  const std::uint64_t bytes = store.find_version(store.live)->records;
  if (offset <= bytes) return {};
  return invalid("offset {} is past the end of {}, which has {} bytes", offset, name, format_count(bytes));
}

bool is_unreadable(const Error& error) {
  return error.code == ErrorCode::damaged || error.code == ErrorCode::unavailable;
}

}  // namespace

/// One request for a page: what it asks, and what that comes to under the catalog of the moment.
class PageRouter::Paging {
 public:
  Paging(std::string_view store, std::uint64_t version, std::uint64_t epoch_min, Time deadline)
      : read{store, version, epoch_min, deadline} {
    read.is_search = true;
  }

  /// Pins the read to what the request's cursor names, if it has one.
  Result<> resume(EarlyCursor::Kind kind, std::string_view bytes) {
    kind_ = kind;
    if (Cursor::is_one(bytes)) {
      SHOAL_LET(decoded, Cursor::decode(bytes));
      const ShardPin& pin = given_.emplace(std::move(decoded)).pin;
      read.pinned_version = pin.version;
      read.pinned_store = pin.store_id;
      read.pinned_generation = pin.generation;
      read.with_writes = pin.generation != 0;
    } else if (!bytes.empty()) {
      SHOAL_LET(decoded, EarlyCursor::decode(kind, bytes));
      if (kind == EarlyCursor::Kind::scan) read.pinned_version = decoded.version;
      read.pinned_store = decoded.store_id;
      read.pinned_generation = decoded.generation;
      given_early_ = std::move(decoded);
    }
    return {};
  }

  /// Sets `target`, `cursor` and `early` for one try.
  Result<> aim(ReadRouter& reads) {
    const Result<> found = reads.look_up(read);
    early.reset();
    if (given_ && read.catalog && read.catalog->epoch >= read.epoch_min) {
      // This knows better than the look-up why a read cannot go on.
      SHOAL_LET(pinned, ReadTarget::find(read.catalog, read.store_name, given_->pin));
      target = pinned;
    }
    SHOAL_TRY(found);
    if (range) SHOAL_TRY(check_range(*read.store, read.store_name, range->getOffset()));
    if (!range && !search && read.store->is_flat()) return is_flat(read.store_name);
    if (!given_) return begin();
    cursor = *given_;
    if (cursor.partitions != target.store->placement->size()) return foreign_cursor();
    return {};
  }

  /// A scan goes through one partition after another, so that its order is the same each time. That is not
  /// worth leaving nodes idle while an index is unpacked, or a device is waited for.
  std::size_t open_max() const {
    if (early) return cursor.partitions;
    const Form* index = read.version != nullptr ? read.version->find_form(FormKind::search) : nullptr;
    const bool is_slow = target.is_borrowed() || (index != nullptr && index->build == target.pin.build);
    return search || is_slow ? open_partitions_max : 1;
  }

  bool has_choice_of_forms() const {
    return search && !given_ && !given_early_ && read.version != nullptr &&
           read.version->find_form(FormKind::search) != nullptr &&
           read.version->find_form(FormKind::columns) != nullptr;
  }

  std::string next_cursor() const {
    if (!early) return cursor.encode();
    return EarlyCursor{.kind = kind_,
                       .version = cursor.pin.version,
                       .store_id = cursor.pin.store_id,
                       .generation = cursor.pin.generation,
                       .field_is_known = cursor.field_is_known,
                       .shards = cursor.shards}
        .encode();
  }

  ReadRouter::Read read;
  /// Neither is set for a scan.
  std::optional<wire::Search::Reader> search;
  std::optional<wire::Extract::Reader> range;
  ReadPurpose purpose = ReadPurpose::scan;

  /// A search that begins in a version with both forms lets the index choose between them.
  enum class Choice : std::uint8_t { open, columns, index };
  Choice choice = Choice::open;

  ReadTarget target;
  Cursor cursor;
  /// Set if the read must suit release 0.1.
  std::optional<EarlyCursor> early;

 private:
  Result<> begin() {
    const Store& store = *read.store;
    const ReadPurpose chosen =
        choice == Choice::columns ? ReadPurpose::broad_search : ReadPurpose::rare_search;
    ShardPin pin =
        ShardPin::of(store, read.version, read.sees_writes, has_choice_of_forms() ? chosen : purpose);
    pin.version = read.number;
    target = {read.catalog, read.catalog->stores.find(read.store_name)->first, &store, pin};
    // Only the catalog knew what the values of a dropped version mean.
    if (search && read.version == nullptr && read.number != 0)
      return target.explain({ErrorCode::unavailable, "the version is not kept"});
    cursor = {.pin = pin,
              .partitions = static_cast<std::uint32_t>(store.placement->size()),
              .field_is_known = !search || search->getField().size() == 0};

    const Result<> is_upgraded = require_feature(*read.catalog, Feature::reads_everywhere);
    if (is_upgraded && !given_early_) return {};
    auto checked = given_early_.value_or(EarlyCursor{kind_}).checked_for(store);
    if (!checked) return checked.error().at(std::string(read.store_name));
    if (search && !checked->has_shards) return is_upgraded ? foreign_cursor() : is_upgraded.error();
    early = *std::move(checked);
    if (early->generation == 0) return {};
    if (read.version != nullptr) cursor.pin.build = target.pin.build = read.version->build;
    cursor.shards = early->shards;
    cursor.next_partition = cursor.partitions;
    cursor.field_is_known = true;
    return {};
  }

  EarlyCursor::Kind kind_ = EarlyCursor::Kind::scan;
  std::optional<Cursor> given_;
  std::optional<EarlyCursor> given_early_;
};

Reply<wire::Scan> PageRouter::scan(Message<wire::Scan> request, Time deadline) {
  Paging paging(as_view(request->getStore()), request->getVersion(), reads_.epoch_min(), deadline);
  paging.read.with_writes = request->getWithWrites();
  SHOAL_CO_TRY(paging.resume(EarlyCursor::Kind::scan, as_view(request->getCursor())));
  const auto page = co_await read_page(paging);
  co_return with_type<wire::Scan::Reply>(page);
}

Reply<wire::Search> PageRouter::search(Message<wire::Search> request, Time deadline) {
  Paging paging(as_view(request->getStore()), request->getVersion(), reads_.epoch_min(), deadline);
  paging.read.with_writes = request->getWithWrites();
  paging.read.is_withdrawn = actor_.withdrawal();
  paging.search = *request;
  SHOAL_CO_LET(query, read_query(*request));
  paging.purpose = purpose_of(query);
  SHOAL_CO_TRY(paging.resume(EarlyCursor::Kind::search, as_view(request->getCursor())));
  const auto page = co_await read_page(paging);
  co_return with_type<wire::Search::Reply>(page);
}

Reply<wire::Extract> PageRouter::extract(Message<wire::Extract> request, Time deadline) {
  Paging paging(as_view(request->getStore()), request->getVersion(), reads_.epoch_min(), deadline);
  paging.range = *request;
  const auto piece = co_await read_page(paging);
  co_return with_type<wire::Extract::Reply>(piece);
}

Task<Result<AnyMessage>> PageRouter::read_page(Paging& paging) {
  for (;;) {
    if (!paging.aim(reads_)) {
      const auto resolved = co_await reads_.resolve(paging.read);
      if (!resolved && is_transient(resolved.error())) co_return resolved.error();
      SHOAL_CO_TRY(paging.aim(reads_));
    }
    auto page = co_await try_page(paging);
    if (page && *page) co_return **page;
    if (page) {
      paging.choice = Paging::Choice::columns;
      continue;
    }
    // The index is slower, but it answered a moment ago.
    if (paging.choice == Paging::Choice::columns && is_unreadable(page.error())) {
      paging.choice = Paging::Choice::index;
      continue;
    }
    const auto recovered = co_await reads_.recover(paging.read, page.error());
    if (!recovered) co_return paging.target.explain(recovered.error());
  }
}

Task<Result<std::optional<AnyMessage>>> PageRouter::try_page(Paging& paging) {
  if (paging.early && !paging.early->has_shards) {
    SHOAL_CO_LET(page, co_await scan_early_nodes(actor_, view_, paging.read, *paging.early));
    co_return std::optional(erase_type(page));
  }
  SearchRound round(actor_, view_, queues_, paging.target, paging.read.pinned_version != 0,
                    paging.read.terms(paging.search ? ReadKind::search : ReadKind::page));
  if (paging.range) {
    SHOAL_CO_LET(piece, co_await round.extract(*paging.range));
    co_return std::optional(erase_type(piece));
  }
  if (paging.choice == Paging::Choice::open && paging.has_choice_of_forms()) round.allow_declining();
  SHOAL_CO_LET(pages, co_await round.gather(paging.search, paging.cursor, paging.open_max()));
  if (round.is_declined()) co_return std::optional<AnyMessage>();
  if (!paging.search) {
    SHOAL_CO_LET(page, pages.as_scan(paging.target, paging.next_cursor()));
    co_return std::optional(erase_type(page));
  }
  const std::uint64_t limit = paging.search->getLimit();
  const bool is_last = limit != 0 && pages.count() >= limit;
  co_return std::optional(erase_type(pages.as_search(
      paging.target.pin.version, is_last ? limit : pages.count(), is_last ? "" : paging.next_cursor())));
}

}  // namespace shoal
