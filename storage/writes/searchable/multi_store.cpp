// Reading and writing a multi-store.

#include "storage/writes/searchable/multi_store.hpp"

namespace shoal {

std::vector<const WriteTier*> MultiStore::Tiers::all() const {
  std::vector<const WriteTier*> tiers;
  tiers.reserve(logs.size() + compressed.size());
  for (const NumberedLog& log : logs) tiers.push_back(log.store.get());
  for (const auto& store : compressed) tiers.push_back(store.get());
  return tiers;
}

std::uint64_t MultiStore::Tiers::full_log_bytes() const {
  std::uint64_t total = 0;
  for (std::size_t i = 1; i < logs.size(); ++i) total += logs[i].store->bytes();
  return total;
}

std::shared_ptr<const MultiStore::Tiers> MultiStore::tiers() const {
  const std::lock_guard lock(mutex_);
  return tiers_;
}

Result<> MultiStore::write(std::span<const LoggedChange> changes) {
  return write_to_log([&](WriteLog& log, LogStore& store) -> Result<> {
    SHOAL_TRY(log.append(changes));
    store.apply(changes);
    return {};
  });
}

Result<> MultiStore::pad_log() {
  return write_to_log([](WriteLog& log, LogStore&) { return log.pad(); });
}

Result<> MultiStore::write_to_log(const std::function<Result<>(WriteLog&, LogStore&)>& append) {
  if (options_.salvages) return make_error(ErrorCode::damaged, "{} is open for salvage only", folder_.path());
  SHOAL_TRY(options_.memory->make_room());
  {
    const std::uint64_t backlog_bytes_max = 4 * options_.suffix_stores_bytes;
    std::unique_lock lock(mutex_);
    const auto has_room = [&] {
      return !options_.compacts_itself || tiers_->full_log_bytes() < backlog_bytes_max;
    };
    changed_.wait(lock, [&] { return has_room() || !last_compaction_; });
    // Only a write can tell the owner of the damage that compaction has met.
    if (!last_compaction_ && (!has_room() || last_compaction_.error().code == ErrorCode::damaged))
      return last_compaction_;
  }
  const std::lock_guard lock(writing_);
  if (!log_->has_marks() ||
      std::max(tiers()->logs.front().store->bytes(), log_->bytes() / 2) >= options_.log_store_bytes) {
    SHOAL_TRY(start_log());
    wake_compactor();
  }
  const NumberedLog newest = tiers()->logs.front();
  SHOAL_TRY(append(*log_, *newest.store));
  *newest.file_bytes = log_->bytes();
  keeps_torn_log_ = false;
  return {};
}

Result<> MultiStore::start_log() {
  const NumberedLog full = tiers()->logs.front();
  const NumberedLog next{full.number + 1, new_log_store()};
  SHOAL_TRY(log_->cut_torn_tail());
  SHOAL_LET(log, WriteLog::create(folder_.log_path(next.number)));
  SHOAL_TRY(log_->finish());
  *full.file_bytes = log_->bytes();
  *next.file_bytes = log.bytes();
  log_ = std::move(log);
  const std::lock_guard lock(mutex_);
  auto changed = std::make_shared<Tiers>(*tiers_);
  changed->logs.insert(changed->logs.begin(), next);
  tiers_ = std::move(changed);
  return {};
}

Result<std::optional<std::string>> MultiStore::find(const std::vector<const WriteTier*>& tiers,
                                                    std::string_view key) {
  for (const WriteTier* tier : tiers) {
    SHOAL_LET(entry, tier->get(key));
    if (entry) return std::move(entry->value);
  }
  return std::optional<std::string>();
}

Result<std::optional<std::string>> MultiStore::get(std::string_view key) const {
  const auto held = tiers();
  return find(held->all(), key);
}

Result<> MultiStore::merge(std::vector<TierReader> readers,
                           const std::function<Result<bool>(TierEntry&)>& visit) {
  struct Source {
    TierReader read;
    /// The next entry is the last.
    std::vector<TierEntry> batch;
  };
  std::vector<Source> sources;
  sources.reserve(readers.size());
  for (TierReader& reader : readers) sources.push_back({std::move(reader)});
  for (;;) {
    for (Source& source : sources) {
      if (!source.batch.empty()) continue;
      SHOAL_LET(batch, source.read());
      source.batch.assign(std::move_iterator(batch.rbegin()), std::move_iterator(batch.rend()));
    }
    std::erase_if(sources, [](const Source& source) { return source.batch.empty(); });
    if (sources.empty()) return {};
    const auto first = std::ranges::min_element(
        sources, {}, [](const Source& source) -> const auto& { return source.batch.back().key; });
    TierEntry entry = std::move(first->batch.back());
    first->batch.pop_back();
    for (auto older = first + 1; older != sources.end(); ++older) {
      if (older->batch.back().key == entry.key) older->batch.pop_back();
    }
    SHOAL_LET(goes_on, visit(entry));
    if (!goes_on) return {};
  }
}

Result<> MultiStore::scan(const KeyRange& range, bool values, const Visit& visit) const {
  const auto held = tiers();
  std::vector<TierReader> readers;
  for (const WriteTier* tier : held->all()) readers.push_back(tier->read(range, values));
  return merge(std::move(readers),
               [&](TierEntry& entry) { return !entry.value || visit(entry.key, *entry.value); });
}

Result<> MultiStore::search(const Matcher& matcher, const KeyRange& range, std::uint64_t& work,
                            const Visit& visit) const {
  const auto held = tiers();
  const std::vector<const WriteTier*> all = held->all();
  std::vector<TierReader> readers;
  readers.reserve(all.size());
  const std::uint64_t work_before = work;
  for (const WriteTier* tier : all) readers.push_back(tier->search(matcher, range, work));
  // What it costs to reach the first key is charged last. Every page pays that again, so it must not fill
  // one.
  std::optional<std::uint64_t> opening_work;
  auto outcome = merge(std::move(readers), [&](TierEntry& entry) -> Result<bool> {
    if (!opening_work) opening_work = std::exchange(work, work_before) - work_before;
    SHOAL_TRY(matcher.status());
    SHOAL_LET(value, find(all, entry.key));
    work += 256 + (value ? 2 * value->size() : 0);
    return visit(entry.key, value ? std::string_view(*value) : "");
  });
  work += opening_work.value_or(0);
  return outcome ? matcher.status() : outcome;
}

SegmentSet MultiStore::segments(const KeyRange& range) const {
  SegmentSet found;
  for (const auto held = tiers(); const auto& store : held->compressed) {
    for (const SuccinctStore::Part& part : store->parts_in(range)) found.all.push_back(part.segment);
  }
  return found;
}

FieldNames MultiStore::loose_field_names() const {
  FieldNames names;
  for (const auto held = tiers(); const NumberedLog& log : held->logs) log.store->add_field_names(names);
  return names;
}

std::uint64_t MultiStore::loose_bytes() const {
  const auto held = tiers();
  return held->logs.front().store->bytes() + held->full_log_bytes();
}

}  // namespace shoal
