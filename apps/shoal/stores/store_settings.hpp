#pragma once

#include <shoal/stores.capnp.h>

#include <shoal/result.hpp>
#include <string>

namespace shoal {

/// From a word such as keep=5. A node decides whether it suits the store.
Result<> parse_setting_word(wire::StoreSettings::Builder out, const std::string& word);

}  // namespace shoal
