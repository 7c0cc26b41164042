#pragma once

#include <span>
#include <string_view>

namespace shoal {

struct HttpAsset {
  std::string_view name;
  std::string_view bytes;
};

// cmake/embed.cmake builds these into the program.

/// The files of console/.
std::span<const HttpAsset> console_assets();

/// openapi_by_hand.json, and then the public schemas with their comments, as a CodeGeneratorRequest.
std::span<const HttpAsset> description_assets();

}  // namespace shoal
