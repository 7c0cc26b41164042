#pragma once

#include <shoal/result.hpp>
#include <string>
#include <string_view>

namespace shoal {

struct CodePageGuess {
  std::string encoding;
  std::string example;  ///< Some of the text as it then reads, by which the user can judge the guess.
};

/// Whether a sample that is not valid UTF-8 is still UTF-8 in good part, so that no code page can be right.
bool is_partly_utf8(std::string_view sample);

/// The legacy encoding of a sample that is not UTF-8.
///
/// uchardet proposes one. It is often wrong on short cells and names, so a proposal stands only if the words
/// that it gives could be spelled in some language. Fails, showing the readings, if none or several could.
Result<CodePageGuess> guess_code_page(std::string_view sample);

}  // namespace shoal
