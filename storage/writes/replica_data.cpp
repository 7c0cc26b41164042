#include "storage/writes/replica_data.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/base/checksum.hpp"
#include "storage/base/packed_strings.hpp"
#include "storage/writes/durable_engine.hpp"
#include "storage/writes/engine_keys.hpp"
#include "storage/writes/key_filter.hpp"

namespace shoal {
namespace {

/// Writes wait while this much is read.
constexpr std::uint64_t audit_step_bytes = std::uint64_t{64} << 10;
constexpr std::size_t filter_step_keys = 32'768;
constexpr std::uint64_t filter_misses_min = 4096;
constexpr std::uint64_t scanned_keys_per_miss = 8;

std::uint64_t count_states(const Ledger& ledger) {
  std::uint64_t states = 0;
  for (const Ledger::Share& share : ledger.partitions) states += share.sums.states;
  return states;
}

}  // namespace

ReplicaData::Bookmark ReplicaData::Bookmark::after(std::string_view key) {
  return {digest_of(key).ring, std::string(key) + '\0'};
}

Result<std::unique_ptr<ReplicaData>> ReplicaData::open(std::unique_ptr<Engine> engine, Beginning beginning) {
  std::unique_ptr<ReplicaData> data(new ReplicaData(std::move(engine)));
  SHOAL_LET(stored, data->read_ledger());
  if (stored && stored->partitions.size() != beginning.partitions)
    return make_error(ErrorCode::damaged, "the replica has another number of partitions than its cluster");
  const bool is_new = !stored;
  if (is_new) {
    bool has_keys = false;
    SHOAL_TRY(data->engine_->keys({}, [&](std::string_view /*key*/) { return !(has_keys = true); }));
    if (has_keys) return make_error(ErrorCode::damaged, "the replica has keys and no ledger");
    stored =
        Ledger{.partitions = {beginning.partitions, {.filled = beginning.filled}}, .fence = beginning.fence};
  }
  SHOAL_TRY(data->begin(*std::move(stored), is_new, beginning));
  return data;
}

/// A clock that has a writer's later dot claims to have seen its earlier ones. So a replica that may have
/// lost a write, even the last one in a crash, must never go on under the same writer.
///
/// Nothing is stored unless it must be, so that a command which only reads changes no file.
Result<> ReplicaData::begin(Ledger ledger, bool is_new, const Beginning& beginning) {
  began_empty_ = is_new;
  was_rolled_back_ = !is_new && ledger.commits < beginning.commits_min;
  if (is_new || was_rolled_back_ || !beginning.stopped_cleanly) {
    ledger.last_dot = {beginning.writer, 0};
  } else {
    ledger.last_dot.counter = std::max(ledger.last_dot.counter, beginning.counter_min);
  }
  // A tombstone is reclaimed only under a later fence than the one that every replica stored it under.
  // A folder that was restored may not have heard of that fence yet.
  const auto loss =
      ledger.fence < beginning.fence || beginning.was_restored ? Ledger::Loss::doubted : Ledger::Loss::writes;
  bool has_changed = is_new || was_rolled_back_;
  for (std::uint32_t partition = 0; partition < beginning.partitions; ++partition) {
    if (was_rolled_back_) {
      ledger.lose(partition, loss);
      ledger.partitions[partition].whole_hash.reset();
    }
    if (is_new && beginning.was_begun) ledger.lose(partition, Ledger::Loss::writes);
    if (!beginning.is_alone || ledger.partitions[partition].filled) continue;
    ledger.fill(partition, RingSet(whole_ring));
    has_changed = true;
  }
  is_beyond_healing_ = beginning.is_alone;
  last_dot_ = ledger.last_dot;
  last_drawn_writer_ = beginning.writer;
  ledger_ = std::make_shared<const Ledger>(ledger);
  if (has_changed) return store({}, std::move(ledger));
  // A disk that is full can still be read, and the writer is stored with the first write.
  if (!beginning.stopped_cleanly) (void)store({}, std::move(ledger));
  return {};
}

std::string ReplicaData::damage() const {
  const std::lock_guard lock(mutex_);
  return damage_;
}

std::shared_ptr<const Ledger> ReplicaData::ledger() const {
  const std::lock_guard lock(mutex_);
  return ledger_;
}

Result<> ReplicaData::read(std::string_view key, std::uint32_t ring, std::string& state) const {
  if (const auto written = filter(); written && !written->may_have(ring)) {
    state.clear();
    return {};
  }
  thread_local std::string engine_key;
  write_engine_key(engine_key, key, ring);
  const auto found = engine_->get(engine_key, state);
  if (!found) return noted(found.error());
  if (!*found) state.clear();
  return {};
}

Result<> ReplicaData::read_many(std::span<const std::string_view> keys, std::span<const KeyDigest> digests,
                                const TakeState& take) const {
  const auto written = filter();
  PackedStrings engine_keys;
  engine_keys.reserve(keys.size(), keys.empty() ? 0 : engine_key_prefix_bytes + keys.front().size());
  std::vector<std::size_t> places;
  places.reserve(keys.size());
  for (std::size_t place = 0; place < keys.size(); ++place) {
    const std::uint32_t ring = digests[place].ring;
    if (written && !written->may_have(ring)) continue;
    engine_keys.add({engine_key_prefix(ring).data(), engine_key_prefix_bytes}, keys[place]);
    places.push_back(place);
  }

  Result<> taken;
  std::size_t next = 0;
  std::uint64_t misses = 0;
  const auto give = [&](std::string_view state) {
    if (auto outcome = take(next++, state); !outcome) taken = std::move(outcome);
  };
  const auto give_filtered = [&](std::size_t end) {
    while (taken && next < end) give({});
  };
  const BatchEngine::Found found = [&](std::size_t index, std::optional<std::string_view> state) {
    misses += state ? 0 : 1;
    give_filtered(places[index]);
    if (taken) give(state.value_or(""));
    return static_cast<bool>(taken);
  };
  const auto* batched = dynamic_cast<const BatchEngine*>(engine_.get());
  const auto read = batched != nullptr ? batched->get_many(engine_keys.views(), found)
                                       : BatchEngine::get_each(*engine_, engine_keys.views(), found);
  if (!read) return noted(read.error());
  if (misses > 0) misses_ += misses;
  give_filtered(keys.size());
  return taken;
}

std::shared_ptr<const KeyFilter> ReplicaData::filter() const {
  const std::lock_guard lock(mutex_);
  return filter_;
}

bool ReplicaData::needs_filter() const {
  const auto present = filter();
  return !present || present->is_outdated(count_states(*ledger()));
}

bool ReplicaData::has_many_misses() const {
  return misses_ >= std::max(filter_misses_min, count_states(*ledger()) / scanned_keys_per_miss);
}

/// The new filter is installed between two commits. The keys of earlier ones are in the engine, where the
/// scan finds them, and each later one adds its own before it stores them.
Result<bool> ReplicaData::build_filter(const std::shared_ptr<MemoryPool>& pool) {
  std::unique_lock lock(writing_);
  if (!next_filter_) {
    SHOAL_TRY(settle());
    next_filter_ = KeyFilter::make(count_states(*ledger()), pool);
    if (!next_filter_) return false;
    write_engine_key(filter_resume_, {}, 0);
  }
  const std::shared_ptr<KeyFilter> next = next_filter_;
  lock.unlock();

  std::string resume;
  std::size_t visits = 0;
  const auto scanned = engine_->keys(filter_resume_, [&](std::string_view engine_key) {
    if (!is_state_key(engine_key)) return false;
    next->add(ring_of(engine_key));
    if (++visits == filter_step_keys) resume = engine_key;
    return resume.empty();
  });
  if (!scanned) return noted(scanned.error());
  filter_resume_ = std::move(resume);
  if (!filter_resume_.empty()) return true;

  lock.lock();
  const std::lock_guard publishing(mutex_);
  filter_ = std::exchange(next_filter_, nullptr);
  misses_ = 0;
  return false;
}

Result<> ReplicaData::scan(const Bookmark& from, std::uint32_t last, const Visit& visit) const {
  std::string start;
  write_engine_key(start, from.key, from.ring);
  const auto scanned = engine_->entries(start, [&](std::string_view engine_key, std::string_view state) {
    if (!is_state_key(engine_key)) return false;
    const std::uint32_t ring = ring_of(engine_key);
    return ring <= last && visit(users_key(engine_key), ring, state);
  });
  return scanned ? scanned : noted(scanned.error());
}

Result<std::vector<KeySums>> ReplicaData::summarise(const std::vector<RingRange>& ranges) const {
  std::vector<KeySums> sums(ranges.size());
  std::size_t index = 0;
  SHOAL_TRY(scan({ranges.front().first}, ranges.back().last,
                 [&](std::string_view key, std::uint32_t ring, std::string_view state) {
                   while (ring > ranges[index].last) ++index;
                   sums[index].add({fingerprint(key, state), 1});
                   return true;
                 }));
  return sums;
}

Result<std::uint64_t> ReplicaData::audit(const std::shared_ptr<Audit>& progress) {
  const std::lock_guard lock(writing_);
  SHOAL_TRY(settle());
  const auto held = ledger();
  std::erase_if(audits_, [](const auto& audit) { return audit.expired(); });
  bool restarts = std::ranges::none_of(audits_, [&](const auto& audit) { return audit.lock() == progress; });
  if (restarts) audits_.push_back(progress);

  Audit& audit = *progress;
  std::uint64_t bytes = 0;
  for (; audit.partition < held->partitions.size(); ++audit.partition, restarts = true) {
    const RingRange range = held->range_of(audit.partition);
    if (restarts) audit = {audit.partition, range.first};
    bool is_cut_short = false;
    SHOAL_TRY(
        scan({audit.next}, range.last, [&](std::string_view key, std::uint32_t ring, std::string_view state) {
          is_cut_short = bytes >= audit_step_bytes && ring != audit.next;
          audit.next = ring;
          if (is_cut_short) return false;
          audit.seen.add({fingerprint(key, state), 1});
          bytes += key.size() + state.size();
          return true;
        }));
    if (is_cut_short) break;
    const KeySums& kept = held->partitions[audit.partition].sums;
    if (audit.seen.hash != kept.hash || audit.seen.states != kept.states) {
      return noted(
          make_error(ErrorCode::damaged,
                     "partition {} does not match its sums: it has {} keys, and its ledger counts {}",
                     audit.partition, audit.seen.states, kept.states));
    }
  }
  return bytes;
}

Result<> ReplicaData::pad_log() {
  const std::lock_guard lock(writing_);
  auto* durable = dynamic_cast<DurableEngine*>(engine_.get());
  return durable != nullptr ? durable->pad_log() : Result<>();
}

Result<> ReplicaData::stop_lending() {
  const std::lock_guard lock(writing_);
  if (spare_writer_ == 0) return {};
  SHOAL_TRY(settle());
  spare_writer_ = 0;
  can_lend_ = false;
  return store({}, *ledger());
}

/// Each is as random as the one that the replica was opened with.
std::uint64_t ReplicaData::draw_writer() {
  std::string bytes;
  put_fixed(bytes, last_drawn_writer_);
  return last_drawn_writer_ = checksum(bytes);
}

Result<std::optional<Ledger>> ReplicaData::read_ledger() const {
  std::string bytes;
  SHOAL_LET(found, engine_->get(Ledger::key, bytes));
  if (!found) return std::optional<Ledger>();
  SHOAL_LET(ledger, Ledger::decode(bytes));
  return std::optional(std::move(ledger));
}

/// After a failed write, learns whether that was stored.
Result<> ReplicaData::settle() {
  if (!last_write_failed_) return {};
  audits_.clear();
  if (const auto settled = engine_->write({}); !settled) return noted(settled.error());
  auto stored = read_ledger();
  if (!stored) return noted(stored.error());
  if (!*stored || (*stored)->commits < ledger()->commits)
    return noted({ErrorCode::damaged, "the replica has lost writes that it had stored"});
  return store({}, **std::move(stored));
}

Result<> ReplicaData::store(std::vector<Engine::Change> changes, Ledger ledger) {
  ++ledger.commits;
  ledger.last_dot = spare_writer_ != 0 ? Dot{spare_writer_, 0} : last_dot_;
  const std::string bytes = ledger.encode();
  ledger.last_dot = last_dot_;
  changes.push_back({Ledger::key, bytes});
  const auto written = engine_->write(changes);
  last_write_failed_ = !written;
  // Peers may have dots that this disk now lacks.
  if (!written && can_lend_) last_dot_ = {draw_writer(), 0};
  can_lend_ = written && spare_writer_ != 0;
  if (!written) return noted(written.error());
  auto stored = std::make_shared<const Ledger>(std::move(ledger));
  const std::lock_guard lock(mutex_);
  ledger_.swap(stored);
  return {};
}

/// An engine may have to write all that is left again, so it is asked only once that is worth it.
void ReplicaData::note_erased(std::uint64_t bytes, bool has_emptied_partition) {
  constexpr std::uint64_t bytes_min = std::uint64_t{256} << 10;
  erased_bytes_ += bytes;
  if (!has_emptied_partition || erased_bytes_ < bytes_min) return;
  std::uint64_t kept_bytes = 0;
  for (const auto held = ledger(); const Ledger::Share& share : held->partitions)
    kept_bytes += share.sums.bytes;
  if (erased_bytes_ < kept_bytes / 8) return;
  erased_bytes_ = 0;
  engine_->reclaim_room();
}

Error ReplicaData::noted(Error error) const {
  if (error.code != ErrorCode::damaged) return error;
  const std::lock_guard lock(mutex_);
  if (!damaged_.exchange(true)) damage_ = error.message;
  return error;
}

}  // namespace shoal
