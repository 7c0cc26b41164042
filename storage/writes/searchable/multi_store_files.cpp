// Opening, salvaging and verifying a multi-store's files.

#include "storage/writes/searchable/multi_store.hpp"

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

Result<std::unique_ptr<MultiStore>> MultiStore::open(const std::string& folder, Options options) {
  std::unique_ptr<MultiStore> store(new MultiStore(folder, std::move(options)));
  // A store can be read though no other can be flushed.
  (void)store->options_.memory->make_room();
  SHOAL_TRY(store->options_.salvages ? store->salvage() : store->load());
  if (store->options_.salvages || !store->options_.compacts_itself) return store;
  store->options_.memory->join(*store);
  if (store->tiers()->logs.size() > 1) store->wake_compactor();
  return store;
}

MultiStore::~MultiStore() {
  options_.memory->leave(*this);
}

std::shared_ptr<LogStore> MultiStore::new_log_store() const {
  return std::make_shared<LogStore>(options_.rule, options_.searched, options_.memory);
}

Result<> MultiStore::load() {
  SHOAL_LET(found, folder_.contents());
  SHOAL_LET(saved, folder_.read_list());
  has_list_ = saved.has_value();
  if (!found.parts.empty()) next_part_ = *found.parts.rbegin() + 1;
  // Segments without a list are those of a first compaction that was cut short, if its logs are still there.
  if (!has_list_ && !found.logs.contains(0)) {
    if (!found.parts.empty()) return make_error(ErrorCode::damaged, "{} is missing", folder_.list_path());
    if (found.logs.empty()) SHOAL_TRY(WriteLog::create(folder_.log_path(0)));
  }
  const ListOfTiers list = saved.value_or(ListOfTiers());
  const auto loaded = std::make_shared<Tiers>();
  for (const auto& listed : list.stores) {
    std::vector<SuccinctStore::Part> parts;
    for (const auto [number, stamp] : listed) {
      SHOAL_LET(part, SuccinctStore::Part::open(folder_.part_path(number), number, stamp));
      parts.push_back(std::move(part));
    }
    loaded->compressed.push_back(std::make_shared<SuccinctStore>(std::move(parts)));
  }
  found.logs.insert(list.first_log);
  SHOAL_TRY(load_logs(list.first_log, *found.logs.rbegin(), *loaded));
  tiers_ = loaded;
  return {};
}

/// A log is made first, then the one before is marked as finished, and only then is the new one written to.
Result<> MultiStore::load_logs(std::uint64_t first, std::uint64_t last, Tiers& loaded) {
  for (std::uint64_t number = first; number <= last || log_->is_finished(); ++number) {
    const NumberedLog numbered{number, new_log_store()};
    SHOAL_LET(
        log, WriteLog::open(folder_.log_path(number), [&](auto changes) { numbered.store->apply(changes); }));
    if (log_ && (log_->has_marks() ? !log_->is_finished() : log_->is_torn())) {
      if (number == last && log.is_empty()) break;
      return make_error(ErrorCode::damaged, "{} is damaged: its end is missing",
                        folder_.log_path(number - 1));
    }
    *numbered.file_bytes = log.bytes();
    loaded.logs.insert(loaded.logs.begin(), numbered);
    log_ = std::move(log);
  }
  keeps_torn_log_ = log_->is_torn();
  return {};
}

Result<> MultiStore::salvage() {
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

  const auto loaded = std::make_shared<Tiers>();
  for (auto log = found.logs.rbegin(); log != found.logs.rend(); ++log) {
    const bool is_last = log == found.logs.rbegin();
    if (!is_last && !found.logs.contains(*log + 1)) gaps_.push_back({loaded->logs.size()});
    SHOAL_TRY(salvage_log(*log, is_last, *loaded));
  }
  for (const auto& listed : list->stores) SHOAL_TRY(salvage_store(listed, *loaded));
  if (order_is_guessed_ && found.parts.empty()) gaps_.push_back({loaded->logs.size()});
  tiers_ = loaded;
  return {};
}

/// Each run of good batches becomes a tier. Only the last gap matters, since it may hide any key.
Result<> MultiStore::salvage_log(std::uint64_t number, bool is_last, Tiers& loaded) {
  std::vector<NumberedLog> runs{{number, new_log_store()}};
  SHOAL_TRY(WriteLog::salvage(
      folder_.log_path(number), is_last, [&](auto changes) { runs.back().store->apply(changes); },
      [&] {
        runs.push_back({number, new_log_store()});
      }));
  if (runs.size() > 1) gaps_.push_back({loaded.logs.size() + 1});
  loaded.logs.insert(loaded.logs.end(), runs.rbegin(), runs.rend());
  return {};
}

/// A part that is lost had only keys between those of its neighbours.
Result<> MultiStore::salvage_store(std::span<const ListedPart> listed, Tiers& loaded) {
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

Result<> MultiStore::check_current(std::string_view key) const {
  if (gaps_.empty() && !order_is_guessed_) return {};
  const Error doubt =
      make_error(ErrorCode::damaged, "a damaged file in {} may hold a later value", folder_.path());
  const auto held = tiers();
  const std::vector<const WriteTier*> all = held->all();
  std::optional<TierEntry> newest;
  std::size_t depth = all.size();
  for (std::size_t tier = 0; tier < all.size(); ++tier) {
    SHOAL_LET(entry, all[tier]->get(key));
    if (!entry) continue;
    if (newest && newest->value != entry->value) return doubt;
    newest = std::move(entry);
    const bool is_in_order = !order_is_guessed_ || tier < held->logs.size();
    if (!is_in_order) continue;
    depth = tier;
    break;
  }
  const bool is_hidden = std::ranges::any_of(gaps_, [&](const Gap& gap) {
    return gap.depth <= depth && key >= gap.keys.from && !gap.keys.ends_by(key);
  });
  return is_hidden ? doubt : Result<>();
}

Result<> MultiStore::verify_list() const {
  std::unique_lock lock(mutex_);
  const bool had_list = has_list_;
  lock.unlock();
  SHOAL_LET(list, folder_.read_list());
  if (had_list && !list) return make_error(ErrorCode::damaged, "{} is missing", folder_.list_path());
  return {};
}

/// The list comes first, then the segments and the logs, each from the oldest on, so that new files do not
/// change the numbers. A file that compaction deletes meanwhile is not damaged.
Result<std::optional<std::uint64_t>> MultiStore::verify_file(std::size_t number) const {
  if (number-- == 0) {
    SHOAL_TRY(verify_list());
    const auto bytes = file_size(folder_.list_path());
    return std::optional(bytes ? *bytes : 0);
  }
  const auto held = tiers();
  for (auto store = held->compressed.rbegin(); store != held->compressed.rend(); ++store) {
    const auto& parts = (*store)->parts();
    if (number >= parts.size()) {
      number -= parts.size();
      continue;
    }
    const Segment& segment = *parts[number].segment;
    const Result<> verified = verify_segment(folder_.part_path(parts[number].number), segment.index());
    if (const auto now = tiers(); !verified && std::ranges::count(now->compressed, *store) > 0)
      return verified.error();
    return std::optional(segment.outline().bytes + segment.index().file().bytes());
  }
  if (number >= held->logs.size()) return std::optional<std::uint64_t>();
  const NumberedLog& log = held->logs[held->logs.size() - 1 - number];
  const std::uint64_t bytes = *log.file_bytes;
  const Result<> verified = WriteLog::verify(folder_.log_path(log.number), bytes);
  if (!verified && log.number >= tiers()->logs.back().number) return verified.error();
  return std::optional(bytes);
}

void MultiStore::sweep() const {
  if (list_in_doubt_) return;
  const auto held = tiers();
  std::set<std::uint64_t> used;
  for (const auto& store : held->compressed) {
    for (const SuccinctStore::Part& part : store->parts()) used.insert(part.number);
  }
  folder_.keep_only(held->logs.back().number, used);
}

}  // namespace shoal
