#pragma once

#include <shoal/errors.hpp>
#include <shoal/text.hpp>

#include "apps/shoal/command_line.hpp"

namespace shoal {

// Each leaves `number` as it is if the flag is not there. The library checks the ranges.

template <class Number>
Result<> read_decimal_flag(const Arguments& arguments, const std::string& flag, Number& number) {
  if (!arguments.has(flag)) return {};
  const auto parsed = parse_real(arguments.text(flag));
  if (!parsed)
    return invalid("--{} must be a number that is not negative, not {}", flag, quote(arguments.text(flag)));
  number = *parsed;
  return {};
}

template <class Number>
Result<> read_count_flag(const Arguments& arguments, const std::string& flag, Number& number) {
  if (!arguments.has(flag)) return {};
  const auto parsed = parse_count(arguments.text(flag));
  if (!parsed) return invalid("--{} must be a whole number, not {}", flag, quote(arguments.text(flag)));
  number = *parsed;
  return {};
}

template <class Number>
Result<> read_milliseconds_flag(const Arguments& arguments, const std::string& flag, Number& number) {
  if (!arguments.has(flag)) return {};
  const auto parsed = parse_milliseconds(arguments.text(flag));
  if (!parsed) return parsed.error().at("--" + flag);
  number = *parsed;
  return {};
}

}  // namespace shoal
