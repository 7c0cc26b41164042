#pragma once

#include <fmt/core.h>

#include <shoal/result.hpp>
#include <string_view>
#include <utility>

namespace shoal {

template <class... Args>
Error make_error(ErrorCode code, fmt::format_string<Args...> text, Args&&... args) {
  return {code, fmt::format(text, std::forward<Args>(args)...)};
}

/// Bad usage or bad input.
template <class... Args>
Error invalid(fmt::format_string<Args...> text, Args&&... args) {
  return {ErrorCode::invalid, fmt::format(text, std::forward<Args>(args)...)};
}

/// A user's bytes in double quotes, safe to print: control characters and bytes that are not UTF-8 are
/// escaped, and a long text is cut short.
std::string quote(std::string_view bytes);

}  // namespace shoal

/// Returns the error of a failed Result from the enclosing function.
#define SHOAL_TRY(expression)                                                        \
  do {                                                                               \
    if (auto&& shoal_tried = (expression); !shoal_tried) return shoal_tried.error(); \
  } while (false)

/// Declares `name` as the value of a Result, or returns its error from the enclosing function.
#define SHOAL_LET(name, expression)                 \
  auto name##_result = (expression);                \
  if (!name##_result) return name##_result.error(); \
  auto& name = *name##_result  // NOLINT(bugprone-macro-parentheses)
