#pragma once

#include <functional>
#include <string>

namespace shoal {

/// Tells the user of a decision that was made for them.
using Notify = std::function<void(const std::string&)>;

}  // namespace shoal
