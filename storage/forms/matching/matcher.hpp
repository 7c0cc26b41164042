#pragma once

#include <memory>
#include <shoal/query.hpp>
#include <shoal/result.hpp>
#include <span>

#include "storage/forms/matching/expression.hpp"
#include "storage/forms/matching/fields.hpp"
#include "storage/forms/matching/needle.hpp"

namespace shoal {

class FieldAutomaton;
class Prefilter;
struct PositionAutomaton;

inline constexpr std::size_t query_bytes_max = std::size_t{16} << 10;

/// A query that has been checked and compiled, for one thread at a time. A copy serves another thread.
///
/// Its work can be stopped. From then on nothing matches, so whoever gives out an answer must first ask
/// status().
class Matcher {
 public:
  /// Fails with `invalid` or `too_large`. `check` is called every few milliseconds of work.
  static Result<Matcher> compile(
      Query query, Expression::Check check = [] { return Result<>(); });

  const Query& query() const { return query_; }
  bool is_regex() const { return regex_ != nullptr; }

  /// Fails once the work has been stopped.
  const Result<>& status() const { return status_; }
  /// Counts work that is done for the query, in steps of a few nanoseconds, and gives the status.
  const Result<>& spend(std::uint64_t steps) const {
    constexpr std::uint64_t unchecked_steps_max = std::uint64_t{1} << 20;
    unchecked_steps_ += steps;
    if (unchecked_steps_ < unchecked_steps_max || !status_) return status_;
    unchecked_steps_ = 0;
    return status_ = check_();
  }

  NameFit fit_of(std::string_view name) const {
    return query_.field.empty() ? NameFit::exact : name_fit(query_.field, name);
  }
  bool matches_content(std::string_view content) const;
  /// A field is passed over if the value has another whose name fits better, unless that one is in an array.
  /// So "Price" is not also "Price.1".
  bool matches_value(std::string_view value, FieldRule rule) const;

  /// Whether a short match of an expression starts at `from`. It costs little, however long the longest is.
  bool starts_short_match(std::string_view text, std::size_t from, std::size_t end) const;
  /// The first match that starts at or after `from` and ends by `end`. The rest of `text` is its context.
  std::optional<std::string_view> find(std::string_view text, std::size_t from, std::size_t end) const;

  /// Texts for an index to look for: the query's own, or those that its expression spells out.
  const std::vector<Needle>& needles() const { return needles_; }

  /// Given how often each needle occurs, picks rare ones such that every match holds one of them.
  /// Nothing if a match need hold none.
  std::optional<std::vector<std::size_t>> necessary_needles(std::span<const std::uint64_t> counts) const;

  // Each is made when it is first asked for, and is null if the query is too intricate to have one.

  const PositionAutomaton* positions() const;
  const FieldAutomaton* automaton() const;
  const Prefilter* prefilter() const;

 private:
  struct Automata;

  Matcher() = default;

  Query query_;
  std::vector<Needle> needles_;
  std::shared_ptr<const Expression> regex_;
  std::shared_ptr<Automata> automata_;
  std::uint64_t steps_per_byte_ = 1;
  Expression::Check check_;
  mutable std::uint64_t unchecked_steps_ = 0;
  mutable Result<> status_;
};

}  // namespace shoal
