#include "storage/forms/matching/expression_parser.hpp"

#include <re2/re2.h>

#include <cctype>
#include <charconv>
#include <map>

#include "storage/base/unicode.hpp"

namespace shoal {
namespace {

/// It reads only the structure. RE2 is asked what each class holds, so that the two cannot differ.
class ExpressionParser {
 public:
  ExpressionParser(std::string_view pattern, bool ignore_case) : rest_(pattern), flags_{ignore_case} {}

  std::optional<PositionAutomaton> run() {
    const Fragment whole = alternatives();
    if (has_given_up_ || !rest_.empty()) return std::nullopt;
    auto automaton = builder_.finish(whole);
    if (!automaton) return std::nullopt;
    automaton->guesses_beyond_ascii = true;
    automaton->guesses = has_dropped_assertion_;
    return automaton;
  }

 private:
  using Fragment = AutomatonBuilder::Fragment;

  static constexpr std::size_t atoms_max = 2048;
  static constexpr std::size_t classes_max = 32;
  static constexpr std::size_t depth_max = 32;

  struct Flags {
    bool ignores_case = false;
    bool dot_takes_newline = false;
    bool is_multiline = false;
  };

  struct CharacterClass {
    ByteSet ascii;
    bool is_wide = true;
  };

  struct Repeats {
    std::size_t least = 1;
    /// Nothing for no limit.
    std::optional<std::size_t> most = 1;
  };

  Fragment give_up() {
    has_given_up_ = true;
    rest_ = {};
    return {};
  }

  bool take(std::string_view text) {
    if (!rest_.starts_with(text)) return false;
    rest_.remove_prefix(text.size());
    return true;
  }

  Fragment alternatives() {
    Fragment any = branch();
    while (take("|")) any = AutomatonBuilder::either(any, branch());
    return any;
  }

  Fragment branch() {
    Fragment all;
    while (!rest_.empty() && rest_[0] != '|' && rest_[0] != ')') {
      const std::string_view start = rest_;
      const std::optional<Fragment> once = atom();
      if (once) all = append_repeats(std::move(all), *once, start);
    }
    return all;
  }

  /// Each repeat needs positions of its own, so the atom at `start` is read again for it.
  Fragment append_repeats(Fragment all, Fragment once, std::string_view start) {
    const Repeats repeats = take_repeats();
    const std::string_view following = rest_;
    const std::size_t copies = repeats.most.value_or(std::max<std::size_t>(repeats.least, 1));
    for (std::size_t copy = 0; copy < copies && !has_given_up_; ++copy) {
      if (copy > 0) {
        rest_ = start;
        once = atom().value_or(Fragment());
      }
      if (!repeats.most && copy + 1 == copies) once = builder_.repeated(std::move(once));
      all = builder_.sequence(std::move(all), copy < repeats.least ? once : AutomatonBuilder::optional(once));
    }
    if (!has_given_up_) rest_ = following;
    return all;
  }

  Repeats take_repeats() {
    Repeats repeats;
    if (take("*")) {
      repeats = {0, std::nullopt};
    } else if (take("+")) {
      repeats = {1, std::nullopt};
    } else if (take("?")) {
      repeats = {0, 1};
    } else if (take("{")) {
      repeats.most = repeats.least = take_number();
      if (take(",")) repeats.most = rest_.starts_with('}') ? std::nullopt : std::optional(take_number());
      if (!take("}")) give_up();
    } else {
      return repeats;
    }
    // Laziness changes which match is found, but not whether there is one.
    take("?");
    return repeats;
  }

  /// To RE2, braces around anything else are literal text.
  std::size_t take_number() {
    std::size_t number = 0;
    const std::size_t digits = std::from_chars(rest_.begin(), rest_.end(), number).ptr - rest_.begin();
    const bool is_number = digits == 1 || (digits > 1 && digits <= 4 && rest_[0] != '0');
    rest_.remove_prefix(digits);
    if (!is_number) give_up();
    return number;
  }

  /// Nothing for a change of flags.
  std::optional<Fragment> atom() {
    if (++atoms_ > atoms_max || builder_.is_full() || rest_.find_first_of("*+?{") == 0) return give_up();
    if (take("(")) return group();
    if (take("^")) return flags_.is_multiline ? dropped_assertion() : builder_.field_start();
    if (take("$")) return flags_.is_multiline ? dropped_assertion() : builder_.field_end();
    if (rest_[0] == '.') return take_class(1).value_or(Fragment());
    if (rest_[0] == '[') return bracketed_class();
    return rest_[0] == '\\' ? escape() : literal();
  }

  std::optional<Fragment> group() {
    const Flags outer = flags_;
    if (take("?P<")) {
      rest_.remove_prefix(rest_.find('>') + 1);
    } else if (take("?")) {
      take_flags();
      if (take(")")) return std::nullopt;
      if (!take(":")) return give_up();
    }
    if (++depth_ > depth_max) return give_up();
    const Fragment inside = alternatives();
    --depth_;
    flags_ = outer;
    return take(")") ? inside : give_up();
  }

  void take_flags() {
    for (bool is_on = true;;) {
      if (take("-")) {
        is_on = false;
      } else if (take("i")) {
        flags_.ignores_case = is_on;
      } else if (take("s")) {
        flags_.dot_takes_newline = is_on;
      } else if (take("m")) {
        flags_.is_multiline = is_on;
      } else if (!take("U")) {
        return;
      }
    }
  }

  Fragment dropped_assertion() {
    has_dropped_assertion_ = true;
    return {};
  }

  Fragment literal() {
    const std::string_view start = rest_;
    if (utf8_prefix_bytes(rest_.substr(0, 4)) == 0) return give_up();
    take_code_point(rest_);
    return builder_.literal(Needle(start.substr(0, start.size() - rest_.size()), flags_.ignores_case));
  }

  Fragment escape() {
    if (take("\\A")) return builder_.field_start();
    if (take("\\z")) return builder_.field_end();
    if (take("\\b") || take("\\B")) return dropped_assertion();
    const char letter = rest_.size() > 1 ? rest_[1] : '\0';
    if (letter == ' ' || std::ispunct(static_cast<unsigned char>(letter)) != 0) {
      rest_.remove_prefix(1);
      return literal();
    }
    std::size_t bytes = 2;
    if (letter == 'p' || letter == 'P' || letter == 'x') {
      bytes = rest_.substr(2).starts_with('{') ? rest_.find('}') + 1 : (letter == 'x' ? 4 : 3);
    } else if (std::string_view("dDsSwWafnrtv").find(letter) == std::string_view::npos) {
      return give_up();
    }
    const auto found = take_class(bytes);
    return found ? *found : give_up();
  }

  /// It ends at the first bracket that makes it valid.
  Fragment bracketed_class() {
    for (std::size_t end = 0; (end = rest_.find(']', end + 1)) != std::string_view::npos;) {
      if (const auto found = take_class(end + 1)) return *found;
    }
    return give_up();
  }

  /// Nothing if those bytes are not a class.
  std::optional<Fragment> take_class(std::size_t bytes) {
    std::string text = flags_.ignores_case ? "(?i)" : "";
    text.append(flags_.dot_takes_newline ? "(?s)" : "").append(rest_.substr(0, bytes));
    if (classes_.size() == classes_max) return give_up();
    const auto [known, is_new] = classes_.try_emplace(text);
    std::optional<CharacterClass>& members = known->second;
    if (is_new) members = members_of(text);
    if (!members) return std::nullopt;
    rest_.remove_prefix(std::min(bytes, rest_.size()));
    return builder_.any_of(members->ascii, members->is_wide);
  }

  static std::optional<CharacterClass> members_of(const std::string& text) {
    const RE2 regex(text, RE2::Quiet);
    if (!regex.ok()) return std::nullopt;
    CharacterClass members;
    for (unsigned byte = 0; byte < 0x80; ++byte) {
      const auto character = static_cast<char>(byte);
      members.ascii[byte] = RE2::FullMatch({&character, 1}, regex);
    }
    std::string least;
    std::string greatest;
    if (regex.PossibleMatchRange(&least, &greatest, 4) && !greatest.empty())
      members.is_wide = static_cast<unsigned char>(greatest[0]) >= 0x80;
    return members;
  }

  std::string_view rest_;
  Flags flags_;
  AutomatonBuilder builder_;
  std::map<std::string, std::optional<CharacterClass>> classes_;
  std::size_t atoms_ = 0;
  std::size_t depth_ = 0;
  bool has_given_up_ = false;
  bool has_dropped_assertion_ = false;
};

}  // namespace

std::optional<PositionAutomaton> parse_expression(std::string_view pattern, bool ignore_case) {
  constexpr std::size_t pattern_bytes_max = 1024;
  if (pattern.size() > pattern_bytes_max) return std::nullopt;
  return ExpressionParser(pattern, ignore_case).run();
}

}  // namespace shoal
