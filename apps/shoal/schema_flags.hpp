#pragma once

#include "apps/shoal/command_line.hpp"
#include "storage/schemas/schema_choice.hpp"

namespace shoal {

class FollowedSchemas;
struct Store;

/// The flags that give a store its schema. `store set` has settings of the same names.
const std::vector<Flag>& schema_flags();
bool is_schema_flag(std::string_view name);

Result<SchemaChoice> parse_schema_flags(const Arguments& arguments);
/// Takes its own out of words such as schema=a.avsc, and leaves the rest.
Result<SchemaChoice> take_schema_settings(std::vector<std::string>& words);

/// For commands that read or write values.
Flag raw_flag();
ValueForm value_form(const Arguments& arguments);

/// Null for a store with no schema. The target must outlive it.
std::shared_ptr<FollowedSchemas> follow_schemas(Target& target, const std::string& name, const Store& store);
/// The same, for a command that has not looked at the catalog.
Result<std::shared_ptr<FollowedSchemas>> find_schemas(Target& target, const std::string& name);

/// Makes keys as they were typed into stored ones. `schemas` may be null.
Result<> encode_keys(const FollowedSchemas* schemas, std::vector<std::string>& keys);

/// A transform works on a value's stored bytes.

}  // namespace shoal
