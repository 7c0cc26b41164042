#include "runtime/gateways/http/http_advice.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <shoal/advice.hpp>

#include "runtime/json/public_field.hpp"
#include "runtime/service/operation.hpp"

namespace shoal {
namespace {

std::optional<std::string> spell_as_request(const Mention& mention) {
  const Operation* operation = find_operation(mention.operation);
  if (operation == nullptr) return std::nullopt;
  std::string target(operation->route);
  const auto place = [&](std::string_view name, std::string_view value) {
    const std::string braced = fmt::format("{{{}}}", name);
    if (const std::size_t at = target.find(braced); at != std::string::npos) {
      target.replace(at, braced.size(), value);
    } else {
      target += fmt::format("{}{}={}", target.find('?') == std::string::npos ? '?' : '&', name, value);
    }
  };
  // Operands are the request's first fields. A file is the body.
  const std::vector<OptionField> fields = option_fields(operation->request);
  for (std::size_t index = 0; index < std::min(fields.size(), mention.operands.size()); ++index) {
    const std::string& name = fields[index].field->name;
    if (name != "files" && name != "uploads") place(name, mention.operands[index]);
  }
  for (const auto& [name, value] : mention.options) {
    const auto field = std::ranges::find(
        fields, name, [](const OptionField& each) { return std::string_view(each.field->name); });
    const bool is_flag = field != fields.end() && field->field->field.getType().isBool();
    place(name, !value.empty() ? value : is_flag ? "true" : "...");
  }
  return fmt::format("`{}`", target);
}

}  // namespace

std::string in_http_terms(std::string_view message) {
  return rewrite_advice(message, spell_as_request);
}

}  // namespace shoal
