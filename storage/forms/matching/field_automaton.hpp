#pragma once

#include <span>

#include "storage/forms/matching/position_automaton.hpp"

namespace shoal {

/// What is known of whether something matches. Of two verdicts on its parts, the greater holds for the whole.
enum class Verdict : std::uint8_t { no, maybe, yes };

/// A deterministic automaton that finds a query anywhere in a field, with one look-up for each byte.
class FieldAutomaton {
 public:
  /// The start of its row in the table.
  using State = std::uint16_t;

  /// No byte leads out of these two.
  static constexpr State matched = 0;
  static constexpr State perhaps_matched = 1 << 8;
  /// Within a field, with no match begun.
  static constexpr State idle = 2 << 8;

  /// One byte of the texts that something may hold.
  struct Slot {
    std::string_view choices;
    bool is_optional = false;
  };

  /// Nothing if it needs too many states.
  static std::optional<FieldAutomaton> build(const PositionAutomaton& source);

  /// At the start of a field.
  State start() const { return start_; }
  State step(State state, unsigned char byte) const { return table_[state + byte]; }
  static bool is_settled(State state) { return state < idle; }
  /// If the field ends in that state.
  Verdict verdict(State state) const { return verdicts_[state >> 8]; }

  Verdict judge(std::string_view content) const {
    State state = start_;
    for (const char byte : content) state = step(state, byte);
    return verdict(state);
  }

  /// Whether any field of that shape may match.
  bool may_match(std::span<const Slot> shape) const;

 private:
  FieldAutomaton() = default;

  std::vector<State> table_;
  std::vector<Verdict> verdicts_;
  State start_ = idle;
};

}  // namespace shoal
