#include "storage/forms/matching/position_automaton.hpp"

#include <algorithm>

namespace shoal {
namespace {

using Cut = PositionAutomaton::Cut;

/// Backwards from the third byte of a match, even wide classes come to few enough ranges of an index.
const Cut& early_cut(const std::vector<Cut>& cuts) {
  return cuts[std::min<std::size_t>(2, cuts.size() - 1)];
}

/// The last of those with the most literal text, or else an early one.
const Cut& best_cut(const std::vector<Cut>& cuts) {
  const auto longest = std::ranges::max_element(cuts.rbegin(), cuts.rend(), {}, &Cut::literal_bytes);
  return longest->literal_bytes > 1 ? *longest : early_cut(cuts);
}

/// The ends of the longest literal texts, then an early cut, and then the end of the match.
std::vector<Cut> cuts_to_try(const AutomatonBuilder::Fragment& whole) {
  constexpr std::size_t literals_max = 3;
  std::vector<Cut> cuts = whole.cuts;
  std::erase_if(cuts, [](const Cut& cut) { return cut.literal_bytes == 0; });
  std::ranges::stable_sort(cuts, std::greater(), &Cut::literal_bytes);
  cuts.resize(std::min(cuts.size(), literals_max));
  const auto add = [&](const Cut& cut) {
    if (std::ranges::count(cuts, cut.positions, &Cut::positions) == 0) cuts.push_back(cut);
  };
  if (!whole.cuts.empty()) add(early_cut(whole.cuts));
  add({whole.last});
  return cuts;
}

}  // namespace

Positions PositionAutomaton::after(const Positions& from) const {
  Positions found;
  for_each_bit(from, [&](std::size_t position) { found |= positions[position].next; });
  return found;
}

Positions PositionAutomaton::before(const Positions& from) const {
  Positions found;
  for_each_bit(from, [&](std::size_t position) { found |= positions[position].previous; });
  return found;
}

ByteSet PositionAutomaton::bytes_of(const Positions& some) const {
  ByteSet found;
  for_each_bit(some, [&](std::size_t position) { found |= positions[position].bytes; });
  return found;
}

Positions PositionAutomaton::passed_at_start() const {
  Positions passed;
  for (Positions more = first & starts; more.any(); more = after(more) & starts & ~passed) passed |= more;
  return passed;
}

Positions PositionAutomaton::last_at_end() const {
  Positions passed;
  for (Positions more = last & ends; more.any(); more = before(more) & ends & ~passed) passed |= more;
  return before(passed) & ~ends & ~starts;
}

AutomatonBuilder::Fragment AutomatonBuilder::add_position(const ByteSet& bytes) {
  const std::size_t number = automaton_.positions.size();
  is_full_ |= number == Positions().size();
  if (is_full_) return {};
  automaton_.positions.push_back({bytes});
  for_each_bit(bytes, [&](std::size_t byte) { automaton_.takers[byte].set(number); });
  const Positions own = Positions().set(number);
  return {own, own, false, 1};
}

AutomatonBuilder::Fragment AutomatonBuilder::anchor(Positions& kind) {
  Fragment added = add_position({});
  kind |= added.first;
  added.bytes_min = 0;
  return added;
}

AutomatonBuilder::Fragment AutomatonBuilder::literal(const Needle& needle) {
  Fragment whole;
  for (const Needle::Spellings& part : needle.parts()) {
    std::optional<Fragment> any;
    ByteSet single_bytes;
    const auto add = [&](const Fragment& spelled) { any = any ? either(*any, spelled) : spelled; };
    for (const std::string& spelling : part) {
      if (spelling.size() == 1) {
        single_bytes.set(static_cast<unsigned char>(spelling[0]));
        continue;
      }
      Fragment spelled;
      for (const unsigned char byte : spelling)
        spelled = sequence(spelled, add_position(ByteSet().set(byte)));
      add(spelled);
    }
    if (single_bytes.any()) add(add_position(single_bytes));
    whole = sequence(whole, any.value_or(Fragment()));
  }
  whole.is_literal = true;
  whole.literal_bytes = whole.bytes_min;
  whole.cuts = {{whole.last, whole.bytes_min}};
  return whole;
}

AutomatonBuilder::Fragment AutomatonBuilder::any_of(const ByteSet& ascii, bool is_wide) {
  Fragment added = add_position(is_wide ? ascii | ~ByteSet() << 0x80 : ascii);
  if (is_wide) automaton_.wide |= added.first;
  added.cuts = {{added.last}};
  return added;
}

void AutomatonBuilder::link(const Positions& from, const Positions& to) {
  for_each_bit(from, [&](std::size_t position) { automaton_.positions[position].next |= to; });
  for_each_bit(to, [&](std::size_t position) { automaton_.positions[position].previous |= from; });
}

AutomatonBuilder::Fragment AutomatonBuilder::sequence(Fragment head, const Fragment& tail) {
  link(head.last, tail.first);
  if (head.is_optional) head.first |= tail.first;
  head.last = tail.is_optional ? head.last | tail.last : tail.last;
  head.is_optional &= tail.is_optional;
  head.bytes_min += tail.bytes_min;
  head.is_literal = false;
  if (tail.is_literal && head.literal_bytes > 0) {
    head.literal_bytes += tail.literal_bytes;
    head.cuts.back() = {tail.last, head.literal_bytes};
  } else {
    head.literal_bytes = tail.literal_bytes;
    head.cuts.insert(head.cuts.end(), tail.cuts.begin(), tail.cuts.end());
  }
  return head;
}

AutomatonBuilder::Fragment AutomatonBuilder::either(const Fragment& one, const Fragment& other) {
  Fragment both{one.first | other.first, one.last | other.last, one.is_optional || other.is_optional,
                std::min(one.bytes_min, other.bytes_min)};
  if (one.cuts.empty() || other.cuts.empty()) return both;
  const Cut& ones = best_cut(one.cuts);
  const Cut& others = best_cut(other.cuts);
  both.cuts = {{ones.positions | others.positions, std::min(ones.literal_bytes, others.literal_bytes)}};
  return both;
}

AutomatonBuilder::Fragment AutomatonBuilder::repeated(Fragment part) {
  link(part.last, part.first);
  part.is_literal = false;
  return part;
}

std::optional<PositionAutomaton> AutomatonBuilder::finish(const Fragment& whole) {
  if (is_full_ || whole.bytes_min == 0) return std::nullopt;
  automaton_.first = whole.first;
  automaton_.last = whole.last;
  automaton_.bytes_min = whole.bytes_min;
  automaton_.cuts = cuts_to_try(whole);
  return std::move(automaton_);
}

}  // namespace shoal
