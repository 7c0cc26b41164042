#include "storage/forms/matching/field_automaton.hpp"

#include <algorithm>
#include <unordered_map>

namespace shoal {
namespace {

/// The subset construction's states, numbered as they are met.
class Subsets {
 public:
  using State = FieldAutomaton::State;

  struct Subset {
    Positions passed;
    /// Whether a match from here may be false.
    bool is_guess = false;
  };

  explicit Subsets(const PositionAutomaton& source) : source_(source) {}

  State state_of(const Subset& subset) {
    if (subset.passed.none()) return FieldAutomaton::idle;
    if ((subset.passed & source_.last).any())
      return subset.is_guess ? FieldAutomaton::perhaps_matched : FieldAutomaton::matched;
    const auto [known, is_new] = states_[subset.is_guess ? 1 : 0].try_emplace(subset.passed, all.size() << 8);
    if (is_new) all.push_back(subset);
    return known->second;
  }

  std::vector<Subset> all = std::vector<Subset>(3);

 private:
  const PositionAutomaton& source_;
  std::array<std::unordered_map<Positions, State>, 2> states_;
};

/// For each byte, the first that the automaton cannot tell from it.
std::array<std::uint8_t, 256> first_alike_bytes(const PositionAutomaton& source) {
  std::array<std::uint8_t, 256> firsts{};
  std::unordered_map<Positions, std::uint8_t> seen;
  for (unsigned byte = 0; byte < firsts.size(); ++byte) {
    if (byte == 0x80) seen.clear();
    firsts[byte] = seen.try_emplace(source.takers[byte], byte).first->second;
  }
  return firsts;
}

}  // namespace

std::optional<FieldAutomaton> FieldAutomaton::build(const PositionAutomaton& source) {
  constexpr std::size_t states_max = 256;
  FieldAutomaton automaton;
  automaton.table_.assign(256, matched);
  automaton.table_.resize(idle, perhaps_matched);
  automaton.verdicts_ = {Verdict::yes, Verdict::maybe};
  Subsets subsets(source);
  automaton.start_ = subsets.state_of({source.passed_at_start(), source.guesses});
  const Positions last_at_end = source.last_at_end();
  const auto first_alike = first_alike_bytes(source);
  for (std::size_t number = idle >> 8; number < subsets.all.size(); ++number) {
    const auto [passed, was_guess] = subsets.all[number];
    const bool is_guess = was_guess || source.guesses;
    const Verdict if_matched = is_guess ? Verdict::maybe : Verdict::yes;
    automaton.verdicts_.push_back((passed & last_at_end).any() ? if_matched : Verdict::no);
    const Positions next = source.after(passed) | source.first;
    automaton.table_.resize((number + 1) << 8);
    State* const row = &automaton.table_[number << 8];
    for (unsigned byte = 0; byte < first_alike.size(); ++byte) {
      if (first_alike[byte] != byte) {
        row[byte] = row[first_alike[byte]];
      } else if (byte < 0x80) {
        row[byte] = subsets.state_of({next & source.takers[byte], is_guess});
      } else {
        row[byte] = subsets.state_of(
            {(next | (passed & source.wide)) & source.takers[byte], is_guess || source.guesses_beyond_ascii});
      }
    }
    if (subsets.all.size() > states_max) return std::nullopt;
  }
  return automaton;
}

bool FieldAutomaton::may_match(std::span<const Slot> shape) const {
  std::bitset<256> states;
  states.set(start_ >> 8);
  for (const Slot& slot : shape) {
    std::bitset<256> next = slot.is_optional ? states : std::bitset<256>();
    for_each_bit(states, [&](std::size_t number) {
      for (const char byte : slot.choices) next.set(step(number << 8, byte) >> 8);
    });
    states = next;
  }
  bool is_possible = false;
  for_each_bit(states, [&](std::size_t number) { is_possible |= verdicts_[number] != Verdict::no; });
  return is_possible;
}

}  // namespace shoal
