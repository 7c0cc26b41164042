#pragma once

#include "storage/arrow/arrow_source.hpp"
#include "storage/forms/columns/cold_table.hpp"
#include "storage/forms/columns/column.hpp"

namespace shoal {

// Arrow arrays as the columns of tables, and back. Nothing is lost either way.

/// A duration is a decimal of seconds. What SQL has no type for is text, as ArrowJsonWriter writes it.
SqlType sql_type_of(const ArrowField& field);

/// Whether it is a list, a struct or a map.
bool is_nested(const ArrowField& field);

/// The column that keeps a field's values. It remembers the field, so that they can leave as they came.
Result<TableColumn> column_for(const ArrowField& field);

/// Whether SQL orders the values as Parquet does, so that bounds on them are bounds on the column.
bool keeps_order(const ArrowField& field);

/// `count` values from `first` on, in the type `type`, which is that of column_for() or one that holds it.
/// A value that the type would change is an error that names the column.
/// The result may share the array's memory, and keeps it alive.
Result<Column> import_column(const ArrowField& field, const ArrowArrayPointer& array, std::size_t first,
                             std::size_t count, SqlType type);

/// The field that a column came from, or else the natural one for its type.
Result<ArrowField> field_for(const TableColumn& column);

/// A type that holds the values of both, and under which those of a column of `own` keep their meaning.
std::optional<ArrowField> widen_field(const ArrowField& own, const ArrowField& other);

/// A value that the field does not hold exactly is an error that names the column.
Result<ArrowArrayPointer> export_column(const Column& column, const ArrowField& field);

}  // namespace shoal
