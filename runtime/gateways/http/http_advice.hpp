#pragma once

#include <string>
#include <string_view>

namespace shoal {

/// Replaces each operation that a message or a notice names with the request that asks for it. An option
/// stays as it is, since a parameter has the same name.
std::string in_http_terms(std::string_view message);

}  // namespace shoal
