#pragma once

#include "storage/forms/search/segments/leads.hpp"

namespace shoal {

// An index has the number of a text's hits at once, but a search counts records. The two are equal if all the
// hits are in one field that no record has twice, and have the same text up to the start or the end of it.
// That is usual for common text, which tends to be a field's prefix or part of one of its few values.

/// For each of the table's fields, whether its joints prove that no record has it twice.
std::vector<bool> find_single_fields(const CompressedSuffixArray& index, const JointTable& table,
                                     std::uint32_t records);

/// The number of records that the matches of a text are in. Nothing unless that is their own number.
Result<std::optional<std::uint64_t>> count_unlocated(IndexSieve& sieve, const Leads& matches,
                                                     const std::vector<bool>& single_fields);

}  // namespace shoal
