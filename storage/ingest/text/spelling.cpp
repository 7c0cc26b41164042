#include "storage/ingest/text/spelling.hpp"

#include <algorithm>
#include <string>
#include <vector>

#include "storage/base/unicode.hpp"

namespace shoal {
namespace {

using Word = std::u32string_view;

// Each language's letters beyond a to z.
constexpr Word western_alphabets[] = {
    U"àâæçéèêëîïôœùûüÿ",  // French
    U"äöüßé",             // German
    U"áéíñóúüºª",         // Spanish
    U"áàâãçéêíóôõúüºª",   // Portuguese
    U"àçèéíìîïòóùúü",     // Italian, Catalan
    U"åäæéöøšž",          // Danish, Norwegian, Swedish, Finnish
    U"äöõüšž",            // Estonian
    U"áæðéíóöúýþ",        // Icelandic
};
constexpr Word eastern_alphabets[] = {
    U"áčďéěíňóřšťúůýž",    // Czech
    U"áäčďéíĺľňóôŕšťúýž",  // Slovak
    U"ąćęłńóśźż",          // Polish
    U"áéíóöőúüű",          // Hungarian
    U"čćđšž",              // Croatian, Slovene
    U"ăâîşţșț",            // Romanian
    U"âçğıîöşûü",          // Turkish
    U"ąčęėįšųūž",          // Lithuanian
    U"āčēģīķļņšūž",        // Latvian
};

// Marks that stand between words, and marks that stand only before or after one.
constexpr Word joining_marks = U"\u00a0\u00ad‘’´–—…·×°";
constexpr Word edge_marks = U"€£¥¢§©®™±²³µ¼½¾«»“”„‚•¿¡÷";

constexpr char32_t latin_end = 0x250;
constexpr std::size_t other_script_characters_min = 16;

bool has(Word characters, char32_t character) {
  return characters.find(character) != Word::npos;
}

bool is_ascii(char32_t character) {
  return character < 0x80;
}

std::vector<Word> words_beyond_ascii(Word text) {
  const auto ends_word = [](char32_t next) {
    return is_ascii(next) ? !is_letter(next) : has(joining_marks, next);
  };
  std::vector<Word> words;
  while (!text.empty()) {
    Word word(text.begin(), std::ranges::find_if(text, ends_word));
    text.remove_prefix(std::min(word.size() + 1, text.size()));
    while (!word.empty() && has(edge_marks, word.front())) word.remove_prefix(1);
    while (!word.empty() && has(edge_marks, word.back())) word.remove_suffix(1);
    if (!std::ranges::all_of(word, is_ascii)) words.push_back(word);
  }
  return words;
}

bool has_capital_inside(Word word) {
  const auto is_capital = [](char32_t letter) { return to_lower(letter) != letter; };
  const auto is_misplaced = [&](char32_t before, char32_t letter) {
    return !is_ascii(letter) && is_capital(letter) && !is_capital(before);
  };
  return std::ranges::adjacent_find(word, is_misplaced) != word.end();
}

bool is_spelled_in(Word word, Word alphabet) {
  // Another script, read as Latin, gives words that have nothing but accented letters.
  if (word.size() > 1 && std::ranges::none_of(word, is_ascii)) return false;
  return !has_capital_inside(word) && std::ranges::all_of(word, [&](char32_t letter) {
    return is_ascii(to_lower(letter)) || has(alphabet, to_lower(letter));
  });
}

bool is_western(Word word) {
  return std::ranges::any_of(western_alphabets, [&](Word alphabet) { return is_spelled_in(word, alphabet); });
}

bool is_other_script(Word word) {
  constexpr char32_t east_asian_begin = 0x3000;  // These scripts put no spaces around Latin words.
  if (std::ranges::any_of(word, [](char32_t letter) { return letter >= east_asian_begin; })) return true;
  return !has_capital_inside(word) &&
         std::ranges::all_of(word, [](char32_t letter) { return letter >= latin_end; });
}

/// Real text has a few foreign names and slips of the hand.
template <class Test>
bool nearly_all(const std::vector<Word>& words, Test test) {
  return static_cast<std::size_t>(std::ranges::count_if(words, test)) * 100 >= words.size() * 95;
}

}  // namespace

Spelling judge_spelling(std::string_view text) {
  std::u32string characters;
  while (!text.empty()) characters += take_code_point(text);
  const std::vector<Word> words = words_beyond_ascii(characters);
  const auto is_in_language = [&](Word alphabet) {
    return nearly_all(words, [&](Word word) { return is_spelled_in(word, alphabet); });
  };
  const std::size_t beyond_ascii = characters.size() - std::ranges::count_if(characters, is_ascii);
  return {
      .is_western = nearly_all(words, is_western),
      .is_one_eastern_language = !words.empty() && std::ranges::any_of(eastern_alphabets, is_in_language),
      .is_other_script = beyond_ascii >= other_script_characters_min && nearly_all(words, is_other_script)};
}

}  // namespace shoal
