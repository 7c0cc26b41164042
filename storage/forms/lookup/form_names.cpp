#include "storage/forms/lookup/form_names.hpp"

#include <algorithm>
#include <array>
#include <shoal/errors.hpp>
#include <shoal/text.hpp>

#include "storage/base/text.hpp"

namespace shoal {
namespace {

constexpr std::array<std::string_view, 3> form_names = {"lookup", "search", "columns"};

}  // namespace

std::string_view name_of(FormKind kind) {
  return form_names.at(static_cast<std::size_t>(kind));
}

Result<std::set<FormKind>> parse_forms(std::string_view text) {
  std::set<FormKind> forms;
  for (std::size_t start = 0; start <= text.size();) {
    const std::size_t end = std::min(text.find(',', start), text.size());
    const std::string_view name = text.substr(start, end - start);
    const auto* const found = std::ranges::find(form_names, name);
    if (found == form_names.end()) {
      return invalid(
          "{} is not a form.\nGive one or more of lookup, search and columns, with commas between.",
          quote(name));
    }
    forms.insert(static_cast<FormKind>(found - form_names.begin()));
    start = end + 1;
  }
  return forms;
}

std::string forms_text(const std::set<FormKind>& forms) {
  std::string text;
  for (const FormKind kind : forms) text.append(text.empty() ? "" : ",").append(name_of(kind));
  return text;
}

}  // namespace shoal
