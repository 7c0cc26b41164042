#pragma once

#include <span>

#include "storage/forms/columns/records/field_spelling.hpp"

namespace shoal {

/// The spelling that suits some valid JSON values best. None of them is null.
FieldSpelling choose_spelling(std::span<const std::string_view> values);

}  // namespace shoal
