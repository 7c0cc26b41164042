// Moving a multi-store's writes down through its tiers.

#include <malloc.h>

#include "storage/base/priority.hpp"
#include "storage/writes/searchable/multi_store.hpp"

namespace shoal {
namespace {

/// So many SuccinctStores of like size become one.
constexpr std::size_t merged_stores_min = 4;
/// So many full logs are compressed, however little they hold.
constexpr std::size_t full_logs_max = 32;
constexpr std::uint32_t trimmed_symbols_min = std::uint32_t{64} << 10;

}  // namespace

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
  SHOAL_LET(store, compress(sources, held->compressed.empty(), [] { return Result<>(); }));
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
  SHOAL_LET(merged, compress(sources, sources.size() == before.size(), [&]() -> Result<> {
              if (stop.stop_requested()) return make_error(ErrorCode::unavailable, "the store is closing");
              return compress_logs(options_.suffix_stores_bytes);
            }));
  auto after = tiers()->compressed;
  const auto first = std::ranges::find(after, before.front());
  after.insert(after.erase(first, first + static_cast<std::ptrdiff_t>(sources.size())), merged);
  SHOAL_TRY(commit(std::move(after), tiers()->logs.back().number));
  return true;
}

Result<std::shared_ptr<const SuccinctStore>> MultiStore::compress(
    const std::vector<const WriteTier*>& sources, bool is_oldest, const std::function<Result<>()>& between) {
  std::vector<SuccinctStore::Part> parts;
  SegmentWriter writer(options_.rule);
  const std::uint32_t segment_symbols =
      std::min(options_.segment_symbols, options_.memory->segment_symbols_max());
  std::optional<LogMemory::BuildPermit> permit;
  const auto cut = [&]() -> Result<> {
    if (writer.symbols() == 0) return {};
    avoid_reserved_core();
    SHOAL_LET(part, write_part(writer));
    parts.push_back(std::move(part));
    // Each thread's heap would keep what its builds have freed.
    if (parts.back().segment->index().length() >= trimmed_symbols_min) ::malloc_trim(0);
    permit.reset();
    return between();
  };
  std::vector<TierReader> readers;
  readers.reserve(sources.size());
  for (const WriteTier* source : sources) readers.push_back(source->read({}, true));
  std::uint32_t group = 0;
  SHOAL_TRY(merge(std::move(readers), [&](TierEntry& entry) -> Result<bool> {
    if (!entry.value && is_oldest) return true;
    const std::uint32_t last_group = std::exchange(group, options_.group_of(entry.key));
    if (group != last_group || writer.symbols() >= segment_symbols) SHOAL_TRY(cut());
    if (!permit) permit.emplace(*options_.memory);
    SuccinctStore::add(writer, entry, options_.searched);
    return true;
  }));
  SHOAL_TRY(cut());
  return std::make_shared<const SuccinctStore>(std::move(parts));
}

Result<SuccinctStore::Part> MultiStore::write_part(SegmentWriter& writer) {
  const std::uint64_t number = next_part_++;
  const std::string path = folder_.part_path(number);
  SHOAL_LET(summary, writer.finish(path, 0));
  for (const char* ending : {".data", ".index"}) {
    SHOAL_LET(file, File::open(path + ending, File::Mode::read));
    SHOAL_TRY(file.sync());
  }
  SHOAL_LET(part, SuccinctStore::Part::open(path, number, summary.stamp));
  SHOAL_TRY(part.segment->index().set_sample_rate(sample_rate_default));
  return part;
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
  auto changed = std::make_shared<Tiers>(Tiers{tiers_->logs, std::move(compressed)});
  std::erase_if(changed->logs, [&](const NumberedLog& log) { return log.number < first_log; });
  tiers_ = std::move(changed);
  changed_.notify_all();
  return {};
}

}  // namespace shoal
