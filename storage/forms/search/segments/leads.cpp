#include "storage/forms/search/segments/leads.hpp"

#include "storage/forms/matching/position_automaton.hpp"
#include "storage/forms/search/segments/record_text.hpp"

namespace shoal {
namespace {

std::uint64_t follow_up_steps(const Leads& leads, const Leads::Costs& costs) {
  const std::array of_row{costs.of_match, costs.of_start, costs.of_clue};
  return (count_rows(leads.anywhere) + count_rows(leads.anchored)) * of_row.at(static_cast<int>(leads.kind));
}

/// Goes from one cut of an automaton back to its start, with a range for each text that the index has. All
/// the ranges grow by a byte at a time, so it can stop at any length and give them as clues.
class BackwardSearch {
 public:
  BackwardSearch(IndexSieve& sieve, const Leads::Costs& costs, const Positions& cut)
      : sieve_(sieve),
        automaton_(*sieve.matcher().positions()),
        costs_(costs),
        anchored_(automaton_.after(automaton_.passed_at_start())) {
    const bool is_final = (cut & ~automaton_.last).none();
    leads_.kind = is_final && !automaton_.guesses ? Leads::Kind::matches : Leads::Kind::starts;
    takes_shortest_ = is_final || cut.count() == 1;
    level_.push_back({sieve.index().all_rows(), cut});
    if ((cut & automaton_.ends).any())
      level_.push_back({sieve.index().rows_of(first_joint, first_content), automaton_.last_at_end()});
  }

  Result<Leads> run(std::uint64_t search_steps_max) {
    while (!level_.empty()) {
      std::uint64_t rows = 0;
      std::uint64_t steps = 0;
      for (const Branch& branch : level_) {
        rows += branch.rows.size();
        const bool may_anchor = (branch.wanted & anchored_).any();
        steps += automaton_.bytes_of(branch.wanted).count() * prepend_steps *
                 (may_anchor ? 1 + sieve_.joints() : 1);
      }
      if (leads_.steps + steps > std::min(search_steps_max, rows * costs_.of_clue)) break;
      leads_.steps += steps;
      parents_.swap(level_);
      level_.clear();
      for (const Branch& parent : parents_) SHOAL_TRY(extend(parent));
    }
    if (!level_.empty()) leads_.kind = Leads::Kind::clues;
    for (const Branch& branch : level_) leads_.anywhere.push_back(branch.rows);
    return std::move(leads_);
  }

 private:
  struct Branch {
    RowRange rows;
    /// The positions that may take the byte before those rows.
    Positions wanted;
  };

  Result<> extend(const Branch& parent) {
    const ByteSet bytes = automaton_.bytes_of(parent.wanted);
    for (std::size_t byte = bytes._Find_first(); byte < bytes.size(); byte = bytes._Find_next(byte)) {
      SHOAL_LET(rows, sieve_.index().prepend(content_symbol(static_cast<char>(byte)), parent.rows));
      if (rows.size() > 0) SHOAL_TRY(add(rows, parent.wanted & automaton_.takers[byte], byte >= 0x80));
    }
    return sieve_.matcher().spend(bytes.count() * prepend_cost);
  }

  Result<> add(RowRange rows, const Positions& taken, bool is_beyond_ascii) {
    Positions wanted = automaton_.before(taken);
    if (is_beyond_ascii) {
      wanted |= taken & automaton_.wide;
      leads_.kind = Leads::Kind::starts;
    }
    if ((taken & automaton_.first).any()) {
      leads_.anywhere.push_back(rows);
      if (takes_shortest_) return {};
    }
    if ((taken & anchored_).any()) SHOAL_TRY(sieve_.add_field_starts({&rows, 1}, leads_.anchored));
    wanted &= ~(automaton_.starts | automaton_.ends);
    if (wanted.any()) level_.push_back({rows, wanted});
    return {};
  }

  IndexSieve& sieve_;
  const PositionAutomaton& automaton_;
  const Leads::Costs& costs_;
  /// The positions that take a match's first byte if that starts a field.
  Positions anchored_;
  /// Whether a shorter way to the cut is as good as a longer one. It is not if they may reach different
  /// positions, and the match goes on from there.
  bool takes_shortest_ = false;
  std::vector<Branch> level_;
  std::vector<Branch> parents_;
  Leads leads_;
};

Result<std::optional<Leads>> run_automaton(IndexSieve& sieve, const Leads::Costs& costs,
                                           std::uint64_t steps_max, std::uint64_t& work) {
  constexpr std::uint64_t few_steps = 1024;
  std::optional<Leads> best;
  for (const PositionAutomaton::Cut& cut : sieve.matcher().positions()->cuts) {
    // A cut may lead nowhere, so each gets only a share of what there is to save.
    const std::uint64_t search_steps_max =
        std::min(steps_max / (best ? 8 : 4), 8 * few_steps + steps_max / 16);
    SHOAL_LET(leads, BackwardSearch(sieve, costs, cut.positions).run(search_steps_max));
    work += leads.steps;
    leads.steps += follow_up_steps(leads, costs);
    if (leads.steps > steps_max) continue;
    steps_max = leads.steps;
    best = std::move(leads);
    if (steps_max <= few_steps) break;
  }
  return best;
}

}  // namespace

Result<std::optional<Leads>> find_leads(IndexSieve& sieve, const Leads::Costs& costs, std::uint64_t steps_max,
                                        std::uint64_t& work) {
  const CompressedSuffixArray& index = sieve.index();
  const Matcher& matcher = sieve.matcher();
  if (matcher.is_regex() && matcher.positions() != nullptr)
    return run_automaton(sieve, costs, steps_max, work);
  const Query::Match match = matcher.query().match;
  const RowRange rest =
      match == Query::Match::exact ? index.rows_of(first_joint, first_content) : index.all_rows();
  SHOAL_LET(ranges, find_needles(index, matcher, rest));
  if (!ranges) return std::optional<Leads>();
  Leads leads{matcher.is_regex() ? Leads::Kind::clues : Leads::Kind::matches};
  if (match == Query::Match::exact || match == Query::Match::prefix) {
    SHOAL_TRY(sieve.add_field_starts(*ranges, leads.anchored));
  } else {
    leads.anywhere = *std::move(ranges);
  }
  leads.steps = follow_up_steps(leads, costs);
  return std::optional(std::move(leads));
}

}  // namespace shoal
