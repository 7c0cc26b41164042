#include "runtime/gateways/http/http_advice.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <shoal/advice.hpp>

#include "runtime/json/public_field.hpp"
#include "runtime/service/operation.hpp"
#include "storage/base/text.hpp"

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
  const std::vector<OptionField> fields = option_fields(operation->request);
  const auto field_named = [&](std::string_view name) -> const PublicField* {
    const auto found =
        std::ranges::find_if(fields, [&](const OptionField& each) { return each.field->name == name; });
    return found == fields.end() ? nullptr : found->field;
  };
  // Operands are the request's first fields, unless one such as OFFSET names its own. A file is the body.
  for (std::size_t index = 0; index < std::min(fields.size(), mention.operands.size()); ++index) {
    const std::string_view operand = mention.operands[index];
    const std::string lowered = lower_ascii(operand);
    const std::string& name = index > 0 && lowered != operand && field_named(lowered) != nullptr
                                  ? lowered
                                  : fields[index].field->name;
    if (name != "files" && name != "uploads") place(name, operand);
  }
  // Some options are only the command's.
  for (const auto& [name, value] : mention.options) {
    const PublicField* field = field_named(name);
    if (field != nullptr)
      place(name, !value.empty() ? value : field->field.getType().isBool() ? "true" : "...");
  }
  return fmt::format("`{}`", target);
}

}  // namespace

std::string in_http_terms(std::string_view message) {
  return rewrite_advice(message, spell_as_request);
}

}  // namespace shoal
