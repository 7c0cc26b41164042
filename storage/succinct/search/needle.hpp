#pragma once

#include <bitset>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace shoal {

/// A text to find, in each spelling that counts.
class Needle {
 public:
  /// The ways to write one part. None starts with another.
  using Spellings = std::vector<std::string>;

  /// Case follows Unicode's simple folding. Bytes that are not UTF-8 match only themselves.
  Needle(std::string_view text, bool ignore_case);

  const std::vector<Spellings>& parts() const { return parts_; }

  /// The length of the match at the start of `text`, if there is one.
  std::optional<std::size_t> match_start(std::string_view text) const;
  /// The first match at or after `from`, or npos.
  std::size_t find(std::string_view text, std::size_t from = 0) const;

 private:
  std::vector<Spellings> parts_;
  std::bitset<256> first_bytes_;
};

}  // namespace shoal
