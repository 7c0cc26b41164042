#pragma once

#include <optional>

#include "storage/forms/columns/sql_type.hpp"

namespace shoal {

/// A value that is not NULL, as PostgreSQL's cast to text writes it. parse_value() reads it back exactly.
std::string format_value(SqlType type, const SqlValue& value);

/// As PostgreSQL's cast from text, which rounds a decimal to its scale and ignores a time zone. Empty if the
/// text is no such value. A text value refers to `text`.
std::optional<SqlValue> parse_value(SqlType type, std::string_view text);

}  // namespace shoal
