#include "storage/schemas/compatibility.hpp"

#include <algorithm>
#include <set>

#include <shoal/errors.hpp>
#include "storage/base/limits.hpp"
#include "storage/schemas/json_values.hpp"
#include "storage/schemas/serializer.hpp"

namespace shoal {
namespace {

using Kind = DataType::Kind;
using Field = DataType::Field;

std::string spelling(const DataType& type) {
  const bool says_more = !type.meaning.empty() && type.meaning != type.name;
  return type.name + (says_more ? " as " + type.meaning : "") +
         (type.size ? fmt::format(" of {} bytes", *type.size) : "");
}

const Field* with_name(const DataType& record, const std::string& name) {
  const auto found = std::ranges::find(record.fields, name, &Field::name);
  return found == record.fields.end() ? nullptr : &*found;
}

const Field* with_number(const DataType& record, std::optional<std::int32_t> number) {
  const auto found = std::ranges::find(record.fields, number, &Field::number);
  return !number || found == record.fields.end() ? nullptr : &*found;
}

/// Which fields may be added and removed.
enum class FieldChanges {
  for_readers,     ///< Those that readers can do without.
  any_added,       ///< The same, but any may be added.
  keeping_values,  ///< None may be removed. One that may be null can be added, and one can take an alias.
};

class SchemaComparison {
 public:
  /// Avro's readers widen numbers, and match symbols by name. The others' do neither.
  SchemaComparison(bool is_avro, FieldChanges changes) : is_avro_(is_avro), changes_(changes) {}

  Result<> compare(const DataType& older, const DataType& newer, std::size_t depth) {
    // A pair that comes again is sound, or is being compared. No value is nested deeper than the limit.
    if (depth > nesting_max || !compared_.emplace(&older, &newer).second) return {};
    if (older.kind == Kind::choice) {
      for (const DataType* branch : older.branches) {
        if (successor(*branch, newer) == nullptr) return changed(older, newer);
        SHOAL_TRY(compare(*branch, newer, depth));
      }
      return {};
    }
    const DataType* next = successor(older, newer);
    if (next == nullptr) return changed(older, newer);
    if (older.kind == Kind::record) return compare_fields(older, *next, depth + 1);
    if (older.keys != nullptr) SHOAL_TRY(compare(*older.keys, *next->keys, depth + 1));
    if (older.items == nullptr) return compare_symbols(older, *next);
    const auto items = compare(*older.items, *next->items, depth + 1);
    return items ? items : within("[]", items.error());
  }

 private:
  static Error changed(const DataType& older, const DataType& newer) {
    return invalid("its type changes from {} to {}", spelling(older), spelling(newer));
  }

  bool can_hold(const DataType& older, const DataType& newer) const {
    if (older.meaning != newer.meaning || older.size != newer.size) return false;
    if (is_avro_ && older.kind == Kind::integer && newer.kind == Kind::real) return true;
    return older.kind == newer.kind && (is_avro_ ? older.bits <= newer.bits : older.bits == newer.bits);
  }

  /// `newer`, or its branch, that takes the place of `older`. Null if none can.
  const DataType* successor(const DataType& older, const DataType& newer) const {
    if (newer.kind != Kind::choice) return can_hold(older, newer) ? &newer : nullptr;
    const DataType* found = nullptr;
    for (const DataType* branch : newer.branches) {
      if (can_hold(older, *branch) && (found == nullptr || branch->name == older.name)) found = branch;
    }
    return found;
  }

  Result<> compare_symbols(const DataType& older, const DataType& newer) const {
    for (const DataType::Symbol& symbol : older.symbols) {
      const auto found = std::ranges::find(newer.symbols, symbol.name, &DataType::Symbol::name);
      if (found == newer.symbols.end()) return invalid("the symbol {} is removed", quote(symbol.name));
      if (!is_avro_ && found->number != symbol.number)
        return invalid("the symbol {} changes from {} to {}", quote(symbol.name), symbol.number,
                       found->number);
    }
    return {};
  }

  const Field* heir(const DataType& record, const Field& older) const {
    return changes_ == FieldChanges::keeping_values ? find_field(record, older.name)
                                                    : with_name(record, older.name);
  }

  bool may_be_added(const Field& field) const {
    return !field.required || changes_ == FieldChanges::any_added ||
           (changes_ == FieldChanges::keeping_values && field.type->takes_null());
  }

  Result<> compare_field(const Field& older, const DataType& record, std::size_t depth) {
    const Field* newer = heir(record, older);
    if (newer == nullptr && changes_ == FieldChanges::keeping_values) return invalid("it is removed");
    const Field* taker = with_number(record, older.number);
    if (taker != nullptr && taker != newer)
      return invalid("its number {} is given to {}", *older.number, quote(taker->name));
    if (newer == nullptr && older.required)
      return invalid("it is removed, and readers {}", older.number ? "require it" : "have no default for it");
    if (newer == nullptr) return {};
    if (newer->number != older.number)
      return invalid("its number changes from {} to {}", *older.number, *newer->number);
    if (older.number && older.required != newer->required)
      return invalid("it {} required", older.required ? "is no longer" : "becomes");
    return compare(*older.type, *newer->type, depth);
  }

  Result<> compare_fields(const DataType& older, const DataType& newer, std::size_t depth) {
    for (const Field& field : older.fields) {
      if (const auto same = compare_field(field, newer, depth); !same)
        return within(field.name, same.error());
    }
    std::set<const Field*> heirs;
    for (const Field& field : older.fields) heirs.insert(heir(newer, field));
    for (const Field& field : newer.fields) {
      if (!may_be_added(field) && !heirs.contains(&field))
        return within(field.name,
                      invalid("it is new, and {}", field.number ? "is required" : "has no default"));
    }
    return {};
  }

  bool is_avro_;
  FieldChanges changes_;
  std::set<std::pair<const DataType*, const DataType*>> compared_;
};

/// For the types that keys may have, which never hold themselves.
bool is_same_key(const DataType* older, const DataType* newer) {
  const auto is_same_field = [](const Field& one, const Field& other) {
    return one.name == other.name && one.number == other.number && is_same_key(one.type, other.type);
  };
  const auto is_same_symbol = [](const DataType::Symbol& one, const DataType::Symbol& other) {
    return one.name == other.name && one.number == other.number;
  };
  return older->kind == newer->kind && older->bits == newer->bits && older->size == newer->size &&
         older->meaning == newer->meaning &&
         std::ranges::equal(older->fields, newer->fields, is_same_field) &&
         std::ranges::equal(older->symbols, newer->symbols, is_same_symbol) &&
         std::ranges::equal(older->branches, newer->branches, is_same_key);
}

/// A file that defines both keys and values changes whenever the values do, so its text is not compared.
Result<> check_keys(const SerializerSpec& older, const SerializerSpec& newer) {
  if (older == newer) return {};
  const Error refusal = invalid("the keys' serializer or schema changes, so clients could not find them");
  if (older.name != newer.name) return refusal;
  SHOAL_LET(before, make_serializer(older));
  SHOAL_LET(after, make_serializer(newer));
  if (is_same_key(before->type(), after->type())) return {};
  for (const auto& [one, other] :
       {std::pair(before->type(), after->type()), std::pair(after->type(), before->type())}) {
    for (const Field& field : one->fields) {
      const Field* same = with_name(*other, field.name);
      if (same == nullptr || !is_same_key(field.type, same->type)) return within(field.name, refusal);
    }
  }
  return refusal;
}

Result<> check_values(const SerializerSpec& older, const SerializerSpec& newer, FieldChanges changes) {
  if (older.name != newer.name)
    return invalid("the serializer changes from {} to {}", older.name, newer.name);
  SHOAL_LET(before, make_serializer(older));
  SHOAL_LET(after, make_serializer(newer));
  if (before->type() == nullptr) return {};
  const bool is_avro = older.name == "avro" || older.name == "binary-json";
  return SchemaComparison(is_avro, changes).compare(*before->type(), *after->type(), 0);
}

}  // namespace

Result<> check_compatible(const StoreSchema& older, const StoreSchema& newer) {
  SHOAL_TRY(check_keys(older.key, newer.key));
  return check_values(older.value, newer.value, FieldChanges::for_readers);
}

bool needs_only_defaults(const StoreSchema& older, const StoreSchema& newer) {
  return newer.value.name == "avro" && check_keys(older.key, newer.key) &&
         check_values(older.value, newer.value, FieldChanges::any_added);
}

bool holds_records(const SerializerSpec& wider, const SerializerSpec& narrower) {
  return wider == narrower || check_values(narrower, wider, FieldChanges::keeping_values);
}

}  // namespace shoal
