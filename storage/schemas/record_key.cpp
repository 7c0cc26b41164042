#include "storage/schemas/record_key.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/base/limits.hpp"
#include "storage/base/text.hpp"
#include "storage/schemas/column_names.hpp"

namespace shoal {
namespace {

std::string_view join_escaped(std::span<const std::string_view> parts, std::string& storage) {
  storage.clear();
  for (const std::string_view part : parts) {
    for (const char byte : part) {
      if (byte == ':' || byte == '\\') storage += '\\';
      storage += byte;
    }
    storage += ':';
  }
  storage.pop_back();
  return storage;
}

std::vector<std::string> member_names(std::span<const JsonField> fields) {
  std::vector<std::string> names;
  for (const JsonField& field : fields) names.emplace_back(field.name);
  return names;
}

Error no_such_member(std::span<const JsonField> fields, const std::string& name) {
  Error error = find_column(name, member_names(fields)).error();
  error.message += "\nEach record needs its key at its top level.";
  if (std::ranges::count(fields, JsonField::Kind::container, &JsonField::kind) > 0) {
    error.message += " If the records are inside this object, take them out first.";
  }
  return error;
}

/// Follows find_column(), without building a list of names for each record.
Result<const JsonField*> find_key_member(std::span<const JsonField> fields, const std::string& name) {
  const auto exact = std::ranges::count(fields, name, &JsonField::name);
  if (exact == 1) return &*std::ranges::find(fields, name, &JsonField::name);
  if (exact > 1) return invalid("the object has the key {} more than once\nRemove all but one.", quote(name));
  const auto is_alike = [&](const JsonField& field) { return same_name(field.name, name); };
  if (std::ranges::count_if(fields, is_alike) == 1) return &*std::ranges::find_if(fields, is_alike);
  return no_such_member(fields, name);
}

}  // namespace

Result<std::string_view> make_key(std::span<const std::string_view> parts,
                                  const std::vector<std::string>& columns, std::string& storage) {
  std::size_t bytes = 0;
  for (const std::string_view part : parts) bytes += part.size();
  if (bytes == 0) {
    return invalid("the key {} is empty\nGive the record a key, remove it, or choose another `key`.",
                   quote(join(columns, ",")));
  }
  if (bytes <= key_bytes_max) {
    const std::string_view key = parts.size() == 1 ? parts[0] : join_escaped(parts, storage);
    if (key.size() <= key_bytes_max) return key;
  }
  return make_error(ErrorCode::too_large,
                    "the key {} is longer than the limit of {} KiB\nChoose another `key`.",
                    quote(join(columns, ",")), key_bytes_max >> 10);
}

Result<std::string_view> JsonKeyMaker::make(std::span<const JsonField> fields) {
  if (columns_.empty()) return key_is_needed(member_names(fields));
  parts_.clear();
  for (const std::string& name : columns_) {
    SHOAL_LET(field, find_key_member(fields, name));
    if (field->kind != JsonField::Kind::scalar) {
      return invalid("the key {} is {}\nGive the record a string or a number there, or choose another `key`.",
                     quote(field->name),
                     field->kind == JsonField::Kind::null ? "null" : "an object or an array");
    }
    parts_.push_back(field->text);
  }
  return make_key(parts_, columns_, storage_);
}

std::vector<std::string> split_key(std::string_view key) {
  std::vector<std::string> parts(1);
  for (std::size_t at = 0; at < key.size(); ++at) {
    if (key[at] == ':') {
      parts.emplace_back();
      continue;
    }
    if (key[at] == '\\' && at + 1 < key.size()) ++at;
    parts.back() += key[at];
  }
  return parts;
}

Error key_is_needed(const std::vector<std::string>& columns) {
  return invalid(
      "`key` is needed, to say which column identifies a record\n{}\nTo key each line by its number instead, "
      "add `format=lines`.",
      list_columns(columns));
}

}  // namespace shoal
