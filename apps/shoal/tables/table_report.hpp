#pragma once

#include <shoal/tables.capnp.h>

#include <string_view>

namespace shoal {

/// Prints a table with its columns, after "`verb` NAME:".
void print_table_details(std::string_view verb, wire::TableDetails::Reader table);

}  // namespace shoal
