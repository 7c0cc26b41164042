#pragma once

#include <string>
#include <vector>

#include "actors/kit/request.hpp"

namespace shoal::testing {

/// One request to one key, as its client saw it.
struct KeyOperation {
  enum class Kind {
    read,
    put,  ///< Replaces all with a value that no other operation has.
    remove,
    add,  ///< Adds such an element to the JSON list that the key holds. Nothing removes it.
  };
  enum class Outcome { acknowledged, unknown, refused };

  Kind kind = Kind::read;
  std::string key;
  std::string value;
  Time began;
  Time ended = never;
  Outcome outcome = Outcome::unknown;
  /// What a read gave.
  std::vector<std::string> siblings;
};

/// What is wrong with a history in which R + W > N, a line for each fault. A key has puts and removes, or
/// adds. With `allows_repeats`, an element may be in a list twice, as it can be when clocks are far apart.
std::vector<std::string> check_history(const std::vector<KeyOperation>& history, bool allows_repeats);

}  // namespace shoal::testing
