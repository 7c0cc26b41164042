#pragma once

#include "runtime/client/tables/table_writing.hpp"

namespace shoal {

/// A manifest is in memory as it was read, as a table, and as it is written.
inline constexpr std::uint64_t manifest_copies = 3;

/// The manifest of a table of the objects whose names start with `objects.prefix`, in any group.
///
/// It reads all of CSV and JSON objects, and only the footers of Parquet files. It waits for those that are
/// in an archive class to be restored.
Result<ColdTable> survey_objects(NodeCalls& nodes, TableSite& site, const TableOrder& order,
                                 const ObjectsToAttach& objects);

}  // namespace shoal
