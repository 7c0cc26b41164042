#pragma once

#include <algorithm>
#include <set>

#include "storage/forms/matching/fields.hpp"

namespace shoal {

/// The names of some records' fields, by which a mistyped one is told from one that matches nothing.
struct FieldNames {
  static constexpr std::size_t count_max = 512;
  static constexpr std::size_t name_bytes_max = 256;

  std::set<std::string, std::less<>> names;
  /// Whether there are others that are not listed.
  bool has_more = false;

  void add(std::string_view name) {
    if (name.empty() || names.contains(name)) return;
    const bool fits = names.size() < count_max && name.size() <= name_bytes_max;
    if (fits) names.emplace(name);
    has_more |= !fits;
  }

  void add(const FieldNames& other) {
    for (const std::string& name : other.names) add(name);
    has_more |= other.has_more;
  }

  bool may_have(std::string_view wanted) const {
    return has_more || std::ranges::any_of(names, [&](const std::string& name) {
             return name_fit(wanted, name) != NameFit::none;
           });
  }
};

}  // namespace shoal
