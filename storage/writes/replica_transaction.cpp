#include "storage/writes/replica_transaction.hpp"

#include <tsl/robin_map.h>

#include <deque>
#include <memory_resource>

#include <shoal/errors.hpp>
#include "storage/writes/engine_keys.hpp"
#include "storage/writes/key_filter.hpp"

namespace shoal {
namespace {

constexpr std::size_t small_state_bytes_max = 1024;

}  // namespace

struct ReplicaData::Transaction::Edits {
  /// A key's ring is its hash.
  using Name = std::pair<std::uint32_t, std::string_view>;
  struct HashOfName {
    std::size_t operator()(const Name& name) const { return name.first; }
  };

  std::string_view copy(std::string_view first, std::string_view rest = {}) {
    auto* const start = static_cast<char*>(arena.allocate(first.size() + rest.size(), 1));
    std::ranges::copy(rest, std::ranges::copy(first, start).out);
    return {start, first.size() + rest.size()};
  }

  std::pmr::monotonic_buffer_resource arena;
  std::deque<Edit> all;
  tsl::robin_map<Name, Edit*, HashOfName> by_key;
  KeyState decoded;
};

ReplicaData::Transaction::Transaction(ReplicaData& data, std::unique_lock<std::mutex> lock)
    : lock_(std::move(lock)), data_(&data), ledger_(*data.ledger()), edits_(std::make_unique<Edits>()) {}

ReplicaData::Transaction::Transaction(Transaction&& other) noexcept = default;
ReplicaData::Transaction::~Transaction() = default;

Result<ReplicaData::Transaction> ReplicaData::Transaction::begin(ReplicaData& data) {
  std::unique_lock lock(data.writing_);
  SHOAL_TRY(data.settle());
  return Transaction(data, std::move(lock));
}

Result<std::vector<ReplicaData::Transaction::Edit*>> ReplicaData::Transaction::edit(
    std::span<const std::string_view> keys, std::span<const KeyDigest> digests) {
  std::vector<Edit*> edits(keys.size());
  edits_->by_key.reserve(edits_->by_key.size() + keys.size());
  SHOAL_TRY(data_->read_many(keys, digests, [&](std::size_t place, std::string_view state) -> Result<> {
    const std::uint32_t ring = digests[place].ring;
    if (const auto found = edits_->by_key.find({ring, keys[place]}); found != edits_->by_key.end()) {
      edits[place] = found->second;
      return {};
    }
    Edit& added = edits_->all.emplace_back();
    added.ring_ = ring;
    added.engine_key_ = edits_->copy({engine_key_prefix(ring).data(), engine_key_prefix_bytes}, keys[place]);
    if (const auto is_sound = set(added, state); !is_sound) return data_->noted(is_sound.error());
    added.before_ = added.after_;
    edits[place] = edits_->by_key[{ring, users_key(added.engine_key_)}] = &added;
    return {};
  }));
  return edits;
}

Result<ReplicaData::Transaction::Edit*> ReplicaData::Transaction::edit(std::string_view key) {
  const KeyDigest digest = digest_of(key);
  SHOAL_LET(edits, edit({&key, 1}, {&digest, 1}));
  return edits.front();
}

Result<> ReplicaData::Transaction::set(Edit& edit, std::string_view state) {
  SHOAL_TRY(edits_->decoded.assign(state));
  edit.after_ = KeySums::of(users_key(edit.engine_key_), state, edits_->decoded);
  if (state.size() > small_state_bytes_max) {
    edit.state_ = edit.large_state_ = std::string(state);
  } else {
    edit.state_ = edits_->copy(state);
  }
  return {};
}

/// A dot that a peer has and this disk lacks is safe only if its writer is never used again, since a clock
/// with the writer's later dot would claim to have seen it. So before any is lent, the ledger on disk is made
/// to name a spare writer. Whatever opens the replica next takes that one, unless stop_lending() came first.
bool ReplicaData::Transaction::lend_dots() {
  if (data_->spare_writer_ == 0) data_->spare_writer_ = data_->draw_writer();
  return data_->can_lend_;
}

void ReplicaData::Transaction::mark_filled(std::uint32_t partition, const RingSet& holes, bool taken_in) {
  if (partition >= ledger_.partitions.size()) return;
  const RingSet before = ledger_.gaps_in(partition);
  const RingSet left = taken_in ? holes.within(ledger_.range_of(partition)) : holes.within(before);
  if (ledger_.partitions[partition].filled && left == before) return;
  if (taken_in) {
    ledger_.partitions[partition].whole_hash.reset();
    ledger_.lose(partition, Ledger::Loss::writes);
  }
  ledger_.fill(partition, left);
  ledger_changed_ = true;
}

Result<> ReplicaData::Transaction::commit() {
  std::vector<Engine::Change> changes;
  changes.reserve(edits_->all.size() + 1);
  std::uint64_t erased_bytes = 0;
  bool has_emptied_partition = false;
  for (const Edit& edit : edits_->all) {
    if (edit.after_.hash == edit.before_.hash) continue;
    const std::uint32_t partition = KeyDigest{0, edit.ring_}.partition(ledger_.partitions.size());
    KeySums& sums = ledger_.partitions[partition].sums;
    sums.subtract(edit.before_);
    sums.add(edit.after_);
    for (const auto& watching : data_->audits_) {
      const auto audit = watching.lock();
      if (!audit || audit->partition != partition || audit->next <= edit.ring_) continue;
      audit->seen.subtract(edit.before_);
      audit->seen.add(edit.after_);
    }
    for (KeyFilter* filter : {data_->filter_.get(), data_->next_filter_.get()}) {
      if (filter != nullptr && !edit.state_.empty()) filter->add(edit.ring_);
    }
    changes.push_back({edit.engine_key_});
    if (!edit.state_.empty()) changes.back().value = edit.state_;
    if (edit.state_.empty()) erased_bytes += edit.before_.bytes;
    has_emptied_partition |= sums.states == 0;
  }
  if (changes.empty() && !ledger_changed_) return {};
  SHOAL_TRY(data_->store(std::move(changes), ledger_));
  data_->note_erased(erased_bytes, has_emptied_partition);
  return {};
}

}  // namespace shoal
