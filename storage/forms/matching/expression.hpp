#pragma once

#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <shoal/result.hpp>
#include <string>
#include <vector>

namespace re2 {
class FilteredRE2;
}

namespace shoal {

/// A regular expression whose long matches can be stopped. Safe across threads.
///
/// RE2 can take the text's length times the expression's size, which can be hours, and has no way out. So
/// where that product is large, the match runs on a thread of its own, over a copy of the text, while the
/// caller watches. To stop it, the caller leaves, and turns the copy into zeros, which RE2 is mostly quick to
/// finish.
class Expression : public std::enable_shared_from_this<Expression> {
 public:
  /// Gives the error that a match is to end with, if it is to end.
  using Check = std::function<Result<>()>;

  /// Fails with `invalid`.
  static Result<std::shared_ptr<const Expression>> compile(const std::string& pattern, bool ignore_case);

  Expression();
  ~Expression();

  /// The most steps that a byte of text can take.
  std::uint64_t size() const;
  /// The texts that the expression spells out, in lower case.
  const std::vector<std::string>& atoms() const { return atoms_; }
  bool could_match(const std::vector<int>& present_atoms) const;

  // Those with a `check` also fail with `busy`, while many stopped matches have yet to finish.

  Result<bool> occurs_in(std::string_view text, const Check& check) const;
  bool starts_at(std::string_view text, std::size_t from, std::size_t end) const;
  Result<std::optional<std::string_view>> find(std::string_view text, std::size_t from, std::size_t end,
                                               const Check& check) const;

 private:
  struct Automaton;

  bool occurs_in_long(std::string_view text) const;

  std::unique_ptr<re2::FilteredRE2> filtered_;
  std::vector<std::string> atoms_;
  mutable std::once_flag has_automaton_;
  mutable std::unique_ptr<Automaton> automaton_;
};

}  // namespace shoal
