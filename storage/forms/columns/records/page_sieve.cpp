#include "storage/forms/columns/records/page_sieve.hpp"

#include <algorithm>
#include <array>
#include <cstring>
#include <shoal/errors.hpp>

#include "storage/forms/matching/prefilter.hpp"
#include "storage/json/json_string.hpp"

namespace shoal {
namespace {

using Notation = FieldSpelling::Notation;
using Texts = std::span<const std::string_view>;

/// What all the numbers, dates or times of a field look like, as its spelling and its bounds have it.
std::vector<FieldAutomaton::Slot> shape_of(const PageField& field) {
  constexpr std::string_view digits = "0123456789";
  std::vector<FieldAutomaton::Slot> shape;
  const auto add_like = [&](std::string_view sample) {
    for (std::size_t at = 0; at < sample.size(); ++at)
      shape.push_back({sample[at] == '9' ? digits : sample.substr(at, 1)});
  };
  const FieldSpelling& spelling = field.spelling;
  if (spelling.notation == Notation::exact) {
    if (field.least < 0) shape.push_back({"-", true});
    const std::uint64_t least = field.least < 0 ? -static_cast<std::uint64_t>(field.least) : 0;
    const std::size_t all_digits =
        std::to_string(std::max<std::uint64_t>(least, std::max<std::int64_t>(field.greatest, 0))).size();
    add_like("9");
    for (std::size_t count = spelling.scale + 1; count < all_digits; ++count) shape.push_back({digits, true});
  } else {
    add_like("9999-99-99");
    if (spelling.notation == Notation::timestamp) add_like(spelling.has_space ? " 99:99:99" : "T99:99:99");
  }
  if (spelling.scale > 0) shape.push_back({".", spelling.fraction_digits_min == 0});
  for (unsigned place = 0; place < spelling.scale; ++place)
    shape.push_back({digits, place >= spelling.fraction_digits_min});
  if (spelling.notation != Notation::timestamp) return shape;
  if (spelling.zone == FieldSpelling::Zone::z) add_like("Z");
  if (spelling.zone == FieldSpelling::Zone::offset) add_like(spelling.zone_minutes < 0 ? "-99:99" : "+99:99");
  return shape;
}

/// The texts of a decoded column are all in one buffer. This is the part of it that they cover.
std::string_view buffer_of(Texts texts) {
  const char* begin = texts.front().data();
  const char* end = begin;
  for (const std::string_view text : texts) {
    begin = std::min(begin, text.data());
    end = std::max(end, text.data() + text.size());
  }
  return {begin, end};
}

class PageSieve {
 public:
  PageSieve(const RecordPage& page, const Matcher& matcher)
      : page_(page), matcher_(matcher), sieved_{std::vector(page.rows(), Verdict::no)} {}

  Result<SievedPage> run() {
    SHOAL_LET(whole, page_.whole_values());
    for (std::size_t place = 0; place < whole.rows.size(); ++place) {
      const std::string_view value = whole.texts.values<std::string_view>()[place];
      sieved_.work += 1 + value.size() / 8;
      if (may_hold_needle(value) && matcher_.matches_value(value, FieldRule::members))
        note(whole.rows[place], Verdict::yes);
    }
    for (const PageField& field : page_.fields()) {
      SHOAL_TRY(sieve_typed(field));
      SHOAL_TRY(sieve_exceptions(field));
    }
    SHOAL_TRY(matcher_.status());
    return std::move(sieved_);
  }

 private:
  void note(std::uint32_t row, Verdict verdict) {
    sieved_.verdicts[row] = std::max(sieved_.verdicts[row], verdict);
  }

  /// Another member may have a name that fits better, unless this one's is exact.
  Verdict verdict_on_match(const PageField& field) const {
    return matcher_.fit_of(field.name) == NameFit::exact ? Verdict::yes : Verdict::maybe;
  }

  /// A member with others inside it has no one name.
  Verdict verdict_on_member() const { return matcher_.query().field.empty() ? Verdict::yes : Verdict::maybe; }

  Result<> sieve_exceptions(const PageField& field) {
    if (field.exceptions == 0) return {};
    SHOAL_LET(exceptions, page_.exceptions(field));
    for (std::size_t place = 0; place < exceptions.rows.size(); ++place) {
      if (member_matches(field, exceptions.texts.values<std::string_view>()[place]))
        note(exceptions.rows[place], verdict_on_member());
    }
    return {};
  }

  Result<> sieve_typed(const PageField& field) {
    const Notation notation = field.spelling.notation;
    if (field.typed == 0 || (notation != Notation::nested && matcher_.fit_of(field.name) == NameFit::none))
      return {};
    const bool has_shape = notation == Notation::exact || notation >= Notation::date;
    if (has_shape && matcher_.automaton() != nullptr && !matcher_.automaton()->may_match(shape_of(field)))
      return {};
    SHOAL_LET(typed, page_.typed_values(field));
    if (!typed.values.type.is(TypeKind::text)) return sieve_scalars(field, typed);

    const Texts texts(typed.values.values<std::string_view>(), typed.values.size);
    const std::string_view buffer = buffer_of(texts);
    sieved_.work += (texts.size() + buffer.size() / 2) / 4;
    SHOAL_TRY(matcher_.spend(texts.size() + buffer.size()));
    const bool is_content = notation != Notation::nested;
    const bool can_filter =
        matcher_.prefilter() != nullptr && (is_content || buffer.find('\\') == std::string_view::npos);
    const auto marks = can_filter ? std::optional(matcher_.prefilter()->mark(buffer)) : std::nullopt;
    if (marks && marks->is_empty()) return {};
    const Verdict on_match = is_content ? verdict_on_match(field) : verdict_on_member();
    // The rows that have one entry of a dictionary share its bytes, so an address stands for a text.
    struct Known {
      std::string_view text;
      Verdict verdict = Verdict::no;
    };
    std::array<Known, 256> known_texts{};
    for (std::size_t place = 0; place < texts.size(); ++place) {
      const std::string_view text = texts[place];
      Known& known = known_texts[reinterpret_cast<std::uintptr_t>(text.data()) % known_texts.size()];
      if (known.text.data() != text.data() || known.text.size() != text.size()) {
        const bool matches = (!marks || marks->may_match(text)) &&
                             (is_content ? content_matches(text) : member_matches(field, text));
        known = {text, matches ? on_match : Verdict::no};
      }
      note(typed.row_of(place), known.verdict);
    }
    return {};
  }

  Result<> sieve_scalars(const PageField& field, const SparseValues& typed) {
    const Verdict on_match = verdict_on_match(field);
    struct Known {
      std::uint64_t bits = 0;
      std::optional<Verdict> verdict;
    };
    std::array<Known, 512> known_values{};
    for (std::size_t place = 0; place < typed.values.size; ++place) {
      const std::uint32_t row = typed.row_of(place);
      if (sieved_.verdicts[row] == Verdict::yes) continue;
      std::uint64_t bits = 0;
      std::memcpy(&bits, typed.values.values<char>() + place * sizeof bits, sizeof bits);
      Known& known = known_values[bits % known_values.size()];
      if (known.bits != bits || !known.verdict) {
        room_.clear();
        field.spelling.spell_content(typed.values.at(place), room_);
        known = {bits, content_matches(room_) ? on_match : Verdict::no};
      }
      note(row, *known.verdict);
    }
    sieved_.work += 2 * typed.values.size;
    return matcher_.spend(16 * typed.values.size);
  }

  bool content_matches(std::string_view content) {
    sieved_.work += 1 + content.size() / 16;
    const Verdict verdict = automaton_ != nullptr ? automaton_->judge(content) : Verdict::maybe;
    return verdict == Verdict::maybe ? matcher_.matches_content(content) : verdict == Verdict::yes;
  }

  /// Where there is no escape, every field's content is a part of what was written.
  bool may_hold_needle(std::string_view written) const {
    if (matcher_.is_regex() || matcher_.needles().empty()) return true;
    return written.find('\\') != std::string_view::npos ||
           matcher_.needles().front().find(written) != std::string_view::npos;
  }

  /// Whether a record with no other member would. Other members can only outrank this one's name.
  bool member_matches(const PageField& field, std::string_view json) {
    sieved_.work += 1 + json.size() / 8;
    if (!may_hold_needle(json)) return false;
    room_.assign(1, '{');
    append_json_string(field.name, room_);
    room_ += ':';
    room_ += json;
    room_ += '}';
    return matcher_.matches_value(room_, FieldRule::members);
  }

  const RecordPage& page_;
  const Matcher& matcher_;
  const FieldAutomaton* automaton_ = matcher_.automaton();
  SievedPage sieved_;
  std::string room_;
};

}  // namespace

Result<SievedPage> sieve_page(const RecordPage& page, const Matcher& matcher) {
  return PageSieve(page, matcher).run();
}

}  // namespace shoal
