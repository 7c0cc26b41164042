#pragma once

#include <string_view>

namespace shoal {

/// Whose writing a text could be. Text read in the wrong code page is seldom anyone's: it has symbols and
/// capitals inside words, and words that mix alphabets.
struct Spelling {
  bool is_western = false;               ///< Each word could be from some language of Western Europe.
  bool is_one_eastern_language = false;  ///< All could be from one other language in Latin letters.
  bool is_other_script = false;          ///< There are enough words in Cyrillic, Chinese or the like to tell.
};

/// Judges UTF-8 text by its words that have characters beyond ASCII.
Spelling judge_spelling(std::string_view text);

}  // namespace shoal
