#include "storage/writes/engines/salvage.hpp"

#include <deque>

#include <shoal/errors.hpp>
#include "storage/ring/key_digest.hpp"
#include "storage/writes/durable_engine.hpp"
#include "storage/writes/engine_keys.hpp"

namespace shoal {
namespace {

constexpr std::size_t salvage_batch_bytes = std::size_t{1} << 20;
/// One past the last place on the ring.
constexpr std::uint64_t ring_end = std::uint64_t{1} << 32;

/// The least engine key at that place.
std::string key_at(std::uint64_t place) {
  if (place == ring_end) return "t";
  std::string key;
  write_engine_key(key, "", place);
  return key;
}

class Salvager {
 public:
  Salvager(const Engine& from, Engine& to) : from_(from), to_(to) {}

  /// Gives the ranges that could not be read.
  Result<RingSet> copy_states() {
    for (std::uint64_t next = 0; next < ring_end;) {
      std::uint32_t reached = next;
      const auto visit = [&](std::string_view key, std::string_view state) {
        if (!is_state_key(key)) return false;
        reached = ring_of(key);
        return add(key, state);
      };
      SHOAL_LET(is_done, was_readable(from_.entries(key_at(next), visit)));
      SHOAL_TRY(written_);
      if (is_done) break;
      SHOAL_LET(readable, find_readable_after(reached));
      unread_.add({reached, static_cast<std::uint32_t>(readable - 1)});
      SHOAL_TRY(copy_survivors(reached, readable));
      next = readable;
    }
    SHOAL_TRY(flush());
    return unread_;
  }

 private:
  Result<bool> can_read_at(std::uint64_t place) const {
    if (place == ring_end) return true;
    return was_readable(from_.entries(key_at(place), [](auto /*key*/, auto /*state*/) { return false; }));
  }

  /// Takes ever longer steps until one lands beyond the damage, and then halves its way back to the edge.
  Result<std::uint64_t> find_readable_after(std::uint64_t bad) const {
    std::uint64_t good = ring_end;
    for (std::uint64_t step = 1; good - bad > 1; step *= 2) {
      const std::uint64_t probe = bad + std::min(step, (good - bad) / 2);
      SHOAL_LET(is_readable, can_read_at(probe));
      (is_readable ? good : bad) = probe;
      step = std::min(step, ring_end);
    }
    return good;
  }

  /// An engine has layers. Where one is damaged, the others may still settle what a key's state is.
  Result<> copy_survivors(std::uint64_t first, std::uint64_t end) {
    const auto* durable = dynamic_cast<const DurableEngine*>(&from_);
    if (durable == nullptr) return {};
    std::string state;
    Result<bool> fetched = true;
    const auto visit = [&](std::string_view key) {
      if (!fetched || !written_ || !is_state_key(key)) return;
      const auto found = from_.get(key, state);
      fetched = was_readable(found);
      if (found && *found) add(key, state);
    };
    SHOAL_TRY(was_readable(durable->surviving_keys(key_at(first), key_at(end), visit)));
    SHOAL_TRY(fetched);
    return written_;
  }

  /// False once the copy cannot be written.
  bool add(std::string_view key, std::string_view state) {
    if (state.empty() || !KeyState::decode(state)) {
      unread_.add({ring_of(key), ring_of(key)});
      return true;
    }
    batch_.push_back({bytes_.emplace_back(key), bytes_.emplace_back(state)});
    batch_bytes_ += key.size() + state.size();
    if (batch_bytes_ >= salvage_batch_bytes) written_ = flush();
    return static_cast<bool>(written_);
  }

  Result<> flush() {
    if (!batch_.empty()) SHOAL_TRY(to_.write(batch_));
    batch_.clear();
    bytes_.clear();
    batch_bytes_ = 0;
    return {};
  }

  const Engine& from_;
  Engine& to_;
  RingSet unread_;
  std::deque<std::string> bytes_;
  std::vector<Engine::Change> batch_;
  std::size_t batch_bytes_ = 0;
  Result<> written_;
};

Result<std::optional<Ledger>> salvage_ledger(const Engine& from, std::uint32_t partitions) {
  std::string bytes;
  const auto found = from.get(Ledger::key, bytes);
  SHOAL_LET(is_readable, was_readable(found));
  if (!is_readable || !*found) return std::optional<Ledger>();
  auto ledger = Ledger::decode(bytes);
  SHOAL_LET(is_sound, was_readable(ledger));
  return is_sound && ledger->partitions.size() == partitions ? std::optional(*std::move(ledger))
                                                             : std::nullopt;
}

Result<std::vector<KeySums>> add_up(const Engine& engine, std::uint32_t partitions) {
  std::vector<KeySums> sums(partitions);
  Result<KeySums> last = KeySums();
  SHOAL_TRY(engine.entries(key_at(0), [&](std::string_view key, std::string_view state) {
    if (!is_state_key(key)) return false;
    last = KeySums::of(users_key(key), state);
    if (last) sums[KeyDigest{0, ring_of(key)}.partition(partitions)].add(*last);
    return static_cast<bool>(last);
  }));
  SHOAL_TRY(last);
  return sums;
}

}  // namespace

Result<Salvaged> salvage_replica(const Engine& from, Engine& to, const SalvageTerms& terms) {
  SHOAL_LET(stored, salvage_ledger(from, terms.partitions));
  SHOAL_LET(unread, Salvager(from, to).copy_states());
  SHOAL_LET(sums, add_up(to, terms.partitions));

  Ledger ledger = stored.value_or(
      Ledger{.partitions = {terms.partitions, {.filled = terms.was_whole}}, .commits = terms.commits});
  Salvaged salvaged;
  for (std::uint32_t partition = 0; partition < terms.partitions; ++partition) {
    Ledger::Share& share = ledger.partitions[partition];
    const KeySums before = std::exchange(share.sums, sums[partition]);
    salvaged.keys += share.sums.states;
    if (stored && before.hash == share.sums.hash && before.states == share.sums.states) continue;

    if (stored && ledger.is_whole(partition)) share.whole_hash = before.hash;
    const RingRange range = ledger.range_of(partition);
    // Sums that differ where all could be read show a loss that the engine did not report. So does a ledger
    // that is simply not there.
    const bool is_explained = terms.reports_losses && (stored ? unread.overlaps(range) : !unread.empty());
    RingSet lost = is_explained ? unread.within(range) : RingSet(range);
    salvaged.lost.add(lost);
    if (!is_explained) {
      ledger.lose(partition, Ledger::Loss::doubted);
    } else if (share.filled) {
      lost.add(ledger.gaps_in(partition));
      ledger.lose(partition, Ledger::Loss::writes);
      ledger.fill(partition, lost);
    }
  }
  if (!stored && salvaged.keys == 0) return salvaged;
  if (!stored || !salvaged.lost.empty()) ledger.last_dot = {terms.writer, 0};
  const std::string bytes = ledger.encode();
  SHOAL_TRY(to.write(std::array{Engine::Change{Ledger::key, bytes}}));
  return salvaged;
}

}  // namespace shoal
