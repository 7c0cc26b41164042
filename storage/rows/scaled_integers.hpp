#pragma once

#include "storage/forms/columns/column.hpp"

namespace shoal {

// The columns form keeps numbers, and times in seconds, as integers that count ten to the minus `scale`.

/// Whether unscale() takes them to that type, which then holds them as it would their text.
bool can_unscale(unsigned scale, SqlType type);

Column unscale(Column integers, unsigned scale, SqlType type);

}  // namespace shoal
