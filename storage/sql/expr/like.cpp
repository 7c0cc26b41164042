#include <algorithm>
#include <cstring>
#include <optional>

#include <shoal/errors.hpp>
#include "storage/sql/expr/characters.hpp"
#include "storage/sql/expr/expression_budget.hpp"
#include "storage/sql/expr/kernels.hpp"

namespace shoal {
namespace {

/// A pattern as the runs between its `%` signs. Taking the first place for each run never needs undoing.
///
/// A run with `_` can take the product of its size and the text's, so a match gives up if the query must
/// stop.
class LikePattern {
 public:
  static Result<LikePattern> parse(std::string_view text, TextCharge& charge) {
    constexpr std::size_t wildcard_bytes = 128;
    const std::size_t wildcards =
        std::ranges::count_if(text, [](char one) { return one == '%' || one == '_'; });
    SHOAL_TRY(charge.raise_to(2 * text.size() + wildcards * wildcard_bytes));
    LikePattern pattern;
    for (std::size_t at = 0; at < text.size(); ++at) {
      Run& run = pattern.runs_.back();
      if (text[at] == '%') {
        pattern.runs_.emplace_back();
      } else if (text[at] == '_') {
        run.emplace_back();
      } else if (text[at] == '\\' && ++at == text.size()) {
        return invalid("the LIKE pattern {} ends with its escape character\nWrite it twice to match it.",
                       quote(text));
      } else {
        run.back() += text[at];
      }
    }
    return pattern;
  }

  bool matches(std::string_view text) const {
    std::size_t at = match_at(runs_.front(), text, 0);
    if (runs_.size() == 1) return at == text.size();
    for (std::size_t run = 1; run + 1 < runs_.size() && at != std::string_view::npos; ++run)
      at = find(runs_[run], text, at);
    if (at == std::string_view::npos) return false;
    if (runs_.back().size() == 1) return text.substr(at).ends_with(runs_.back().front());
    for (; at < text.size() && !ExpressionBudget::must_stop(); at += character_bytes(text.substr(at), 1)) {
      if (match_at(runs_.back(), text, at) == text.size()) return true;
    }
    return false;
  }

 private:
  /// Literal texts, with any one character between each and the next.
  struct Run : std::vector<std::string> {
    Run() : vector(1) {}
  };

  /// Where the match ends.
  static std::size_t match_at(const Run& run, std::string_view text, std::size_t at) {
    for (const std::string& literal : run) {
      if (&literal != run.data()) {
        if (at == text.size()) return std::string_view::npos;
        at += character_bytes(text.substr(at), 1);
      }
      if (!text.substr(at).starts_with(literal)) return std::string_view::npos;
      at += literal.size();
    }
    return at;
  }

  static std::size_t find(const Run& run, std::string_view text, std::size_t at) {
    for (;
         !ExpressionBudget::must_stop() && (at = find_text(text, run.front(), at)) != std::string_view::npos;
         at += character_bytes(text.substr(at), 1)) {
      if (const std::size_t end = match_at(run, text, at); end != std::string_view::npos || at == text.size())
        return end;
    }
    return std::string_view::npos;
  }

  std::vector<Run> runs_{1};
};

}  // namespace

Result<Column> match_like(const KernelOperand& texts, const KernelOperand& patterns, std::size_t rows) {
  Column result = Column::allocate(boolean_type, rows);
  TextCharge charge;
  LikePattern pattern;
  for (std::size_t row = 0; row < rows; ++row) {
    if (row == 0 || patterns.step != 0) {
      SHOAL_LET(parsed, LikePattern::parse(patterns.column.values<std::string_view>()[row], charge));
      pattern = std::move(parsed);
    }
    result.values<std::int64_t>()[row] =
        pattern.matches(texts.column.values<std::string_view>()[row * texts.step]);
    if (ExpressionBudget::must_stop()) return ExpressionBudget::check().error();
  }
  result.take_nulls_of(texts.column);
  result.take_nulls_of(patterns.column);
  return result;
}

}  // namespace shoal
