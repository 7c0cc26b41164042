#include "storage/writes/searchable/tier_salvage.hpp"

namespace shoal {
namespace {

/// Damage becomes nothing. Other errors stay.
template <class T>
Result<std::optional<T>> unless_damaged(Result<T> outcome) {
  if (outcome) return std::optional<T>(*std::move(outcome));
  if (outcome.error().code == ErrorCode::damaged) return std::optional<T>();
  return outcome.error();
}

}  // namespace

Result<std::shared_ptr<const WriteTiers>> TierSalvage::load() {
  SHOAL_LET(found, folder_.contents());
  SHOAL_LET(readable, unless_damaged(folder_.read_list()));
  std::optional<ListOfTiers> list = readable.value_or(std::nullopt);
  if (!list && found.logs.contains(0)) list.emplace();
  if (!list) {
    // A later segment has later writes, unless it comes from a merge during which logs were compressed.
    order_is_guessed_ = true;
    list = ListOfTiers{found.logs.empty() ? 0 : *found.logs.begin()};
    for (auto part = found.parts.rbegin(); part != found.parts.rend(); ++part)
      list->stores.push_back({{*part, SectionFile::stamp_in(folder_.part_path(*part) + ".data")}});
  }
  found.logs.erase(found.logs.begin(), found.logs.lower_bound(list->first_log));
  found.logs.insert(list->first_log);

  const auto loaded = std::make_shared<WriteTiers>();
  for (auto log = found.logs.rbegin(); log != found.logs.rend(); ++log) {
    const bool is_last = log == found.logs.rbegin();
    if (!is_last && !found.logs.contains(*log + 1)) gaps_.push_back({loaded->logs.size()});
    SHOAL_TRY(load_log(*log, is_last, *loaded));
  }
  for (const auto& listed : list->stores) SHOAL_TRY(load_store(listed, *loaded));
  if (order_is_guessed_ && found.parts.empty()) gaps_.push_back({loaded->logs.size()});
  return std::shared_ptr<const WriteTiers>(loaded);
}

/// Each run of good batches becomes a tier. Only the last gap matters, since it may hide any key.
Result<> TierSalvage::load_log(std::uint64_t number, bool is_last, WriteTiers& loaded) {
  std::vector<NumberedLog> runs{{number, new_log_store_()}};
  SHOAL_TRY(WriteLog::salvage(
      folder_.log_path(number), is_last, [&](auto changes) { runs.back().store->apply(changes); },
      [&] {
        runs.push_back({number, new_log_store_()});
      }));
  if (runs.size() > 1) gaps_.push_back({loaded.logs.size() + 1});
  loaded.logs.insert(loaded.logs.end(), runs.rbegin(), runs.rend());
  return {};
}

/// A part that is lost had only keys between those of its neighbours.
Result<> TierSalvage::load_store(std::span<const ListedPart> listed, WriteTiers& loaded) {
  const std::size_t depth = loaded.logs.size() + loaded.compressed.size() + 1;
  std::vector<SuccinctStore::Part> parts;
  bool is_in_gap = false;
  for (const auto [number, stamp] : listed) {
    SHOAL_LET(part, unless_damaged(SuccinctStore::Part::open(folder_.part_path(number), number, stamp)));
    if (!part && !is_in_gap) gaps_.push_back({depth, {parts.empty() ? "" : parts.back().last_key + '\0'}});
    if (part && is_in_gap) gaps_.back().keys.end = part->first_key;
    is_in_gap = !part;
    if (part) parts.push_back(*std::move(part));
  }
  loaded.compressed.push_back(std::make_shared<SuccinctStore>(std::move(parts)));
  return {};
}

Result<> TierSalvage::check_current(const WriteTiers& tiers, std::string_view key) const {
  if (gaps_.empty() && !order_is_guessed_) return {};
  const Error doubt =
      make_error(ErrorCode::damaged, "a damaged file in {} may hold a later value", folder_.path());
  const std::vector<const WriteTier*> all = tiers.all();
  std::optional<TierEntry> newest;
  std::size_t depth = all.size();
  for (std::size_t tier = 0; tier < all.size(); ++tier) {
    SHOAL_LET(entry, all[tier]->get(key));
    if (!entry) continue;
    if (newest && newest->value != entry->value) return doubt;
    newest = std::move(entry);
    const bool is_in_order = !order_is_guessed_ || tier < tiers.logs.size();
    if (!is_in_order) continue;
    depth = tier;
    break;
  }
  const bool is_hidden = std::ranges::any_of(gaps_, [&](const Gap& gap) {
    return gap.depth <= depth && key >= gap.keys.from && !gap.keys.ends_by(key);
  });
  return is_hidden ? doubt : Result<>();
}

}  // namespace shoal
