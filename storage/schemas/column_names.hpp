#pragma once

#include <cstddef>
#include <shoal/result.hpp>
#include <string>
#include <string_view>
#include <vector>

#include "storage/base/notify.hpp"

namespace shoal {

/// Whether two names differ only in case and surrounding spaces.
bool same_name(std::string_view one, std::string_view other);

/// The column with exactly that name, or else the only one with the same_name().
/// A failure suggests the nearest names and lists them all.
Result<std::size_t> find_column(std::string_view name, const std::vector<std::string>& columns);

/// `The columns are "a", "b".` A long list is cut short.
std::string list_columns(const std::vector<std::string>& columns);

/// Names under which no cell can hide another: an empty third name becomes `column_3`, and a second `id`
/// becomes `id_2`. `notify` is told of the changes.
std::vector<std::string> make_names_distinct(std::vector<std::string> names, const Notify& notify);

}  // namespace shoal
