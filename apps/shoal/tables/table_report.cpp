#include "apps/shoal/tables/table_report.hpp"

#include <fmt/core.h>

#include <shoal/lines.hpp>
#include <shoal/text.hpp>

#include "apps/shoal/console.hpp"

namespace shoal {

void print_table_details(std::string_view verb, wire::TableDetails::Reader table) {
  Table rows;
  rows.reserve(table.getColumns().size());
  for (const auto column : table.getColumns()) {
    std::string type = column.getType();
    if (column.getArrowType().size() != 0)
      type.append(", from ").append(printable(as_view(column.getArrowType())));
    std::string nulls;
    if (column.getNulls() != 0)
      nulls = (column.getHasUncountedNulls() ? "at least " : "") + count_of(column.getNulls(), "NULL");
    rows.push_back({"", printable(as_view(column.getName())), type, nulls});
  }
  const auto summary = table.getSummary();
  print(fmt::format("{} {}: {}, {} in {}, on {} of the device {}.\n{}", verb, as_view(summary.getName()),
                    count_of(summary.getRows(), "row"), format_size(summary.getBytes()),
                    count_of(summary.getSegments(), "segment"), count_of(table.getGroups().size(), "group"),
                    as_view(summary.getDevice()), format_table(rows)));
}

}  // namespace shoal
