#pragma once

#include <shoal/result.hpp>
#include <string>
#include <string_view>
#include <vector>

#include "storage/base/limits.hpp"

namespace shoal {

// JSON taken apart without being converted, so that numbers keep their digits and text its spelling.

/// The one JSON value that `text` is, less the white space around it. Fails with `invalid` or `too_large`.
Result<std::string_view> check_json(std::string_view text, std::size_t depth_max = nesting_max);

struct JsonMember {
  std::string name;
  /// As written, with its quotes.
  std::string_view written_name;
  std::string_view value;
};

// These take a value that check_json() has passed, or one from within it.

std::vector<JsonMember> json_members(std::string_view object);
std::vector<std::string_view> json_elements(std::string_view array);
/// The characters of a string.
std::string json_text(std::string_view string);

}  // namespace shoal
