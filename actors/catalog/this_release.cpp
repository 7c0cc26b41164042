// Apart from the rest, so that a new number compiles only this file again.

#include <string_view>

namespace shoal {

std::string_view this_release() {
  return SHOAL_RELEASE;
}

}  // namespace shoal
