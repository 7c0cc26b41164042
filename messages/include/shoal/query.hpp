#pragma once

#include <string>

namespace shoal {

/// What to look for in a searchable store. A match never spans two fields.
struct Query {
  enum class Match {
    contains,  ///< A field has the text in it.
    exact,     ///< A field is the text.
    prefix,    ///< A field starts with the text.
    regex,     ///< The text is an expression in RE2's syntax, which matches some part of a field.
  };

  std::string text;
  /// Empty for every field. Nested members are named as in "address.city".
  std::string field;
  Match match = Match::contains;
  bool ignore_case = false;

  bool operator==(const Query&) const = default;
};

}  // namespace shoal
