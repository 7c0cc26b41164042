#pragma once

#include "storage/forms/columns/records/record_page.hpp"
#include "storage/forms/matching/matcher.hpp"

namespace shoal {

/// The rows of a page that may match, under FieldRule::members. They rise, and no row that matches is left
/// out. It goes column by column, and decodes only the fields that the query can name.
Result<RowNumbers> sieve_page(const RecordPage& page, const Matcher& matcher);

}  // namespace shoal
