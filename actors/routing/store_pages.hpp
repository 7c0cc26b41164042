#pragma once

#include <shoal/client.capnp.h>

#include <shoal/query.hpp>

#include "actors/routing/pager.hpp"

namespace shoal {

// All the pages of each come from one version. Version 0 is the one that is live at the first page, and a
// limit of 0 is none. Another version of a hybrid store is read as it was pushed, unless it is `with_writes`.

/// The last page may go past the limit. For `name`, see Pager.
Pager<wire::Scan> scan_pages(std::string_view store, std::uint64_t version = 0, std::string_view name = {},
                             std::uint64_t limit = 0, bool with_writes = false);

Pager<wire::Search> search_pages(std::string_view store, const Query& query, wire::Search::Want want,
                                 std::uint64_t limit = 0, std::uint64_t version = 0,
                                 bool with_writes = false);

/// A range of a flat store. It is cut short at the store's end.
Pager<wire::Extract> extract_pages(std::string_view store, std::uint64_t offset, std::uint64_t length,
                                   std::uint64_t version = 0);

}  // namespace shoal
