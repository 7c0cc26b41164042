#pragma once

#include <shoal/rows.capnp.h>

#include <shoal/result.hpp>

#include "storage/rows/row_selection.hpp"

namespace shoal {

/// Sets the request's columns, filters and search. Each filter must be one that can_encode_filter().
void write_selection(wire::ReadRows::Builder out, const RowSelection& selection);
/// Safe on a request from anyone.
Result<RowSelection> read_selection(wire::ReadRows::Reader request);

}  // namespace shoal
