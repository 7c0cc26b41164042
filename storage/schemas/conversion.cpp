#include "storage/schemas/conversion.hpp"

#include <algorithm>
#include <set>

#include <shoal/errors.hpp>
#include "storage/base/limits.hpp"
#include "storage/schemas/json_values.hpp"
#include "storage/schemas/serializer.hpp"

namespace shoal {
namespace {

using Kind = DataType::Kind;

/// Pairs that no value fits are left to the serializer, which names the line.
bool changes_values(const DataType& from, const DataType& to) {
  const bool is_number = to.kind == Kind::integer || to.kind == Kind::real || to.kind == Kind::decimal;
  switch (from.kind) {
    case Kind::string:
    case Kind::symbol:
      return is_number || to.kind == Kind::boolean || to.kind == Kind::bytes;
    case Kind::bytes:
      return is_number || to.kind == Kind::boolean || to.kind == Kind::string || to.kind == Kind::symbol;
    case Kind::integer:
    case Kind::real:
      // A real spends some of its bits on the exponent.
      return to.kind == Kind::real && to.bits < from.bits + (from.kind == Kind::integer ? 1 : 0);
    case Kind::decimal:
      return to.kind == Kind::real;
    default:
      return false;
  }
}

class ConversionCheck {
 public:
  /// Without `converts`, the values stay JSON, and only their units matter.
  ConversionCheck(bool has_units, bool converts) : has_units_(has_units), converts_(converts) {}

  Result<> compare(const DataType& from, const DataType& to, std::size_t depth) {
    if (depth > nesting_max || !compared_.emplace(&from, &to).second) return {};
    for (const DataType* branch : from.branches) SHOAL_TRY(compare(*branch, to, depth));
    if (from.kind == Kind::choice) return {};
    if (to.kind == Kind::choice) return compare_branches(from, to, depth);
    SHOAL_TRY(compare_simple(from, to));
    for (const DataType::Field& field : from.fields) {
      const DataType::Field* taker = find_field(to, field.name);
      if (taker == nullptr) continue;
      if (const auto same = compare(*field.type, *taker->type, depth + 1); !same)
        return within(field.name, same.error());
    }
    // Protocol Buffers keeps a map's items as entries.
    if (from.items == nullptr || to.items == nullptr) return {};
    const bool has_entries = to.kind == Kind::map && to.items->name.ends_with("Entry") && !has_units_;
    const DataType::Field* value = has_entries ? find_field(*to.items, "value") : nullptr;
    const auto items = compare(*from.items, value != nullptr ? *value->type : *to.items, depth + 1);
    return items ? items : within("[]", items.error());
  }

 private:
  Result<> compare_simple(const DataType& from, const DataType& to) const {
    if (has_units_ && from.kind == Kind::integer && to.kind == Kind::integer && !from.meaning.empty() &&
        !to.meaning.empty() && from.meaning != to.meaning) {
      return invalid("it is a {0}, and would be taken for a {1}\nWrite the file with a {1}.", from.meaning,
                     to.meaning);
    }
    if (!converts_ || !changes_values(from, to)) return {};
    return invalid(
        "its type is {}, and storing it as {} could change its values\nWrite the file with that type, or use "
        "a store whose schema has the file's.",
        from.kind == Kind::decimal ? from.meaning : from.name,
        to.kind == Kind::decimal ? to.meaning : to.name);
  }

  /// With no branch of its own kind, any might take it.
  Result<> compare_branches(const DataType& from, const DataType& choice, std::size_t depth) {
    const auto is_alike = [&](const DataType* branch) {
      return branch->kind == from.kind && branch->name == from.name;
    };
    auto alike = std::ranges::find_if(choice.branches, is_alike);
    if (alike == choice.branches.end())
      alike = std::ranges::find(choice.branches, from.kind, &DataType::kind);
    if (alike != choice.branches.end()) return compare(from, **alike, depth);
    for (const DataType* branch : choice.branches) SHOAL_TRY(compare(from, *branch, depth));
    return {};
  }

  bool has_units_;
  bool converts_;
  std::set<std::pair<const DataType*, const DataType*>> compared_;
};

Result<> compare_specs(const SerializerSpec& from, const SerializerSpec& to, bool converts) {
  if (from == to) return {};
  SHOAL_LET(source, make_serializer(from));
  SHOAL_LET(target, make_serializer(to));
  if (target->type() == nullptr) return {};
  return ConversionCheck(to.name == "avro", converts).compare(*source->type(), *target->type(), 0);
}

}  // namespace

Result<> check_units(const SerializerSpec& from, const SerializerSpec& to) {
  return compare_specs(from, to, false);
}

Result<> check_conversion(const SerializerSpec& from, const SerializerSpec& to) {
  return compare_specs(from, to, true);
}

}  // namespace shoal
