#pragma once

#include <shoal/result.hpp>

#include "storage/forms/columns/column.hpp"

namespace shoal {

/// The same values in another type. Unlike a cast, it never rounds: a value that would change is an error.
///
/// A double and a decimal are the same if the one prints as the other. Text becomes a number only if that
/// prints back as written.
Result<Column> convert_exactly(const Column& column, SqlType type);

}  // namespace shoal
