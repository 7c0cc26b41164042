#pragma once

#include <shoal/schemas.capnp.h>

#include <shoal/schema.hpp>

#include "apps/shoal/command_line.hpp"

namespace shoal {

/// The flags that give a store its schema. `store set` has settings of the same names.
const std::vector<Flag>& schema_flags();
bool is_schema_flag(std::string_view name);

/// Reads the files that they name.
Result<> parse_schema_flags(const Arguments& arguments, wire::SchemaOptions::Builder out);
/// The same for one of them.
Result<> set_schema_option(wire::SchemaOptions::Builder out, const std::string& name,
                           const std::string& value);

/// For commands that read or write values.
Flag raw_flag();
ValueForm value_form(const Arguments& arguments);

}  // namespace shoal
