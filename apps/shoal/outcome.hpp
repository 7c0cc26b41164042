#pragma once

#include <shoal/result.hpp>

namespace shoal {

/// If the error has the outcome `not_applied`, puts "Nothing was changed." in front of its remedy.
Error with_outcome_told(const Error& error);

/// The same for the result of all that a command changes.
template <class T>
Result<T> tell_if_unchanged(Result<T> ended) {
  if (ended) return ended;
  return with_outcome_told(ended.error());
}

}  // namespace shoal
