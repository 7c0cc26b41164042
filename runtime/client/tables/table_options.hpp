#pragma once

#include <shoal/tables.capnp.h>

#include "storage/tables/inference.hpp"

namespace shoal {

/// How the files of a table are read, and its columns get their types.
struct TableInputOptions {
  ReaderOptions reading;
  TypingOptions typing;

  /// An error in the schema has the reason `bad_schema`.
  static Result<TableInputOptions> read(std::string_view table, wire::FileOptions::Reader files,
                                        wire::ColumnOptions::Reader columns);
};

/// The name of the first option that is set, such as "date_order". Empty if none is.
std::string_view first_table_option(wire::FileOptions::Reader files, wire::ColumnOptions::Reader columns);

}  // namespace shoal
