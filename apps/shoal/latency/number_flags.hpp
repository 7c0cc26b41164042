#pragma once

#include <shoal/errors.hpp>
#include "apps/shoal/command_line.hpp"
#include "storage/hedging/quantities.hpp"

namespace shoal {

// Each gives `otherwise` if the flag is not there.

inline Result<double> decimal_flag(const Arguments& arguments, const std::string& flag, double otherwise,
                                   double min, double max) {
  const auto number = arguments.has(flag) ? parse_decimal(arguments.text(flag)) : otherwise;
  if (number && *number >= min && *number <= max) return *number;
  return invalid("--{} must be a number from {} to {}, not {}", flag, min, max, quote(arguments.text(flag)));
}

inline Result<double> milliseconds_flag(const Arguments& arguments, const std::string& flag,
                                        double otherwise) {
  const auto ms = arguments.has(flag) ? parse_milliseconds(arguments.text(flag)) : otherwise;
  if (!ms) return ms.error().at("--" + flag);
  return *ms >= 0.001 ? ms : invalid("--{} must be at least 1us", flag);
}

}  // namespace shoal
