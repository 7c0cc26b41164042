#include "runtime/client/tables/table_site.hpp"

#include <algorithm>
#include <shoal/errors.hpp>
#include <shoal/text.hpp>

namespace shoal {

std::uint64_t TableSite::fair_share(std::uint64_t wanted) const {
  return pool_ ? std::min(wanted, pool_->limit() / 2) : wanted;
}

Result<> TableSite::reserve(std::uint64_t bytes, std::string_view remedy) {
  const std::lock_guard lock(mutex_);
  if (!pool_ || reserved_.try_resize(bytes)) return {};
  if (bytes <= pool_->limit()) {
    return make_error(
               ErrorCode::busy,
               "this needs {} of the node's memory, which queries and other work are using\nTry again later.",
               format_size(bytes))
        .with_reason("memory_in_use");
  }
  return make_error(ErrorCode::too_large,
                    "this needs {} of memory, and the node has {} for tables and queries\n{}, or give the "
                    "node more memory.",
                    format_size(bytes), format_size(pool_->limit()), remedy)
      .with_reason("memory_limit");
}

}  // namespace shoal
