#pragma once

#include <deque>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "actors/kit/environment.hpp"

namespace shoal::testing {

/// A record's fields, as texts. A key that has no record has none.
using Fields = std::optional<std::map<std::string, std::string>>;

/// One write, as its client saw it.
struct LoggedWrite {
  enum class Kind { put, remove, merge };

  Kind kind = Kind::put;
  /// In a merge, an empty text removes the field.
  std::map<std::string, std::string> fields;
  Time began;
  /// `never` until it is acknowledged. It may take effect at any time until then.
  Time ended = never;
  /// The Unix milliseconds between which the nodes' clocks must have put it.
  std::uint64_t earliest = 0;
  std::uint64_t latest = ~std::uint64_t{0};
};

/// The as-of rule, with nothing of how Shoal keeps it: a read shows the version's record, changed in order by
/// each write that was made at or after the version's as-of time.
///
/// A key's writes are made one after another. A write that is under way may be seen or not, and one that is
/// nearer to an as-of time than the clocks are to each other may fall on either side of it.
class AsOfModel {
 public:
  std::deque<LoggedWrite>& log(const std::string& key) { return logs_[key]; }

  /// What a read from `began` to `ended` may show of a key.
  std::set<Fields> allowed(const std::string& key, const Fields& pushed, std::uint64_t as_of, Time began,
                           Time ended) const;

 private:
  std::map<std::string, std::deque<LoggedWrite>> logs_;
};

}  // namespace shoal::testing
