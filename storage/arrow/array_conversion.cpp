#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/arrow/arrow_array.hpp"
#include "storage/arrow/arrow_json.hpp"

namespace shoal {
namespace {

bool has_same_layout(const ArrowField& from, const ArrowField& to, bool is_map_entry = false) {
  const bool names_matter = from.kind() == ArrowField::Kind::record && !is_map_entry;
  return from.format == to.format && from.index_format == to.index_format &&
         std::ranges::equal(from.children, to.children, [&](const ArrowField& one, const ArrowField& other) {
           return (!names_matter || one.name == other.name) &&
                  has_same_layout(one, other, from.kind() == ArrowField::Kind::map);
         });
}

/// Converts the dictionary and the indices apart, so that the dictionary keeps its order.
Result<ArrowArrayPointer> convert_dictionary(const ArrowArrayPointer& array, const ArrowField& from,
                                             const ArrowField& to) {
  const auto values_of = [](const ArrowField& field) {
    return ArrowField{.name = field.name, .format = field.format, .children = field.children};
  };
  ArrowArrayParts parts = parts_of(array);
  SHOAL_LET(values, convert_array(std::exchange(parts.dictionary, nullptr), values_of(from), values_of(to)));
  SHOAL_LET(indices, convert_array(make_array(std::move(parts)), {.format = from.index_format},
                                   {.name = to.name, .format = to.index_format}));
  ArrowArrayParts converted = parts_of(indices);
  converted.dictionary = values;
  return make_array(std::move(converted));
}

}  // namespace

Result<ArrowArrayPointer> convert_array(const ArrowArrayPointer& array, const ArrowField& from,
                                        const ArrowField& to) {
  if (has_same_layout(from, to)) return array;
  if (!from.index_format.empty() && !to.index_format.empty()) return convert_dictionary(array, from, to);
  const ArrowJsonWriter writer(from, *array, true);
  ArrowJsonBuilder builder(to);
  std::string json;
  for (std::int64_t row = 0; row < array->length; ++row) {
    json.clear();
    if (const auto written = writer.append_json(row, json); !written)
      return written.error().at("the column " + quote(to.name));
    SHOAL_TRY(builder.add_json(json));
  }
  return builder.finish();
}

}  // namespace shoal
