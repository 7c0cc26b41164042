#pragma once

#include <shoal/client.capnp.h>

#include <cstdint>
#include <optional>
#include <string_view>

#include "runtime/reports/json.hpp"

namespace shoal {

void print_json(const Json& value);

}  // namespace shoal
