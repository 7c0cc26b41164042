#pragma once

#include <string>

namespace shoal {

/// Every route, in OpenAPI 3.1. It is made once, from the table of operations, their schemas and
/// openapi_by_hand.json.
const std::string& openapi_description();

}  // namespace shoal
