#pragma once

#include <array>
#include <bitset>
#include <optional>
#include <vector>

#include "storage/forms/matching/needle.hpp"

namespace shoal {

using ByteSet = std::bitset<256>;
using Positions = std::bitset<256>;

template <class Visit>
void for_each_bit(const std::bitset<256>& bits, Visit visit) {
  for (std::size_t bit = bits._Find_first(); bit < bits.size(); bit = bits._Find_next(bit)) visit(bit);
}

/// Glushkov's automaton of a query: a state, or **position**, for each byte that the query spells out. It can
/// be run in either direction. Every match has at least one byte.
///
/// It never misses a match. It may find too many, but only as the two flags below say.
struct PositionAutomaton {
  struct Position {
    ByteSet bytes;
    Positions next;
    Positions previous;
  };

  /// Positions of which every match passes one. A search of an index may start there.
  struct Cut {
    Positions positions;
    /// Of the literal text that ends there.
    std::size_t literal_bytes = 0;
  };

  std::vector<Position> positions;
  /// For each byte, the positions that take it.
  std::array<Positions, 256> takers;
  Positions first;
  Positions last;
  /// `^` and `$`, which take no byte.
  Positions starts;
  Positions ends;
  /// Classes with characters beyond ASCII. Such a position takes any run of bytes from 0x80 up.
  Positions wide;
  /// The likeliest to be rare come first.
  std::vector<Cut> cuts;
  std::size_t bytes_min = 0;
  /// Whether a match that has a byte from 0x80 up may be false.
  bool guesses_beyond_ascii = false;
  /// Whether any match may be false, because an assertion such as `\b` was left out.
  bool guesses = false;

  Positions after(const Positions& from) const;
  Positions before(const Positions& from) const;
  ByteSet bytes_of(const Positions& some) const;
  /// The positions that have been passed at the start of a field.
  Positions passed_at_start() const;
  /// The positions that complete a match if the field ends after them.
  Positions last_at_end() const;
};

/// Puts an automaton together from the parts of an expression.
class AutomatonBuilder {
 public:
  /// A part of an expression. The default one matches the empty text.
  struct Fragment {
    Positions first;
    Positions last;
    bool is_optional = true;
    std::size_t bytes_min = 0;
    std::vector<PositionAutomaton::Cut> cuts;
    /// Whether it is all literal text, and how much of that it ends with.
    bool is_literal = false;
    std::size_t literal_bytes = 0;
  };

  Fragment literal(const Needle& needle);
  Fragment any_of(const ByteSet& ascii, bool is_wide);
  Fragment field_start() { return anchor(automaton_.starts); }
  Fragment field_end() { return anchor(automaton_.ends); }

  Fragment sequence(Fragment head, const Fragment& tail);
  static Fragment either(const Fragment& one, const Fragment& other);
  static Fragment optional(const Fragment& part) { return {part.first, part.last}; }
  /// Once or more.
  Fragment repeated(Fragment part);

  bool is_full() const { return is_full_; }
  /// Nothing if it has too many positions, or if a match may be empty.
  std::optional<PositionAutomaton> finish(const Fragment& whole);

 private:
  Fragment add_position(const ByteSet& bytes);
  Fragment anchor(Positions& kind);
  void link(const Positions& from, const Positions& to);

  PositionAutomaton automaton_;
  bool is_full_ = false;
};

}  // namespace shoal
