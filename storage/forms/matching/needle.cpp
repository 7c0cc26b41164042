#include "storage/forms/matching/needle.hpp"

#include <algorithm>
#include <clocale>
#include <cstring>
#include <cwctype>
#include <map>

#include "storage/base/unicode.hpp"
#include "storage/forms/matching/fields.hpp"

namespace shoal {
namespace {

/// Above every character.
constexpr std::uint32_t first_stray_letter = 0x200000;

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

Needle::Needle(std::string_view text, bool ignore_case) : ignores_case_(ignore_case) {
  prepare_linear_search(text);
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

std::uint32_t Needle::take_letter(std::string_view& text) const {
  const auto byte = static_cast<unsigned char>(text[0]);
  if (ignores_case_ && byte >= 0x80 && utf8_prefix_bytes(text.substr(0, 4)) > 0)
    return fold(take_code_point(text));
  text.remove_prefix(1);
  if (!ignores_case_) return byte;
  if (byte >= 0x80) return first_stray_letter + byte;
  return byte >= 'A' && byte <= 'Z' ? byte + ('a' - 'A') : byte;
}

void Needle::prepare_linear_search(std::string_view text) {
  constexpr std::size_t short_bytes_max = 16;
  constexpr std::size_t stray_bytes_max = 3;
  if (text.size() <= short_bytes_max) return;
  for (std::string_view rest = text; !rest.empty();) letters_.push_back(take_letter(rest));
  while (stray_head_.size() < stray_bytes_max && letters_.front() >= first_stray_letter) {
    stray_head_ = text.substr(0, stray_head_.size() + 1);
    letters_.erase(letters_.begin());
  }
  while (stray_tail_.size() < stray_bytes_max && letters_.back() >= first_stray_letter) {
    stray_tail_ = text.substr(text.size() - stray_tail_.size() - 1);
    letters_.pop_back();
  }
  fallbacks_.resize(letters_.size() + 1);
  for (std::uint32_t next = 1, matched = 0; next < letters_.size(); ++next) {
    while (matched > 0 && letters_[next] != letters_[matched]) matched = fallbacks_[matched];
    if (letters_[next] == letters_[matched]) ++matched;
    fallbacks_[next + 1] = matched;
  }
}

void Needle::search_linearly(std::string_view text, std::size_t from,
                             const std::function<bool(std::size_t)>& visit) const {
  std::string_view rest = text.substr(std::min(text.size(), from + stray_head_.size()));
  // It starts with the letters that have matched.
  std::string_view match = rest;
  std::size_t matched = 0;
  const auto fall_back = [&] {
    for (const std::size_t kept = fallbacks_[matched]; matched > kept; --matched) take_letter(match);
  };
  while (!rest.empty()) {
    const std::uint32_t letter = take_letter(rest);
    while (matched > 0 && letter != letters_[matched]) fall_back();
    if (letter != letters_[matched]) {
      match = rest;
    } else if (++matched == letters_.size()) {
      const std::size_t start = match.data() - text.data() - stray_head_.size();
      if (text.substr(start).starts_with(stray_head_) && rest.starts_with(stray_tail_) && !visit(start))
        return;
      fall_back();
    }
  }
}

std::pair<std::size_t, bool> Needle::agree(std::string_view text) const {
  std::size_t length = 0;
  for (const Spellings& part : parts_) {
    const auto found = std::ranges::find_if(
        part, [&](const auto& spelling) { return text.substr(length).starts_with(spelling); });
    if (found == part.end()) return {length + part[0].size(), false};
    length += found->size();
  }
  return {length, true};
}

std::optional<std::size_t> Needle::match_start(std::string_view text) const {
  const auto [length, is_whole] = agree(text);
  return is_whole ? std::optional(length) : std::nullopt;
}

std::size_t Needle::count(std::string_view text) const {
  std::size_t total = 0;
  if (letters_.empty()) {
    for (std::size_t at = find(text); at < text.size(); at = find(text, at + 1)) ++total;
  } else {
    search_linearly(text, 0, [&](std::size_t) { return ++total > 0; });
  }
  return total;
}

std::size_t Needle::find(std::string_view text, std::size_t from) const {
  if (parts_.empty()) return from;
  if (from >= text.size()) return std::string_view::npos;
  if (parts_.size() == 1 && parts_[0].size() == 1) {
    // Unlike string_view::find, this takes linear time on any text.
    const void* found = ::memmem(&text[from], text.size() - from, parts_[0][0].data(), parts_[0][0].size());
    return found == nullptr ? std::string_view::npos : static_cast<const char*>(found) - text.data();
  }
  // On most texts it is quickest to try each place. That is given up once it has cost more than a few passes.
  const std::size_t first = from;
  for (std::size_t compared = 0; from < text.size(); ++from) {
    if (!first_bytes_[static_cast<unsigned char>(text[from])]) continue;
    const auto [length, is_whole] = agree(text.substr(from));
    if (is_whole) return from;
    compared += length;
    if (!letters_.empty() && compared > 2 * (from - first) + 256) break;
  }
  std::size_t found = std::string_view::npos;
  if (from == text.size()) return found;
  search_linearly(text, from, [&](std::size_t start) {
    found = start;
    return false;
  });
  return found;
}

}  // namespace shoal
