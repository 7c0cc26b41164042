#include "storage/forms/matching/matcher.hpp"

#include <algorithm>
#include <atomic>
#include <numeric>

#include <shoal/errors.hpp>

#include "storage/forms/matching/expression_parser.hpp"
#include "storage/forms/matching/field_automaton.hpp"
#include "storage/forms/matching/prefilter.hpp"

namespace shoal {
namespace {

/// A value that the first thread to need it makes.
template <class T>
class MadeOnce {
 public:
  template <class Make>
  const T* get(Make make) {
    if (!is_made_.load(std::memory_order_acquire)) {
      const std::lock_guard lock(making_);
      if (!is_made_) value_ = make();
      is_made_ = true;
    }
    return value_ ? &*value_ : nullptr;
  }

 private:
  std::mutex making_;
  std::atomic<bool> is_made_ = false;
  std::optional<T> value_;
};

std::optional<PositionAutomaton> automaton_of_text(const Needle& needle, Query::Match match) {
  AutomatonBuilder builder;
  AutomatonBuilder::Fragment whole = builder.literal(needle);
  if (match != Query::Match::contains) whole = builder.sequence(builder.field_start(), whole);
  if (match == Query::Match::exact) whole = builder.sequence(whole, builder.field_end());
  return builder.finish(whole);
}

}  // namespace

struct Matcher::Automata {
  MadeOnce<PositionAutomaton> positions;
  MadeOnce<FieldAutomaton> deterministic;
  MadeOnce<Prefilter> prefilter;
};

Result<Matcher> Matcher::compile(Query query, Expression::Check check) {
  if (std::max(query.text.size(), query.field.size()) > query_bytes_max) {
    return make_error(
        ErrorCode::too_large,
        "the text to find, or the field's name, is over the limit of 16 KiB\nSearch for a part of it.");
  }
  Matcher matcher;
  matcher.query_ = std::move(query);
  matcher.check_ = std::move(check);
  matcher.automata_ = std::make_shared<Automata>();
  const Query& wanted = matcher.query_;
  if (wanted.match != Query::Match::regex) {
    if (!wanted.text.empty() || wanted.match == Query::Match::exact)
      matcher.needles_.emplace_back(wanted.text, wanted.ignore_case);
    return matcher;
  }

  SHOAL_LET(regex, Expression::compile(wanted.text, wanted.ignore_case));
  const std::vector<std::string>& atoms = regex->atoms();
  // RE2 gives them in lower case, whatever the expression says. With very many, a scan is as quick.
  constexpr std::size_t atoms_max = 256;
  if (atoms.size() <= atoms_max) {
    for (const std::string& atom : atoms) matcher.needles_.emplace_back(atom, true);
  }
  matcher.steps_per_byte_ = regex->size();
  matcher.regex_ = std::move(regex);
  return matcher;
}

const PositionAutomaton* Matcher::positions() const {
  return automata_->positions.get([&]() -> std::optional<PositionAutomaton> {
    if (is_regex()) return parse_expression(query_.text, query_.ignore_case);
    if (query_.text.empty()) return std::nullopt;
    return automaton_of_text(needles_[0], query_.match);
  });
}

const FieldAutomaton* Matcher::automaton() const {
  return automata_->deterministic.get(
      [&] { return positions() != nullptr ? FieldAutomaton::build(*positions()) : std::nullopt; });
}

const Prefilter* Matcher::prefilter() const {
  return automata_->prefilter.get(
      [&] { return positions() != nullptr ? std::optional(Prefilter(*positions())) : std::nullopt; });
}

bool Matcher::matches_content(std::string_view content) const {
  // On a short text, RE2 takes longer to start than to match.
  constexpr std::size_t short_content_bytes = 256;
  if (const FieldAutomaton* quick =
          is_regex() && content.size() <= short_content_bytes ? automaton() : nullptr) {
    if (!spend(content.size())) return false;
    if (const Verdict verdict = quick->judge(content); verdict != Verdict::maybe)
      return verdict == Verdict::yes;
  }
  if (!spend(content.size() * steps_per_byte_)) return false;
  if (is_regex()) {
    const auto occurs = regex_->occurs_in(content, check_);
    if (!occurs) status_ = occurs.error();
    return occurs && *occurs;
  }
  if (needles_.empty()) return true;
  if (query_.match == Query::Match::contains) return needles_[0].find(content) != std::string_view::npos;
  const auto length = needles_[0].match_start(content);
  return length && (query_.match == Query::Match::prefix || length == content.size());
}

bool Matcher::matches_value(std::string_view value, FieldRule rule) const {
  struct {
    NameFit found = NameFit::none;
    NameFit needed = NameFit::loosely_around;
    std::string room;
  } search;
  visit_fields(value, rule, [&search, this](const Field& field) {
    if (search.found == NameFit::exact) return;
    if (!query_.field.empty() && !spend(field.name.size() + query_.field.size())) return;
    const NameFit fit = fit_of(field.name);
    if (!field.is_in_array) search.needed = std::max(search.needed, fit);
    if (fit > search.found && field.kind != Field::Kind::json_null &&
        matches_content(field.content(search.room)))
      search.found = fit;
  });
  return search.found >= search.needed;
}

bool Matcher::starts_short_match(std::string_view text, std::size_t from, std::size_t end) const {
  constexpr std::size_t short_bytes = 256;
  return is_regex() && spend(short_bytes * steps_per_byte_) &&
         regex_->starts_at(text, from, std::min(end, from + short_bytes));
}

std::optional<std::string_view> Matcher::find(std::string_view text, std::size_t from,
                                              std::size_t end) const {
  if (!spend((end - from) * steps_per_byte_)) return std::nullopt;
  if (is_regex()) {
    const auto match = regex_->find(text, from, end, check_);
    if (!match) status_ = match.error();
    return match ? *match : std::nullopt;
  }
  const std::size_t start = needles_.at(0).find(text.substr(0, end), from);
  if (start == std::string_view::npos) return std::nullopt;
  return text.substr(start, *needles_[0].match_start(text.substr(start)));
}

std::optional<std::vector<std::size_t>> Matcher::necessary_needles(
    std::span<const std::uint64_t> counts) const {
  if (needles_.empty()) return std::nullopt;
  if (!is_regex()) return std::vector<std::size_t>{0};
  std::vector<int> assumed;
  if (regex_->could_match(assumed)) return std::nullopt;
  // Needles are set aside, the commonest first, for as long as all of those together make no match.
  std::vector<int> order(needles_.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater(), [&](int needle) { return counts[needle]; });
  std::vector<std::size_t> necessary;
  for (const int needle : order) {
    assumed.push_back(needle);
    if (!regex_->could_match(assumed)) continue;
    assumed.pop_back();
    necessary.push_back(needle);
  }
  return necessary;
}

}  // namespace shoal
