#include "storage/ingest/record_columns.hpp"

#include <shoal/manifest.capnp.h>

#include <algorithm>

#include "storage/arrow/arrow_json.hpp"
#include "storage/arrow/categories.hpp"
#include "storage/base/sealed.hpp"
#include "storage/schemas/column_names.hpp"

namespace shoal {
namespace {

constexpr SealedFormat columns_format{"SHOALCOL", 1, "list of columns"};

Error damaged_columns() {
  return make_error(ErrorCode::damaged, "the list of columns is damaged: a field has the wrong type");
}

const ArrowField* column_named(const RecordColumns& columns, const std::string& name) {
  const auto found = std::ranges::find(columns.schema.children, name, &ArrowField::name);
  return found == columns.schema.children.end() ? nullptr : &*found;
}

/// Whether a value has only one spelling in types of that kind. 12.5 and 12.50 are one value, and two keys.
bool has_one_spelling(const ArrowField& column) {
  using Kind = ArrowField::Kind;
  return column.kind() == Kind::integer || column.kind() == Kind::text || column.kind() == Kind::date;
}

bool make_keys_alike(const RecordColumns& first, const RecordColumns& second) {
  return first.key == second.key && std::ranges::all_of(first.key, [&](const std::string& name) {
           const ArrowField* one = column_named(first, name);
           const ArrowField* other = column_named(second, name);
           return one != nullptr && other != nullptr && one->kind() == other->kind() &&
                  (one->format == other->format || has_one_spelling(*one));
         });
}

}  // namespace

std::string encode_columns(const RecordColumns& columns) {
  return seal(columns_format, *Message<wire::Columns>::build([&](wire::Columns::Builder out) {
                out.setSchema(as_data(encode_field(columns.schema)));
                auto key = out.initKey(columns.key.size());
                for (unsigned index = 0; index < key.size(); ++index) key.set(index, columns.key[index]);
              }));
}

Result<std::optional<RecordColumns>> decode_columns(std::string_view stored) {
  if (stored.empty()) return std::optional<RecordColumns>();
  SHOAL_LET(in, unseal<wire::Columns>(columns_format, stored));
  try {
    SHOAL_LET(schema, decode_field(as_view(in->getSchema())));
    if (schema.kind() != ArrowField::Kind::record || in->getKey().size() > schema.children.size())
      return damaged_columns();
    RecordColumns columns{std::move(schema)};
    for (const auto name : in->getKey()) columns.key.emplace_back(as_view(name));
    return std::optional(std::move(columns));
  } catch (const kj::Exception&) {
    return damaged_columns();
  }
}

Result<std::string> merge_columns(std::string_view earlier, std::string_view later) {
  if (earlier == later) return std::string(earlier);
  SHOAL_LET(first, decode_columns(earlier));
  SHOAL_LET(second, decode_columns(later));
  if (!first || !second) return std::string();
  SHOAL_LET(schema, merge_fields(first->schema, second->schema));
  if (!make_keys_alike(*first, *second)) second->key.clear();
  std::string merged = encode_columns({std::move(schema), second->key});
  if (merged.size() <= columns_bytes_max) return merged;
  return make_error(ErrorCode::too_large, "the columns' names and types are past the limit of 4 MiB");
}

Result<std::string> merge_untyped(std::string_view earlier, const std::vector<std::string>& key) {
  SHOAL_LET(columns, decode_columns(earlier));
  if (!columns) return std::string();
  const auto is_alike = [&](const std::string& own, const std::string& typed) {
    const ArrowField* column = column_named(*columns, own);
    return same_name(own, typed) && column != nullptr && has_one_spelling(*column);
  };
  if (std::ranges::equal(columns->key, key, is_alike)) return std::string(earlier);
  return encode_columns({columns->schema, {}});
}

ColumnsCheck::ColumnsCheck(std::string_view stored) {
  auto columns = decode_columns(stored);
  if (!columns || !*columns) return;
  schema_ = std::make_unique<ArrowField>(with_wide_indices(std::move((*columns)->schema)));
  builder_ = std::make_unique<ArrowJsonBuilder>(*schema_);
}

ColumnsCheck::~ColumnsCheck() = default;

Result<> ColumnsCheck::add(std::string_view value) {
  constexpr std::size_t kept_rows_max = 256;
  constexpr std::size_t kept_bytes_max = std::size_t{1} << 20;
  if (!builder_) return {};
  Result<> added = builder_->add_json(value);
  if (!added) {
    builder_.reset();
  } else if (builder_->rows() >= kept_rows_max || builder_->bytes() >= kept_bytes_max) {
    builder_->finish();
  }
  return added;
}

std::string types_are_dropped(const Error& cause) {
  return fmt::format(
      "{}\nThe records are stored all the same, but the store does not keep its columns' Arrow types.",
      cause.summary());
}

}  // namespace shoal
