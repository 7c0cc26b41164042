#pragma once

#include "storage/forms/columns/records/record_page.hpp"
#include "storage/forms/matching/field_automaton.hpp"
#include "storage/forms/matching/matcher.hpp"

namespace shoal {

struct SievedPage {
  /// For each row. Only its whole record can settle a `maybe`.
  std::vector<Verdict> verdicts;
  /// As in a SearchPage.
  std::uint64_t work = 0;
};

/// Matches the rows of a page under FieldRule::members. It goes column by column, and decodes only the fields
/// that the query can name and that may hold a match.
Result<SievedPage> sieve_page(const RecordPage& page, const Matcher& matcher);

}  // namespace shoal
