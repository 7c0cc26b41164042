#pragma once

#include "storage/forms/search/segments/index_sieve.hpp"

namespace shoal {

/// Rows of an index, such that every field that matches a query has one of them.
struct Leads {
  enum class Kind : std::uint8_t {
    matches,  ///< A match starts at each.
    starts,   ///< A match may start at each. If a field has any match, one does.
    clues,    ///< Each may be part of a match.
  };

  /// What it takes to follow up one row of each kind, in steps through the index.
  struct Costs {
    std::uint64_t of_match = 0;
    std::uint64_t of_start = 0;
    std::uint64_t of_clue = 0;
  };

  Kind kind = Kind::clues;
  RowRanges anywhere;
  /// Of the joint before each lead that must start a field. That field is one that the query looks in.
  RowRanges anchored;
  /// To find them and follow them up.
  std::uint64_t steps = 0;
};

/// A regular expression's automaton is run backwards over the index, a class of bytes at a time. That gives
/// up, and gives nothing, unless the leads can be found and followed up within `steps_max`. Those of a text
/// are given however many they are. Adds the steps that it takes to `work`.
Result<std::optional<Leads>> find_leads(IndexSieve& sieve, const Leads::Costs& costs, std::uint64_t steps_max,
                                        std::uint64_t& work);

}  // namespace shoal
