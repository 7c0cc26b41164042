#include "storage/forms/columns/records/page_sieve.hpp"

#include <array>
#include <shoal/errors.hpp>

#include "storage/json/json_string.hpp"

namespace shoal {
namespace {

class PageSieve {
 public:
  PageSieve(const RecordPage& page, const Matcher& matcher)
      : page_(page), matcher_(matcher), passed_(page.rows()) {}

  Result<RowNumbers> run() {
    SHOAL_LET(whole, page_.whole_values());
    for (std::size_t place = 0; place < whole.rows.size(); ++place)
      passed_[whole.rows[place]] = may_hold_needle(whole.texts.values<std::string_view>()[place]);
    for (const PageField& field : page_.fields()) {
      SHOAL_TRY(sieve_typed(field));
      SHOAL_LET(exceptions, page_.exceptions(field));
      for (std::size_t place = 0; place < exceptions.rows.size(); ++place) {
        if (member_matches(field, exceptions.texts.values<std::string_view>()[place]))
          passed_[exceptions.rows[place]] = 1;
      }
    }
    SHOAL_TRY(matcher_.status());
    RowNumbers rows;
    for (std::uint32_t row = 0; row < passed_.size(); ++row) {
      if (passed_[row] != 0) rows.push_back(row);
    }
    return rows;
  }

 private:
  /// The rows that have one entry of a dictionary share its bytes, so an address stands for a text.
  struct Verdict {
    std::string_view text;
    bool matches = false;
  };

  Result<> sieve_typed(const PageField& field) {
    const bool is_nested = field.spelling.notation == FieldSpelling::Notation::nested;
    if (!is_nested && matcher_.fit_of(field.name) == NameFit::none) return {};
    SHOAL_LET(typed, page_.typed_values(field));
    std::array<Verdict, 256> verdicts{};
    for (std::size_t place = 0; place < typed.values.size; ++place) {
      std::uint8_t& passed = passed_[typed.row_of(place)];
      if (passed != 0) continue;
      if (!typed.values.type.is(TypeKind::text)) {
        room_.clear();
        field.spelling.spell_content(typed.values.at(place), room_);
        passed = matcher_.matches_content(room_);
        continue;
      }
      const std::string_view text = typed.values.values<std::string_view>()[place];
      Verdict& verdict = verdicts[reinterpret_cast<std::uintptr_t>(text.data()) % verdicts.size()];
      if (verdict.text.data() != text.data() || verdict.text.size() != text.size())
        verdict = {text, is_nested ? member_matches(field, text) : matcher_.matches_content(text)};
      passed = verdict.matches;
    }
    return {};
  }

  /// Where there is no escape, every field's content is a part of what was written.
  bool may_hold_needle(std::string_view written) const {
    if (matcher_.is_regex() || matcher_.needles().empty()) return true;
    return written.find('\\') != std::string_view::npos ||
           matcher_.needles().front().find(written) != std::string_view::npos;
  }

  /// Whether a record with no other member would. Other members can only outrank this one's name.
  bool member_matches(const PageField& field, std::string_view json) {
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
  std::vector<std::uint8_t> passed_;
  std::string room_;
};

}  // namespace

Result<RowNumbers> sieve_page(const RecordPage& page, const Matcher& matcher) {
  return PageSieve(page, matcher).run();
}

}  // namespace shoal
