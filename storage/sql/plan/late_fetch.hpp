#pragma once

#include "storage/sql/plan/assembly.hpp"

namespace shoal {

/// Splits a block that wants the first few of a table's rows, if most of its bytes are in columns that
/// neither its filters nor its order read. A new block, which this gives, finds the positions of those rows.
/// The old one then fetches only the segments that have them. Null, with nothing changed, for any other
/// block.
///
/// The block must have been optimized.
BlockPointer split_for_late_fetch(QueryBlock& block, ColumnMaker& columns);

}  // namespace shoal
