#pragma once

#include "storage/forms/columns/records/record_page.hpp"
#include "storage/rows/store_survey.hpp"

namespace shoal {

/// Adds a page of the columns form, to the same effect as adding its records as pushed ones. It reads a
/// field's values only if the outline leaves open whether they would change the survey. Gives how many it
/// read.
Result<std::uint64_t> survey_page(const RecordPage& page, StoreSurvey& survey);

}  // namespace shoal
