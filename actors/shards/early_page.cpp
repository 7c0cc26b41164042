#include "actors/shards/early_page.hpp"

#include <shoal/errors.hpp>

#include "actors/routing/early_cursor.hpp"
#include "actors/shards/routed_shards.hpp"
#include "storage/ring/key_digest.hpp"
#include "storage/writes/engine_keys.hpp"

namespace shoal {
namespace {

/// All that release 0.1 hands back from one page to the next is an offset, so the rest of a read's state is
/// in its upper bits. They are zero for the form that was pushed with no writes, as that release's nodes have
/// it.
struct EarlyOffset {
  static constexpr unsigned place_bits = 48;
  static constexpr std::uint64_t form_tags = 1 << 14;

  bool sees_writes = false;
  bool in_writes = false;
  std::uint64_t form_tag = 0;
  /// In the base, or else on the ring.
  std::uint64_t place = 0;

  static EarlyOffset decode(std::uint64_t bits) {
    return {(bits >> 63) != 0, (bits >> 62 & 1) != 0, (bits >> place_bits) % form_tags,
            bits & ((std::uint64_t{1} << place_bits) - 1)};
  }

  std::uint64_t encode() const {
    return std::uint64_t{sees_writes} << 63 | std::uint64_t{in_writes} << 62 | form_tag << place_bits | place;
  }

  static std::uint64_t tag_of(const Version& version, std::uint64_t build) {
    return build == version.build ? 0 : 1 + build % (form_tags - 1);
  }
};

/// Each partition begins in the cheapest form, and keeps to it.
Result<std::uint64_t> choose_build(const Version& version, EarlyOffset& offset) {
  const auto cheapest = choose_form(version, ReadPurpose::scan);
  if (cheapest && offset.place == 0 && !offset.in_writes)
    offset.form_tag = EarlyOffset::tag_of(version, cheapest->form.build);
  if (offset.form_tag == 0) return version.build;
  std::vector<Form> forms = version.forms;
  if (cheapest) forms.push_back(cheapest->form);
  for (const Form& form : forms) {
    if (EarlyOffset::tag_of(version, form.build) == offset.form_tag) return form.build;
  }
  return invalid("the form that was being read has been dropped.\nRead it again.").with_reason("form_gone");
}

/// The same read, as this release would ask for it.
Result<Message<wire::SearchShards>> restate(const CatalogPointer& catalog, wire::Route::Reader route,
                                            EarlyOffset& offset) {
  if (!catalog) return make_error(ErrorCode::unavailable, "it is starting");
  const auto name = route.getVersion();
  const auto found = catalog->stores.find(as_view(name.getStore()));
  if (found == catalog->stores.end() || found->second.id != name.getStoreId()) {
    return catalog->epoch > route.getEpoch() ? make_error(ErrorCode::stale, "the catalog has changed")
                                             : make_error(ErrorCode::unavailable, "its catalog is behind");
  }
  const Store& store = found->second;
  const Version* version = store.find_version(name.getNumber());
  offset.sees_writes |= !route.getPinned() && store.writable;
  if (version == nullptr && (offset.sees_writes || offset.form_tag != 0))
    return make_error(ErrorCode::unavailable, "it does not hold the version");
  ShardPin pin = ShardPin::of(store, version, offset.sees_writes, ReadPurpose::scan);
  SHOAL_LET(build, version != nullptr ? choose_build(*version, offset) : name.getBuild());
  pin.version = name.getNumber();
  pin.build = build;
  return Message<wire::SearchShards>::build([&](wire::SearchShards::Builder out) {
    ReadTarget{catalog, found->first, &store, pin}.write(out.initRoute(), out.initBase(), route.getPinned());
    out.getBase().setEpoch(route.getEpoch());
  });
}

/// An offset has no room for a key, so a page of writes takes every key at its last place on the ring. Gives
/// the next place.
Result<std::uint64_t> finish_ring_place(const StoreShard& shard, ShardCursor cursor, SearchPage& page) {
  const std::uint32_t ring = ring_of(cursor.key);
  for (bool is_finished = false; !is_finished && ring_of(cursor.key) == ring;) {
    SearchPage next{.want = SearchPage::Want::records, .matches_max = 1};
    SHOAL_LET(has_ended, shard.scan(cursor, next));
    is_finished = has_ended;
    if (next.matches > 0 && digest_of(next.records[0].key).ring == ring) page.add(std::move(next.records[0]));
  }
  return ring + std::uint64_t{1};
}

/// Moves the offset past the page, and gives whether the partition is finished.
Result<bool> scan_from(const StoreShard& shard, EarlyOffset& offset, SearchPage& page) {
  ShardCursor cursor{offset.in_writes ? 0 : offset.place, offset.in_writes};
  if (offset.in_writes && offset.place > whole_ring.last) return true;
  if (offset.in_writes) write_engine_key(cursor.key, "", offset.place);
  SHOAL_LET(is_finished, shard.scan(cursor, page));
  if (is_finished) return true;
  SHOAL_LET(place, cursor.key.empty() ? cursor.base : finish_ring_place(shard, cursor, page));
  if (place >> EarlyOffset::place_bits != 0) return invalid("the partition is too large for this client");
  offset.in_writes = cursor.in_writes;
  offset.place = place;
  return false;
}

Answer<wire::ReadPage> answer_early(const RoutedShards& shards, const StoreShard& shard,
                                    std::uint32_t partition, EarlyOffset offset) {
  SearchPage page{SearchPage::Want::records};
  const auto is_finished = scan_from(shard, offset, page);
  if (!is_finished) return shards.noted(partition, is_finished.error());
  SHOAL_TRY(shards.check_unchanged());
  const ReadTarget& target = shards.target();
  const EarlyCursor next{.version = target.pin.version,
                         .partition = *is_finished ? partition + 1 : partition,
                         .offset = (*is_finished ? EarlyOffset{offset.sees_writes} : offset).encode(),
                         .store_id = target.pin.store_id};
  const auto fill = [&](wire::ReadPage::Reply::Builder out) {
    auto reply = out.initPage();
    reply.setVersion(next.version);
    if (next.partition < target.store->placement->size()) reply.setCursor(as_data(next.encode()));
    auto keys = reply.initKeys(page.records.size());
    auto values = reply.initValues(page.records.size());
    for (unsigned index = 0; index < page.records.size(); ++index) {
      keys.set(index, as_data(page.records[index].key));
      values.set(index, as_data(page.records[index].value));
    }
  };
  return Message<wire::ReadPage::Reply>::build(fill, page.bytes + 8 * page.records.size() + 256);
}

}  // namespace

Reply<wire::ReadPage> read_early_page(Actor& actor, const NodeContext& node, Message<wire::ReadPage> request,
                                      Time deadline) {
  const std::uint32_t partition = request->getPartition();
  EarlyOffset offset = EarlyOffset::decode(request->getOffset());
  SHOAL_CO_LET(restated, restate(node.catalog.get(), request->getRoute(), offset));
  SHOAL_CO_LET(
      shards, co_await RoutedShards::await(actor, node, restated->getRoute(), restated->getBase(), deadline));
  auto passing = shards.pass_barrier({partition});
  const auto refusals = co_await passing;
  if (!refusals.empty()) co_return refusals.begin()->second;
  auto opening = shards.open(partition);
  SHOAL_CO_LET(shard, co_await opening);
  co_return answer_early(shards, shard, partition, offset);
}

}  // namespace shoal
