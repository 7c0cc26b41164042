#include "storage/writes/searchable/multi_store.hpp"

#include "storage/base/priority.hpp"

namespace shoal {
namespace {

/// So many SuccinctStores of like size become one.
constexpr std::size_t merged_stores_min = 4;
/// So many full logs are compressed, however little they hold.
constexpr std::size_t full_logs_max = 32;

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
  if (!found.parts.empty()) compressor_.number_after(*found.parts.rbegin());
  // Segments without a list are those of a first compaction that was cut short, if its logs are still there.
  if (!has_list_ && !found.logs.contains(0)) {
    if (!found.parts.empty()) return make_error(ErrorCode::damaged, "{} is missing", folder_.list_path());
    if (found.logs.empty()) SHOAL_TRY(WriteLog::create(folder_.log_path(0)));
  }
  const ListOfTiers list = saved.value_or(ListOfTiers());
  const auto loaded = std::make_shared<WriteTiers>();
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
Result<> MultiStore::load_logs(std::uint64_t first, std::uint64_t last, WriteTiers& loaded) {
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
  SHOAL_LET(loaded, salvage_.load());
  tiers_ = loaded;
  return {};
}

Result<> MultiStore::check_current(std::string_view key) const {
  return options_.salvages ? salvage_.check_current(*tiers(), key) : Result<>();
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

std::shared_ptr<const WriteTiers> MultiStore::tiers() const {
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
  auto changed = std::make_shared<WriteTiers>(*tiers_);
  changed->logs.insert(changed->logs.begin(), next);
  tiers_ = std::move(changed);
  return {};
}

Result<std::optional<std::string>> MultiStore::get(std::string_view key) const {
  const auto held = tiers();
  return find_in_tiers(held->all(), key);
}

Result<> MultiStore::scan(const KeyRange& range, bool values, const Visit& visit) const {
  const auto held = tiers();
  std::vector<TierReader> readers;
  for (const WriteTier* tier : held->all()) readers.push_back(tier->read(range, values));
  return merge_tiers(std::move(readers),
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
  auto outcome = merge_tiers(std::move(readers), [&](TierEntry& entry) -> Result<bool> {
    if (!opening_work) opening_work = std::exchange(work, work_before) - work_before;
    SHOAL_TRY(matcher.status());
    SHOAL_LET(value, find_in_tiers(all, entry.key));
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

Result<std::uint64_t> MultiStore::flushable_bytes() const {
  const std::lock_guard lock(mutex_);
  SHOAL_TRY(last_compaction_);
  std::uint64_t total = 0;
  for (const NumberedLog& log : std::span(tiers_->logs).subspan(keeps_torn_log_ ? 1 : 0))
    total += log.store->memory_bytes();
  return total;
}

void MultiStore::flush_soon() {
  if (!is_flush_due_.exchange(true)) wake_compactor();
}

void MultiStore::wake_compactor() {
  if (!options_.compacts_itself) return;
  const std::lock_guard lock(mutex_);
  is_due_ = true;
  changed_.notify_all();
  if (std::exchange(is_compactor_running_, true)) return;
  // A thread inherits its starter's cores for good.
  use_any_core();
  compactor_ = std::jthread([this](const std::stop_token& stop) { compact_when_woken(stop); });
}

/// Before the thread ends, because writes have paused or the store is closing, it compresses what would take
/// long to replay.
void MultiStore::compact_when_woken(const std::stop_token& stop) {
  constexpr std::chrono::seconds pause(3);
  const std::uint64_t replayed_bytes_max = options_.suffix_stores_bytes / 8;
  set_thread_priority(Priority::yielding);
  std::unique_lock lock(mutex_);
  // A command that opens the store for a moment should begin nothing that it would have to abandon.
  changed_.wait_for(lock, stop, std::chrono::seconds(1), [&] {
    return is_flush_due_ || tiers_->full_log_bytes() >= options_.suffix_stores_bytes;
  });
  for (bool is_closing = false; !is_closing;) {
    changed_.wait_for(lock, stop, pause, [&] { return is_due_; });
    is_closing = stop.stop_requested();
    const bool is_idle = !std::exchange(is_due_, false);
    lock.unlock();
    Result<> outcome = is_idle || is_closing ? compress_logs(replayed_bytes_max) : Result<>();
    if (outcome) outcome = compact(stop);
    lock.lock();
    last_compaction_ = outcome;
    changed_.notify_all();
    if (!outcome) {
      changed_.wait_for(lock, stop, std::chrono::seconds(2), [] { return false; });
      is_due_ = true;
    }
    if (is_idle && !is_due_) break;
  }
  is_compactor_running_ = false;
}

void MultiStore::merge_all_soon() {
  if (options_.salvages) return;
  merges_all_ = true;
  is_flush_due_ = true;
  wake_compactor();
}

Result<> MultiStore::compact(const std::stop_token& stop) {
  assert(!options_.salvages);
  for (;;) {
    const bool all = merges_all_.exchange(false);
    if (all) is_flush_due_ = true;
    const Result<> compressed = compress_logs(options_.suffix_stores_bytes);
    const Result<bool> merged = compressed ? merge_compressed(stop, all) : compressed.error();
    sweep();
    if (!merged) return merged.error();
    if (!*merged) return {};
  }
}

Result<> MultiStore::compress_logs(std::uint64_t bytes_min) {
  if (is_flush_due_) {
    std::unique_lock lock(writing_);
    if (!keeps_torn_log_ && !log_->is_empty()) SHOAL_TRY(start_log());
    lock.unlock();
    SHOAL_TRY(compress_full_logs());
    is_flush_due_ = false;
    return {};
  }
  const auto held = tiers();
  if (held->full_log_bytes() >= bytes_min || held->logs.size() > full_logs_max) return compress_full_logs();
  for (const NumberedLog& log : std::span(held->logs).subspan(1)) log.store->sort_suffixes();
  return {};
}

Result<> MultiStore::compress_full_logs() {
  const auto held = tiers();
  std::vector<const WriteTier*> sources;
  for (const NumberedLog& log : std::span(held->logs).subspan(1)) sources.push_back(log.store.get());
  if (sources.empty()) return {};
  SHOAL_LET(store, compressor_.compress(sources, held->compressed.empty(), [] { return Result<>(); }));
  auto compressed = held->compressed;
  compressed.insert(compressed.begin(), store);
  return commit(std::move(compressed), held->logs.front().number);
}

Result<bool> MultiStore::merge_compressed(const std::stop_token& stop, bool all) {
  // From the newest on, each store that is not much larger than those before it together.
  const auto before = tiers()->compressed;
  std::vector<const WriteTier*> sources;
  std::uint64_t symbols = 0;
  for (const auto& store : before) {
    const bool is_too_large =
        (store->symbols() > symbols + symbols / 2 && sources.size() >= merged_stores_min) ||
        (store->symbols() > 2 * symbols && !sources.empty() && before.size() < 4 * merged_stores_min);
    if (is_too_large && !all) break;
    sources.push_back(store.get());
    symbols += store->symbols();
  }
  if (sources.size() < (all ? 2 : merged_stores_min) || stop.stop_requested()) return false;
  // A merge may be long, so logs are compressed in the course of it. Their stores come before all of these.
  SHOAL_LET(merged, compressor_.compress(sources, sources.size() == before.size(), [&]() -> Result<> {
    if (stop.stop_requested()) return make_error(ErrorCode::unavailable, "the store is closing");
    return compress_logs(options_.suffix_stores_bytes);
  }));
  auto after = tiers()->compressed;
  const auto first = std::ranges::find(after, before.front());
  after.insert(after.erase(first, first + static_cast<std::ptrdiff_t>(sources.size())), merged);
  SHOAL_TRY(commit(std::move(after), tiers()->logs.back().number));
  return true;
}

Result<> MultiStore::commit(std::vector<std::shared_ptr<const SuccinctStore>> compressed,
                            std::uint64_t first_log) {
  std::erase_if(compressed, [](const auto& store) { return store->parts().empty(); });
  ListOfTiers list{first_log};
  for (const auto& store : compressed) {
    auto& parts = list.stores.emplace_back();
    for (const SuccinctStore::Part& part : store->parts())
      parts.push_back({part.number, part.segment->outline().stamp});
  }
  list_in_doubt_ = true;
  SHOAL_TRY(folder_.save_list(list));
  list_in_doubt_ = false;
  const std::lock_guard lock(mutex_);
  has_list_ = true;
  auto changed = std::make_shared<WriteTiers>(WriteTiers{tiers_->logs, std::move(compressed)});
  std::erase_if(changed->logs, [&](const NumberedLog& log) { return log.number < first_log; });
  tiers_ = std::move(changed);
  changed_.notify_all();
  return {};
}

}  // namespace shoal
