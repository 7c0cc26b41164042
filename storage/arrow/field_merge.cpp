#include <algorithm>
#include <map>
#include <optional>

#include <shoal/errors.hpp>
#include "storage/arrow/categories.hpp"

namespace shoal {
namespace {

std::optional<std::string> merged_integer(const ArrowField& one, const ArrowField& other) {
  if (one.is_unsigned() == other.is_unsigned()) return (one.bits() >= other.bits() ? one : other).format;
  const auto signed_bits = [](const ArrowField& field) {
    return field.bits() * (field.is_unsigned() ? 2 : 1);
  };
  const unsigned bits = std::max(signed_bits(one), signed_bits(other));
  if (bits > 64) return std::nullopt;
  return bits == 64 ? "l" : bits == 32 ? "i" : "s";
}

/// Of a decimal or an integer.
int digits_before_point(const ArrowField& field) {
  if (field.kind() == ArrowField::Kind::decimal) return static_cast<int>(field.precision()) - field.scale();
  if (field.bits() == 64) return field.is_unsigned() ? 20 : 19;
  return field.bits() == 32 ? 10 : field.bits() == 16 ? 5 : 3;
}

std::optional<std::string> merged_number(const ArrowField& one, const ArrowField& other) {
  using enum ArrowField::Kind;
  if (one.kind() == real && other.kind() == real) return (one.bits() >= other.bits() ? one : other).format;
  if (one.kind() == real || other.kind() == real) {
    const ArrowField& exact = one.kind() == real ? other : one;
    return exact.kind() == integer && exact.bits() <= 32 ? std::optional<std::string>("g") : std::nullopt;
  }
  if (one.kind() == integer && other.kind() == integer)
    if (auto format = merged_integer(one, other)) return format;
  const int scale = std::max(one.scale(), other.scale());
  const int precision = std::max(digits_before_point(one), digits_before_point(other)) + scale;
  if (precision > 76) return std::nullopt;
  return fmt::format("d:{},{}{}", precision, scale, precision > 38 ? ",256" : "");
}

std::optional<std::string> merged_format(const ArrowField& one, const ArrowField& other) {
  using enum ArrowField::Kind;
  if (one.format == other.format) return one.format;
  const auto is_number = [](ArrowField::Kind kind) {
    return kind == integer || kind == real || kind == decimal;
  };
  if (is_number(one.kind()) && is_number(other.kind())) return merged_number(one, other);
  if (one.kind() != other.kind() || one.zone().empty() != other.zone().empty()) return std::nullopt;
  if (one.kind() == text) return "U";
  if (one.kind() == binary) return "Z";
  if (one.kind() == list) return "+L";
  if (one.kind() == date) return "tdm";
  const std::string& finer = (one.second_digits() >= other.second_digits() ? one : other).format;
  return one.zone() == other.zone() ? finer : finer.substr(0, 4) + "UTC";
}

void merge_dictionaries(const ArrowField& later, ArrowField& merged) {
  if (merged.index_format.empty() || later.index_format.empty()) {
    merged.index_format.clear();
    merged.categories.clear();
    return;
  }
  merged.index_format =
      merged_integer({.format = merged.index_format}, {.format = later.index_format}).value_or("l");
  add_categories(merged, later.categories);
  if (!merged.is_ordered && category_bytes(merged.categories) > unordered_category_bytes_max)
    forget_categories(merged);
}

Result<ArrowField> merge_at(const std::string& path, const ArrowField& earlier, const ArrowField& later);

Result<> merge_members(const std::string& path, const ArrowField& later, ArrowField& merged) {
  std::map<std::string_view, const ArrowField*> added;
  for (const ArrowField& member : later.children) added.emplace(member.name, &member);
  for (ArrowField& member : merged.children) {
    const auto match = added.extract(member.name);
    if (match.empty()) {
      member.is_nullable = true;
      continue;
    }
    const std::string member_path = path.empty() ? member.name : fmt::format("{}.{}", path, member.name);
    SHOAL_LET(both, merge_at(member_path, member, *match.mapped()));
    member = std::move(both);
  }
  for (const ArrowField& member : later.children)
    if (added.contains(member.name)) merged.children.emplace_back(member).is_nullable = true;
  if (merged.children.size() >= arrow_fields_max)
    return invalid("the columns are past the limit of {}", arrow_fields_max);
  return {};
}

/// Writers differ in what they call a list's items and a map's keys and values, so these match by position.
Result<> merge_items(const std::string& path, const ArrowField& later, ArrowField& merged) {
  for (std::size_t i = 0; i < merged.children.size(); ++i) {
    SHOAL_LET(both, merge_at(path, merged.children[i], later.children[i]));
    merged.children[i] = std::move(both);
  }
  return {};
}

Result<ArrowField> merge_at(const std::string& path, const ArrowField& earlier, const ArrowField& later) {
  using enum ArrowField::Kind;
  if (earlier == later) return earlier;
  if (earlier.kind() == null || later.kind() == null) {
    ArrowField merged = earlier.kind() == null ? later : earlier;
    merged.name = earlier.name;
    merged.is_nullable = true;
    return merged;
  }
  const std::optional<std::string> format = merged_format(earlier, later);
  const bool is_extension = !earlier.extension_name().empty() || !later.extension_name().empty();
  if (!format || (is_extension && earlier.type_name() != later.type_name())) {
    return invalid(
        "the column {} is {} here and {} before, and no type holds both exactly.\nCast it to one type.",
        quote(path), later.type_name(), earlier.type_name());
  }
  ArrowField merged = earlier;
  merged.format = *format;
  merged.is_nullable |= later.is_nullable;
  merged.is_ordered &= later.is_ordered;
  merge_dictionaries(later, merged);
  if (merged.kind() == record) {
    SHOAL_TRY(merge_members(path, later, merged));
  } else if (merged.kind() == map) {
    SHOAL_TRY(merge_items(path, later.children[0], merged.children[0]));
  } else {
    SHOAL_TRY(merge_items(path, later, merged));
  }
  // What a writer noted about one type, as pandas does, would mislead a reader of another.
  if (merged.metadata != later.metadata && merged.type_name() != earlier.type_name()) merged.metadata.clear();
  return merged;
}

}  // namespace

Result<ArrowField> merge_fields(const ArrowField& earlier, const ArrowField& later) {
  return merge_at(earlier.kind() == ArrowField::Kind::record ? "" : earlier.name, earlier, later);
}

}  // namespace shoal
