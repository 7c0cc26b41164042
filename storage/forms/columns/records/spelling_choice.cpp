#include "storage/forms/columns/records/spelling_choice.hpp"

#include <algorithm>
#include <charconv>
#include <vector>

namespace shoal {
namespace {

/// How many digits follow the point that `text` has at `point`, if it has one there.
std::uint8_t fraction_digits_at(std::string_view text, std::size_t point) {
  if (point >= text.size() || text[point] != '.') return 0;
  const std::size_t end = std::min(text.find_first_not_of("0123456789", point + 1), text.size());
  return static_cast<std::uint8_t>(std::min<std::size_t>(end - point - 1, 255));
}

/// From the end of a timestamp.
void guess_zone(std::string_view text, FieldSpelling& spelling) {
  if (text.ends_with('Z')) spelling.zone = FieldSpelling::Zone::z;
  const std::string_view zone = text.substr(text.size() - 6);
  if (zone[0] != '+' && zone[0] != '-') return;
  std::uint8_t hours = 0;
  std::uint8_t minutes = 0;
  std::from_chars(&zone[1], &zone[3], hours);
  std::from_chars(&zone[4], zone.end(), minutes);
  spelling.zone = FieldSpelling::Zone::offset;
  spelling.zone_minutes = static_cast<std::int16_t>((zone[0] == '-' ? -1 : 1) * (hours * 60 + minutes));
}

/// Spellings that a value may have been written in, with those that are quickest to read first.
std::vector<FieldSpelling> likely_spellings(std::string_view json) {
  using enum FieldSpelling::Notation;
  const bool is_quoted = json.starts_with('"');
  const std::string_view text = is_quoted ? json.substr(1, json.size() - 2) : json;
  std::vector<FieldSpelling> spellings;
  std::string room;
  const auto propose = [&](const FieldSpelling& spelling) {
    if (spelling.is_valid() && spelling.read(json, room)) spellings.push_back(spelling);
  };
  // Writers keep every digit, or drop every zero at the end, or keep one digit.
  const auto propose_fractions = [&](FieldSpelling spelling) {
    for (const std::uint8_t least : {spelling.scale, std::uint8_t{0}, std::uint8_t{1}}) {
      spelling.fraction_digits_min = least;
      propose(spelling);
    }
  };

  propose({boolean, is_quoted});
  propose({date});
  if (constexpr std::size_t seconds_end = 19; text.size() >= seconds_end) {
    FieldSpelling spelling{.notation = timestamp, .scale = fraction_digits_at(text, seconds_end)};
    spelling.has_space = text[10] == ' ';
    guess_zone(text, spelling);
    propose_fractions(spelling);
  }
  propose_fractions(
      {.notation = exact, .is_quoted = is_quoted, .scale = fraction_digits_at(text, text.find('.'))});
  propose({real, is_quoted, 1});
  propose({real, is_quoted, 0});
  for (const auto notation : {plain_text, escaped_text, ascii_text, nested}) propose({notation, is_quoted});
  return spellings;
}

/// What a value that fits costs to keep and to read, where one that does not fit costs `misfit_cost`.
constexpr std::uint64_t misfit_cost = 16;
std::uint64_t fit_cost(const FieldSpelling& spelling) {
  // So many digits are a double's, and a decimal of that scale has little room before its point.
  if (spelling.notation == FieldSpelling::Notation::exact) return spelling.scale > 12 ? 2 : 0;
  if (spelling.notation == FieldSpelling::Notation::real) return 1;
  return spelling.stored_type().is(TypeKind::text) ? 4 : 0;
}

/// Up to `count` of the values, from all over them.
std::vector<std::string_view> spread_sample(std::span<const std::string_view> values, std::size_t count) {
  if (values.size() <= count) return {values.begin(), values.end()};
  std::vector<std::string_view> sample(count);
  // The odd step keeps a field that alternates from showing only one of its sides.
  const std::size_t step = values.size() / count | 1;
  for (std::size_t index = 0; index < count; ++index) sample[index] = values[index * step % values.size()];
  return sample;
}

/// Finds the cheapest spelling for some values, of those that it is shown.
class SpellingContest {
 public:
  explicit SpellingContest(std::span<const std::string_view> values) : values_(values) {}

  void enter(const FieldSpelling& spelling) {
    if (std::ranges::find(entered_, spelling) != entered_.end()) return;
    entered_.push_back(spelling);
    const std::uint64_t each = fit_cost(spelling);
    std::uint64_t cost = each * values_.size();
    std::vector<std::string_view> misfits;
    std::string room;
    for (const std::string_view value : values_) {
      if (cost >= best_cost_) return;
      if (spelling.read(value, room)) continue;
      cost += misfit_cost - each;
      misfits.push_back(value);
    }
    if (cost >= best_cost_) return;
    best_ = spelling;
    best_cost_ = cost;
    misfits_ = std::move(misfits);
  }

  void enter_those_of(const std::vector<std::string_view>& examples) {
    for (const std::string_view example : examples) {
      for (FieldSpelling spelling : likely_spellings(example)) {
        enter(spelling);
        // 2.0 shows how zeros are written, and 0.25 how many digits there may be.
        if (spelling.notation != best_.notation) continue;
        spelling.scale = std::max(spelling.scale, best_.scale);
        enter(spelling);
      }
    }
  }

  const FieldSpelling& best() const { return best_; }
  /// The values that the best does not fit.
  std::span<const std::string_view> misfits() const { return misfits_; }

 private:
  std::span<const std::string_view> values_;
  std::vector<FieldSpelling> entered_;
  FieldSpelling best_;
  std::uint64_t best_cost_ = ~std::uint64_t{0};
  std::vector<std::string_view> misfits_;
};

}  // namespace

FieldSpelling choose_spelling(std::span<const std::string_view> values) {
  const std::vector<std::string_view> sample = spread_sample(values, 64);
  SpellingContest heat(sample);
  heat.enter_those_of(spread_sample(sample, 8));
  // What the sample lacked, such as a longer fraction or an escape, shows among the misfits.
  SpellingContest contest(values);
  contest.enter(heat.best());
  for (int round = 0; round < 2; ++round) contest.enter_those_of(spread_sample(contest.misfits(), 4));
  return contest.best();
}

}  // namespace shoal
