#include "storage/succinct/search/needle.hpp"

#include <algorithm>
#include <clocale>
#include <cstring>
#include <cwctype>
#include <map>

#include "storage/records/text/unicode.hpp"
#include "storage/succinct/search/fields.hpp"

namespace shoal {
namespace {

/// The letter that stands for all the cases of one.
char32_t fold(char32_t character) {
  static const locale_t unicode = ::newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
  // Only Turkish rules tie its dotted capital and dotless small letter to I and i.
  if (character == U'\u0130' || character == U'\u0131') return character;
  return to_lower(unicode != nullptr ? ::towupper_l(character, unicode) : character);
}

Needle::Spellings cases_of(char32_t character) {
  static const auto others = [] {
    constexpr char32_t cased_end = 0x1f000;
    std::multimap<char32_t, char32_t> found;
    for (char32_t other = 0; other < cased_end; ++other) {
      if (const char32_t folded = fold(other); folded != other) found.emplace(folded, other);
    }
    return found;
  }();
  const char32_t folded = fold(character);
  Needle::Spellings spellings;
  append_utf8(folded, spellings.emplace_back());
  for (auto [other, end] = others.equal_range(folded); other != end; ++other)
    append_utf8(other->second, spellings.emplace_back());
  return spellings;
}

}  // namespace

Needle::Needle(std::string_view text, bool ignore_case) {
  const auto add = [&](Spellings spellings) {
    if (spellings.size() == 1 && !parts_.empty() && parts_.back().size() == 1) {
      parts_.back()[0] += spellings[0];
    } else {
      parts_.push_back(std::move(spellings));
    }
  };
  while (!text.empty()) {
    if (ignore_case && utf8_prefix_bytes(text.substr(0, 4)) > 0) {
      add(cases_of(take_code_point(text)));
      continue;
    }
    const std::size_t bytes = ignore_case ? 1 : text.size();
    add({std::string(text.substr(0, bytes))});
    text.remove_prefix(bytes);
  }
  if (parts_.empty()) return;
  for (const std::string& spelling : parts_[0]) first_bytes_.set(static_cast<unsigned char>(spelling[0]));
}

std::optional<std::size_t> Needle::match_start(std::string_view text) const {
  std::size_t length = 0;
  for (const Spellings& part : parts_) {
    const auto found = std::ranges::find_if(
        part, [&](const auto& spelling) { return text.substr(length).starts_with(spelling); });
    if (found == part.end()) return std::nullopt;
    length += found->size();
  }
  return length;
}

std::size_t Needle::find(std::string_view text, std::size_t from) const {
  if (parts_.empty()) return from;
  if (from >= text.size()) return std::string_view::npos;
  if (parts_.size() == 1 && parts_[0].size() == 1) {
    // Unlike string_view::find, this takes linear time on any text.
    const void* found = ::memmem(&text[from], text.size() - from, parts_[0][0].data(), parts_[0][0].size());
    return found == nullptr ? std::string_view::npos : static_cast<const char*>(found) - text.data();
  }
  for (; from < text.size(); ++from) {
    if (first_bytes_[static_cast<unsigned char>(text[from])] && match_start(text.substr(from))) return from;
  }
  return std::string_view::npos;
}

}  // namespace shoal
