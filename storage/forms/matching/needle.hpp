#pragma once

#include <bitset>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace shoal {

/// A text to find, in each spelling that counts. Every call takes time in proportion to its text.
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
  /// Matches may overlap.
  std::size_t count(std::string_view text) const;

 private:
  /// How many bytes at the start of `text` were compared with the needle, and whether they match it.
  std::pair<std::size_t, bool> agree(std::string_view text) const;
  /// A character in its one case, or a byte that is part of none.
  std::uint32_t take_letter(std::string_view& text) const;
  void prepare_linear_search(std::string_view text);
  /// Gives each match at or after `from` to `visit`, until that returns false. It is Knuth, Morris and
  /// Pratt's search, by letters.
  void search_linearly(std::string_view text, std::size_t from,
                       const std::function<bool(std::size_t)>& visit) const;

  bool ignores_case_;
  std::vector<Spellings> parts_;
  std::bitset<256> first_bytes_;

  // Empty for a needle so short that trying each place is linear too.
  std::vector<std::uint32_t> letters_;
  /// For each number of letters that have matched, the most that still do if the match starts later.
  std::vector<std::uint32_t> fallbacks_;
  /// Stray bytes before and after the letters. In a text they may be part of a character.
  std::string stray_head_;
  std::string stray_tail_;
};

}  // namespace shoal
