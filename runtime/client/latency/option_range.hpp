#pragma once

#include <shoal/errors.hpp>

namespace shoal {

/// Refuses NaN too.
inline Result<> check_option_range(std::string_view option, double value, double min, double max) {
  if (value >= min && value <= max) return {};
  return invalid("`{}` must be a number from {} to {}, not {}", option, min, max, value);
}

}  // namespace shoal
