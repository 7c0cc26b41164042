#pragma once

#include <set>
#include <shoal/result.hpp>
#include <string>
#include <string_view>

#include "storage/forms/lookup/build_layout.hpp"

namespace shoal {

/// "lookup", "search" or "columns".
std::string_view name_of(FormKind kind);

/// Reads a list such as "lookup,columns". It has at least one form.
Result<std::set<FormKind>> parse_forms(std::string_view text);
std::string forms_text(const std::set<FormKind>& forms);

}  // namespace shoal
