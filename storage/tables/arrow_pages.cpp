#include "storage/tables/arrow_pages.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/arrow/arrow_array.hpp"
#include "storage/base/limits.hpp"
#include "storage/forms/columns/value_text.hpp"
#include "storage/schemas/column_names.hpp"

namespace shoal {
namespace {

constexpr std::uint64_t typed_page_bytes_max = std::uint64_t{8} << 20;
/// With one more row of the greatest size, a segment still fits in a message.
constexpr std::uint64_t typed_segment_bytes_max = std::uint64_t{48} << 20;

using FieldKind = ArrowField::Kind;

/// Whether its values in SQL mean what they say only to one who knows the type.
bool needs_its_type(const ArrowField& field) {
  return field.kind() == FieldKind::duration || field.kind() == FieldKind::time ||
         field.kind() == FieldKind::binary || is_nested(field);
}

/// Whether a float at any depth of `given` has more bits than its place in `own`.
bool has_wider_floats(const ArrowField& own, const ArrowField& given, bool is_map_entry = false) {
  if (own.kind() != given.kind()) return false;
  if (own.kind() == FieldKind::real) return given.bits() > own.bits();
  const bool is_by_name = own.kind() == FieldKind::record && !is_map_entry;
  for (std::size_t index = 0; index < given.children.size(); ++index) {
    const ArrowField& child = given.children[index];
    const auto place = is_by_name ? std::ranges::find(own.children, child.name, &ArrowField::name)
                                  : own.children.begin() + std::min(index, own.children.size());
    if (place != own.children.end() && has_wider_floats(*place, child, own.kind() == FieldKind::map))
      return true;
  }
  return false;
}

bool can_meet(const ArrowField& own, const ArrowField& given) {
  // Nested values are kept as JSON, in which the double 0.1 would pass for the float that prints so.
  if (is_nested(own) && has_wider_floats(own, given)) return false;
  if (own.kind() != given.kind()) return !needs_its_type(own) && !needs_its_type(given);
  return own.kind() != FieldKind::timestamp || own.zone().empty() == given.zone().empty();
}

ArrowField without_dictionary(ArrowField field) {
  field.index_format.clear();
  field.categories.clear();
  return field;
}

/// What a column that a schema declares remembers of the input's type: only what SQL has no way to declare.
std::string undeclarable_part(const ArrowField& given, SqlType type) {
  if (given.kind() == FieldKind::timestamp && !given.zone().empty() && type.is(TypeKind::timestamp))
    return encode_field(
        {given.name, fmt::format("ts{}:{}", type.has_nanoseconds() ? 'n' : 'u', given.zone())});
  return needs_its_type(given) && sql_type_of(given) == type ? encode_field(given) : "";
}

/// The values of an array for a column that has another Arrow type.
Result<Column> import_as(const ArrowField& given, const ArrowArrayPointer& array, const ArrowField& own) {
  if (is_nested(own)) {
    SHOAL_LET(converted, convert_array(array, given, own));
    return import_column(own, converted, 0, array->length, text_type);
  }
  SHOAL_LET(values, import_column(given, array, 0, array->length, sql_type_of(own)));
  return fit_to_field(values, own);
}

/// Takes a double that is how a float prints, such as 0.1, for that float.
Column read_as_floats(const Column& reals) {
  Column floats = Column::allocate(real_type, reals.size);
  floats.null_flags = reals.null_flags;
  std::ranges::transform(std::span(reals.values<double>(), reals.size), floats.values<double>(),
                         [](double real) {
                           const auto single = static_cast<float>(real);
                           if (single == real) return real;
                           const auto printed = parse_value(real_type, fmt::format("{}", single));
                           return printed && printed->real == real ? double{single} : real;
                         });
  return floats;
}

}  // namespace

Result<Column> fit_to_field(const Column& column, const ArrowField& field) {
  const ArrowField plain = without_dictionary(field);
  const bool is_float = column.type == real_type && field.kind() == FieldKind::real && field.bits() == 32;
  SHOAL_LET(array, export_column(is_float ? read_as_floats(column) : column, plain));
  SHOAL_LET(fitted, import_column(plain, array, 0, column.size, column.type));
  fitted.id = column.id;
  return std::move(fitted);
}

Result<std::optional<ArrowField>> admit_cells(TableColumn& column) {
  if (column.arrow_field.empty()) return std::optional<ArrowField>();
  SHOAL_LET(own, field_for(column));
  own = without_dictionary(std::move(own));
  own.is_nullable = true;
  if (own.kind() == FieldKind::null) own.format = "u";
  column.arrow_field = encode_field(own);
  return std::optional(std::move(own));
}

Result<> ArrowPager::begin(const ArrowField& schema, const Notify& notify) {
  dictionaries_.emplace(schema);
  return plan(schema, notify);
}

Result<std::vector<TableColumn>> ArrowPager::finish() {
  SHOAL_TRY(flush());
  SHOAL_TRY(plan(dictionaries_->schema(), [](const std::string&) {}));
  std::vector<TableColumn> columns(fillings_.size());
  std::ranges::transform(fillings_, columns.begin(), &Filling::column);
  return columns;
}

Result<> ArrowPager::plan(const ArrowField& schema, const Notify& notify) {
  schema_ = schema;
  fillings_.clear();
  std::vector<std::string> names(schema_.children.size());
  std::ranges::transform(schema_.children, names.begin(), &ArrowField::name);
  names = make_names_distinct(std::move(names), notify);
  std::vector<std::string> known;
  for (const TableColumn& column : declared_) {
    known.push_back(column.name);
    fillings_.push_back({column});
  }
  const auto is_known = [&](const std::string& name) { return static_cast<bool>(find_column(name, known)); };
  const bool may_add = declared_.empty() || (is_append_ && std::ranges::any_of(names, is_known));
  for (std::size_t source = 0; source < names.size(); ++source) {
    ArrowField& given = schema_.children[source];
    given.name = names[source];
    const auto found = find_column(given.name, known);
    if (found && !fillings_[*found].source) {
      fillings_[*found].source = source;
      continue;
    }
    if (found || !may_add) {
      return invalid("the input has a column {}, for which the table has no place\n{}", quote(given.name),
                     list_columns(known));
    }
    ArrowField added = given;
    if (is_append_) {
      added.is_nullable = true;
      notify(fmt::format("the table gains the column {}, which is NULL in its earlier rows.",
                         quote(given.name)));
    }
    SHOAL_LET(column, column_for(added));
    fillings_.push_back({std::move(column), source});
  }
  if (fillings_.empty() || fillings_.size() > table_columns_max)
    return invalid("the input gives {} columns, and a table has from 1 to {}", fillings_.size(),
                   table_columns_max);
  for (Filling& filling : std::span(fillings_).first(known.size())) {
    if (!filling.source)
      notify(fmt::format("the input has no column {}, so it is NULL in these rows.",
                         quote(filling.column.name)));
    SHOAL_TRY(match(filling));
  }
  return {};
}

Result<> ArrowPager::match(Filling& filling) const {
  TableColumn& column = filling.column;
  ArrowField given = filling.source ? schema_.children[*filling.source] : ArrowField{.format = "n"};
  given.name = column.name;
  const bool has_values = given.kind() != FieldKind::null;
  if (column.arrow_field.empty()) {
    if (!is_append_) column.arrow_field = undeclarable_part(given, column.type);
    return {};
  }
  SHOAL_LET(own, field_for(column));
  if (own.kind() == FieldKind::null) {
    own = given;
    own.is_nullable = true;
    column.type = sql_type_of(own);
  } else if (has_values) {
    if (!can_meet(own, given)) {
      return invalid(
          "column {} has the type {} in the table, and {} in the input\nWrite the input with the table's "
          "type.",
          quote(given.name), own.type_name(), given.type_name());
    }
    own = widen_field(own, given).value_or(without_dictionary(own));
    if (own.format != given.format || own.children != given.children) filling.own = own;
  }
  own.is_nullable |= given.is_nullable || !has_values;
  if (filling.own) filling.own->is_nullable = true;
  column.arrow_field = encode_field(own);
  return {};
}

Result<Column> ArrowPager::fill(const Filling& filling, const ArrowBatch& batch, std::size_t first,
                                std::size_t count) const {
  const TableColumn& column = filling.column;
  Result<Column> values = Column::repeat(column.type, null_value, filling.source ? 0 : count);
  if (filling.source) {
    const ArrowField& given = schema_.children[*filling.source];
    const ArrowArrayPointer& array = batch.columns[*filling.source];
    values = filling.own ? import_as(given, slice_array(array, first, count), *filling.own)
                         : import_column(given, array, first, count, column.type);
  }
  if (!values) {
    Error error = values.error().at(batch.origin);
    // No type would hold such a value, and its error has its own remedy.
    if (error.reason == "unreadable_value") return error;
    return error.with_message(error.message +
                              "\nCorrect the value, or give the column another type with `schema`.");
  }
  for (std::size_t row = 0; column.is_required && values->null_flags && row < count; ++row) {
    if (!values->is_null(row)) continue;
    return invalid(
        "{} row {}: column {} is NOT NULL, but has no value here\nFill it in, or change the schema.",
        batch.origin, batch.first_row + first + row, quote(column.name));
  }
  return values;
}

Result<> ArrowPager::add(const ArrowBatch& batch) {
  if (const auto noted = dictionaries_->add(batch); !noted) return noted.error().at(batch.origin);
  for (std::size_t first = 0; first < batch.rows;) {
    RowBatch rows{std::min<std::uint64_t>(
        {batch.rows - first, page_rows_max - page_rows_, segment_rows_ - rows_in_segment_})};
    for (const Filling& filling : fillings_) {
      SHOAL_LET(column, fill(filling, batch, first, rows.rows));
      column.id = rows.columns.size();
      rows.columns.push_back(std::move(column));
    }
    // Large rows are taken a few at a time.
    for (std::size_t done = 0, count = rows.rows; done < rows.rows; done += count) {
      count = std::min<std::uint64_t>(
          {count, rows.rows - done, page_rows_max - page_rows_, segment_rows_ - rows_in_segment_});
      while (count > 1 && rows.slice(done, count).bytes() > typed_page_bytes_max) count /= 2;
      const RowBatch piece = rows.slice(done, count);
      if (count == 1 && piece.bytes() > value_bytes_max) {
        return make_error(ErrorCode::too_large, "{} row {}: the row is past the limit of {} MiB",
                          batch.origin, batch.first_row + first + done, value_bytes_max >> 20);
      }
      SHOAL_TRY(take(piece));
    }
    first += rows.rows;
  }
  return {};
}

Result<> ArrowPager::take(const RowBatch& rows) {
  page_rows_ += rows.rows;
  page_bytes_ += rows.bytes();
  rows_in_segment_ += rows.rows;
  const bool ends_segment =
      rows_in_segment_ == segment_rows_ || bytes_in_segment_ + page_bytes_ >= typed_segment_bytes_max;
  const bool ends_page = ends_segment || page_rows_ == page_rows_max || page_bytes_ >= typed_page_bytes_max;
  pieces_.push_back(ends_page ? rows : join_batches({&rows, 1}));
  if (ends_page) SHOAL_TRY(flush());
  if (ends_segment) {
    ++segment_;
    rows_in_segment_ = bytes_in_segment_ = 0;
  }
  return {};
}

Result<> ArrowPager::flush() {
  if (pieces_.empty()) return {};
  const std::vector<RowBatch> pieces = std::exchange(pieces_, {});
  bytes_in_segment_ += std::exchange(page_bytes_, 0);
  page_rows_ = 0;
  return receive_(pieces.size() == 1 ? pieces.front() : join_batches(pieces), segment_);
}

}  // namespace shoal
