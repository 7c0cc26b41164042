#include "actors/routing/form_choice.hpp"

#include <array>
#include <cctype>
#include <shoal/errors.hpp>

#include "storage/forms/lookup/form_names.hpp"

namespace shoal {
namespace {

/// A shorter text is in most records, and an index finds each of those more slowly than a scan does.
constexpr std::size_t rare_text_bytes_min = 3;

/// The cheapest first.
std::array<FormKind, 3> forms_by_cost(ReadPurpose purpose) {
  switch (purpose) {
    case ReadPurpose::get:
      return {FormKind::lookup, FormKind::search, FormKind::columns};
    case ReadPurpose::scan:
      return {FormKind::lookup, FormKind::columns, FormKind::search};
    case ReadPurpose::rare_search:
      return {FormKind::search, FormKind::columns, FormKind::lookup};
    case ReadPurpose::broad_search:
    case ReadPurpose::fields:
      break;
  }
  return {FormKind::columns, FormKind::lookup, FormKind::search};
}

/// An estimate, since compiling the expression would take the router's thread.
std::size_t longest_literal(std::string_view expression) {
  std::size_t longest = 0;
  std::size_t run = 0;
  char closer = 0;
  for (std::size_t index = 0; index < expression.size(); ++index) {
    const char letter = expression[index];
    bool is_literal = std::string_view("[]{}()|.*+?^$").find(letter) == std::string_view::npos;
    if (letter == '\\' && ++index < expression.size()) {
      is_literal = std::isalnum(static_cast<unsigned char>(expression[index])) == 0;
    } else if (closer == 0 && (letter == '[' || letter == '{')) {
      closer = letter == '[' ? ']' : '}';
    } else if (letter == closer) {
      closer = 0;
    }
    run = is_literal && closer == 0 ? run + 1 : 0;
    longest = std::max(longest, run);
  }
  return longest;
}

}  // namespace

ReadPurpose purpose_of(const Query& query) {
  if (query.match == Query::Match::exact) return ReadPurpose::rare_search;
  const std::size_t bytes =
      query.match == Query::Match::regex ? longest_literal(query.text) : query.text.size();
  return bytes >= rare_text_bytes_min ? ReadPurpose::rare_search : ReadPurpose::broad_search;
}

std::string FormChoice::describe() const {
  return fmt::format("the {} form{}{}", name_of(form.kind()), device.empty() ? "" : " on device ", device);
}

std::optional<FormChoice> choose_form(const Version& version, ReadPurpose purpose) {
  for (const FormKind kind : forms_by_cost(purpose)) {
    if (const Form* form = version.find_form(kind)) return FormChoice{*form};
  }
  if (!version.retirement || !version.retirement->stored) return std::nullopt;
  return FormChoice{*version.retirement->stored, version.retirement->device};
}

}  // namespace shoal
