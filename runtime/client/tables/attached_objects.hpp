#pragma once

#include "runtime/client/tables/table_writing.hpp"

namespace shoal {

/// The manifest of a table of the objects whose names start with `objects.prefix`, in any group.
///
/// It reads all of CSV and JSON objects, and only the footers of Parquet files. It waits for those that are
/// in an archive class to be restored.
Result<ColdTable> survey_objects(NodeCalls& nodes, const TableOrder& order, const ObjectsToAttach& objects);

}  // namespace shoal
