#include "actors/shards/local_reads.hpp"

#include <sched.h>

#include <algorithm>
#include <array>
#include <cassert>
#include <ctime>
#include <thread>

#include "actors/replication/pushed_records.hpp"
#include "actors/shards/read_gate.hpp"
#include "actors/versions/open_versions.hpp"
#include "storage/base/limits.hpp"
#include "storage/base/priority.hpp"

namespace shoal {
namespace {

/// How often a slot in use asks whether the node is still awake, and reserves a core for gets.
constexpr Duration renewal_interval = 50ms;
/// Twice the kernel's longest tick.
constexpr Duration coarse_lag_max = 20ms;

/// The steady clock as of the last tick. Reading the exact time would cost a tenth of a lookup.
Time coarse_now() {
  timespec time{};
  ::clock_gettime(CLOCK_MONOTONIC_COARSE, &time);
  return Time(std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec));
}

/// Beyond one for each core, they are for threads that are interrupted in a read.
std::size_t slot_count() {
  static const std::size_t count = std::thread::hardware_concurrency() + 16;
  return count;
}

/// What a node can read by itself of one store's live version.
class LiveForm {
 public:
  LiveForm(const WritableStore& named, const OpenVersions& versions, NodeId node) : node_(node) {
    const Store& store = *named.store;
    if (store.writable || store.find_version(store.live) == nullptr || is_hidden_store(named.name)) return;
    const auto form = versions.find_form(*name_of_version(named, store.live), FormKind::lookup);
    if (!form || (*form)->is_dropped || (*form)->partitions.size() != store.placement->size()) return;
    form_ = form->get();
    placement_ = store.placement.get();
    partitions_.resize(placement_->size());
  }

  /// 0 if nothing can be read.
  std::uint64_t version() const { return form_ != nullptr ? form_->number : 0; }

  /// Null unless the node is one of its replicas, and can open it.
  const Partition* partition_of(const KeyDigest& digest) {
    const std::uint32_t number = digest.partition(partitions_.size());
    return partitions_[number] != nullptr ? partitions_[number] : open(number);
  }

 private:
  const Partition* open(std::uint32_t number) {
    if (std::ranges::count((*placement_)[number], node_) == 0) return nullptr;
    const auto opened = form_->open(number);
    return partitions_[number] = opened ? *opened : nullptr;
  }

  NodeId node_;
  const HeldVersion* form_ = nullptr;
  const Placement* placement_ = nullptr;
  std::vector<const Partition*> partitions_;
};

}  // namespace

struct alignas(128) LocalReads::Slot {
  static constexpr unsigned taken = 1;
  static constexpr unsigned outdated = 2;

  struct Scratch {
    std::array<KeyDigest, keys_max> digests;
    std::array<Lookup, keys_max> lookups;
    ValueBuffer values;
  };

  bool try_take() {
    unsigned free = 0;
    return state.compare_exchange_strong(free, taken, std::memory_order_acquire);
  }

  void give_back() {
    unsigned unmarked = taken;
    if (!state.compare_exchange_strong(unmarked, 0, std::memory_order_release)) give_back_empty();
  }

  void give_back_empty() {
    forget();
    state.store(0, std::memory_order_release);
  }

  void outdate() {
    if (state.fetch_or(taken | outdated, std::memory_order_acquire) == 0) give_back_empty();
  }

  void forget() {
    current_until = Time::min();
    chosen = nullptr;
    stores.clear();
    versions = nullptr;
    catalog = nullptr;
  }

  std::atomic<unsigned> state = 0;
  std::atomic<std::uint64_t> answered = 0;

  // The rest is for whoever has taken it.

  Time current_until = Time::min();
  NodeId node = 0;
  CatalogPointer catalog;
  std::shared_ptr<const OpenVersions> versions;
  /// Those that have been chosen. They point into the two above.
  std::map<std::string_view, LiveForm> stores;
  std::pair<const std::string_view, LiveForm>* chosen = nullptr;
  /// Made on first use.
  std::unique_ptr<Scratch> scratch;
};

LocalReads::LocalReads() : slots_(slot_count()) {}
LocalReads::~LocalReads() = default;

void LocalReads::open(const NodeContext& node) {
  change([&] { node_ = &node; });
}

void LocalReads::close() {
  change([&] { node_ = nullptr; });
}

void LocalReads::change(const std::function<void()>& publish) {
  // Unmapping takes time, so the files are let go after the lock is.
  std::shared_ptr<const OpenVersions> former;
  // In this order, and with no slot filled between, no read sees the old snapshot after any has seen the new.
  const std::lock_guard lock(mutex_);
  if (node_ != nullptr) former = node_->open_versions.get();
  for (Slot& slot : slots_) slot.outdate();
  publish();
}

std::uint64_t LocalReads::answered() const {
  std::uint64_t sum = 0;
  for (const Slot& slot : slots_) sum += slot.answered.load(std::memory_order_relaxed);
  return sum;
}

LocalReads::Slot* LocalReads::take_slot() {
  const auto core = static_cast<std::size_t>(::sched_getcpu());
  if (core < slots_.size() && slots_[core].try_take()) return &slots_[core];
  const auto spare = std::find_if(slots_.rbegin(), slots_.rend(), [](Slot& slot) { return slot.try_take(); });
  return spare != slots_.rend() ? &*spare : nullptr;
}

bool LocalReads::is_current(Slot& slot) {
  const Time now = coarse_now();
  if (now >= slot.current_until) renew(slot);
  return now < slot.current_until && slot.catalog->epoch >= known_epoch_.get();
}

void LocalReads::renew(Slot& slot) {
  const std::lock_guard lock(mutex_);
  if (node_ == nullptr) return slot.forget();
  if (!slot.catalog || !slot.versions) {
    slot.node = node_->settings.id;
    slot.catalog = node_->catalog.get();
    slot.versions = node_->open_versions.get();
  }
  if (!slot.catalog || !slot.versions) return slot.forget();
  if (!slot.scratch) slot.scratch = std::make_unique<Slot::Scratch>();
  known_epoch_.raise(slot.catalog->epoch);
  const Time next = coarse_now() + renewal_interval;
  slot.current_until = std::min(next, node_->awake_until.load() - coarse_lag_max);
  reserve_core(next + core_reservation);
}

LocalReads::Reading::Reading(LocalReads& reads)
    : slot_(reads.take_slot()), is_current_(slot_ != nullptr && reads.is_current(*slot_)) {}

LocalReads::Reading::~Reading() {
  if (is_current_) slot_->scratch->values.clear();
  if (slot_ != nullptr) slot_->give_back();
}

const Catalog& LocalReads::Reading::catalog() const {
  return *slot_->catalog;
}

std::uint64_t LocalReads::Reading::choose(std::string_view store) {
  Slot& slot = *slot_;
  if (slot.chosen == nullptr || slot.chosen->first != store) {
    auto found = slot.stores.find(store);
    if (found == slot.stores.end()) {
      const auto listed = slot.catalog->stores.find(store);
      if (listed == slot.catalog->stores.end()) return 0;
      const WritableStore named{slot.catalog, listed->first, &listed->second};
      found = slot.stores.try_emplace(listed->first, named, *slot.versions, slot.node).first;
    }
    slot.chosen = &*found;
  }
  return slot.chosen->second.version();
}

std::span<const Lookup> LocalReads::Reading::read(std::span<const std::string_view> keys,
                                                  std::size_t value_bytes_limit) {
  assert(keys.size() <= keys_max && slot_->chosen != nullptr && slot_->chosen->second.version() != 0);
  Slot::Scratch& scratch = *slot_->scratch;
  const auto digests = std::span(scratch.digests).first(keys.size());
  const auto lookups = std::span(scratch.lookups).first(keys.size());
  digests_of(keys, digests);
  for (std::size_t index = 0; index < keys.size(); ++index) {
    const Partition* partition = slot_->chosen->second.partition_of(digests[index]);
    if (partition == nullptr || keys[index].size() > key_bytes_max) return {};
    lookups[index] = {partition, keys[index], digests[index]};
  }
  if (std::exchange(has_read_, true)) scratch.values.clear();
  if (!look_up(lookups, scratch.values, value_bytes_limit)) return {};
  if (std::ranges::count(lookups, Lookup::Outcome::damaged, &Lookup::outcome) > 0) return {};
  slot_->answered.store(slot_->answered.load(std::memory_order_relaxed) + 1, std::memory_order_relaxed);
  return lookups;
}

}  // namespace shoal
