#pragma once

#include <memory>

#include "storage/forms/matching/matcher.hpp"
#include "storage/forms/matching/search_page.hpp"

namespace shoal {

/// What one tier has for a key.
struct TierEntry {
  std::string key;
  /// Empty if the key was erased, which hides it in older tiers.
  std::optional<std::string> value;
};

/// The keys from `from`, up to but not including `end`. With no end, all that follow.
struct KeyRange {
  std::string from;
  std::optional<std::string> end;

  bool ends_by(std::string_view key) const { return end && key >= *end; }
};

/// Where in an entry the values are that searches look at, in order.
using SearchedParts =
    std::function<std::vector<std::string_view>(std::string_view key, std::string_view value)>;

/// Gives a tier's entries in order of key, some at a time. An empty batch is the end.
using TierReader = std::function<Result<std::vector<TierEntry>>()>;

/// One LogStore, SuffixStore or SuccinctStore. Safe across threads, and must outlast its readers.
class WriteTier {
 public:
  virtual ~WriteTier() = default;

  virtual Result<std::optional<TierEntry>> get(std::string_view key) const = 0;

  /// Without `values`, those that there are may be given as empty.
  virtual TierReader read(KeyRange range, bool values) const = 0;

  /// Keys alone: of every entry that matches, and of some that do not. Adds what that costs to `work`.
  virtual TierReader search(const Matcher& matcher, KeyRange range, std::uint64_t& work) const = 0;
};

}  // namespace shoal
