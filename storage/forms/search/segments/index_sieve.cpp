#include "storage/forms/search/segments/index_sieve.hpp"

namespace shoal {
namespace {

/// Past this, a walk within a field leaves its row in doubt.
constexpr std::uint32_t field_steps_max = 256;
/// One walk is a chain of cache misses, so a longer record is quicker to extract in pieces.
constexpr std::uint32_t record_steps_max = 8192;

bool is_content(Symbol symbol) {
  return (symbol & 0xff00) == first_content;
}

}  // namespace

IndexSieve::IndexSieve(const CompressedSuffixArray& index, const JointTable& table, const Matcher& matcher)
    : index_(index), table_(table), matcher_(matcher), wants_all_(matcher.query().field.empty()) {
  if (wants_all_) return;
  NameFit last = NameFit::none;
  for (const std::string& name : table.fields) {
    const NameFit fit = matcher.fit_of(name);
    wanted_.push_back(fit != NameFit::none);
    if (fit == NameFit::none) continue;
    // Only a record can tell whether it has the field that fits better.
    is_in_doubt_ |= last != NameFit::none && last != fit;
    last = fit;
  }
}

bool IndexSieve::wants_any_field() const {
  return wants_all_ || std::ranges::count(wanted_, true) > 0;
}

bool IndexSieve::admits(std::uint16_t field) {
  is_in_doubt_ |= !wants_all_ && field == Joint::unknown_field;
  return !excludes(field);
}

Result<> IndexSieve::add_field_starts(std::span<const RowRange> ranges, RowRanges& starts) {
  const Symbol joints_end = first_joint + joints();
  for (Symbol symbol = first_joint; symbol < joints_end; ++symbol) {
    const std::uint16_t field = joint(symbol).field_after;
    if (excludes(field)) continue;
    SHOAL_TRY(matcher_.spend(ranges.size() * prepend_cost));
    for (const RowRange range : ranges) {
      SHOAL_LET(found, index_.prepend(symbol, range));
      if (found.size() > 0 && admits(field)) starts.push_back(found);
    }
  }
  return {};
}

Result<> IndexSieve::keep_in_fields(std::vector<Row>& rows) {
  struct Walk {
    Row hit;
    std::uint32_t steps;
  };
  std::size_t next = 0;
  std::size_t kept = 0;
  SHOAL_TRY(index_.walk<Walk>(
      [&](Walk& walk, Row& row) {
        if (next == rows.size()) return false;
        row = rows[next++];
        walk = {row, 0};
        return true;
      },
      [&](Walk& walk, Symbol symbol, Row) {
        if (symbol >= first_content && ++walk.steps < field_steps_max) return true;
        if (admits(symbol >= first_content ? Joint::unknown_field : joint(symbol).field_before))
          rows[kept++] = walk.hit;
        return false;
      }));
  rows.resize(kept);
  return {};
}

Result<> IndexSieve::keep_starts(std::vector<Row>& rows, bool are_joints) {
  struct Walk {
    Row hit;
    std::uint16_t steps;
    FieldAutomaton::State state;
  };
  const FieldAutomaton& automaton = *matcher_.automaton();
  std::size_t next = 0;
  std::size_t kept = 0;
  SHOAL_TRY(index_.walk<Walk>(
      [&](Walk& walk, Row& row) {
        if (next == rows.size() || !matcher_.status()) return false;
        row = rows[next++];
        walk = {row, 0, are_joints ? automaton.start() : FieldAutomaton::idle};
        return true;
      },
      [&](Walk& walk, Symbol symbol, Row) {
        if (walk.steps++ == 0 && are_joints) return true;
        if (is_content(symbol)) {
          walk.state = automaton.step(walk.state, symbol);
          if (walk.state > FieldAutomaton::idle) {
            if (walk.steps < field_steps_max) return true;
            walk.state = FieldAutomaton::perhaps_matched;
          }
        }
        const Verdict verdict = automaton.verdict(walk.state);
        if (verdict != Verdict::no) rows[kept++] = walk.hit;
        is_in_doubt_ |= verdict == Verdict::maybe;
        (void)matcher_.spend(walk.steps * step_cost);
        return false;
      }));
  rows.resize(kept);
  return matcher_.status();
}

Result<std::vector<Verdict>> IndexSieve::judge(std::span<const Extent> records) {
  struct Walk {
    std::uint32_t record;
    std::uint32_t left;
    FieldAutomaton::State state;
    std::uint16_t field;
  };
  const FieldAutomaton& automaton = *matcher_.automaton();
  std::vector<Verdict> verdicts(records.size(), Verdict::no);
  std::uint32_t next = 0;
  SHOAL_TRY(index_.walk<Walk>(
      [&](Walk& walk, Row& row) {
        while (next < records.size() && records[next].length - 1 >= record_steps_max)
          verdicts[next++] = Verdict::maybe;
        if (next == records.size()) return false;
        row = records[next].mark;
        walk = {next, records[next].length, FieldAutomaton::idle, Joint::no_field};
        ++next;
        return true;
      },
      [&](Walk& walk, Symbol symbol, Row) {
        if (symbol >= first_content || symbol < first_joint) {
          walk.state = automaton.step(walk.state, symbol);
          return --walk.left > 0;
        }
        // A joint follows every field. Hidden bytes are in none, so the state that they lead to is not used.
        if (const Verdict verdict = automaton.verdict(walk.state);
            verdict != Verdict::no && admits(walk.field)) {
          verdicts[walk.record] = is_in_doubt_ ? Verdict::maybe : verdict;
          return false;
        }
        walk.field = joint(symbol).field_after;
        walk.state = automaton.start();
        return --walk.left > 0;
      }));
  return verdicts;
}

}  // namespace shoal
