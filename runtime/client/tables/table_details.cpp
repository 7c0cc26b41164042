#include "runtime/client/tables/table_details.hpp"

#include <shoal/errors.hpp>

#include "actors/kit/lists.hpp"
#include "runtime/client/tables/table_changes.hpp"
#include "storage/forms/columns/arrow_columns.hpp"

namespace shoal {
namespace {

Result<> write_column_details(wire::TableDetails::Column::Builder out, const ColdTable& table,
                              std::size_t index) {
  const TableColumn& column = table.columns[index];
  out.setName(column.name);
  out.setType(column.type.name());
  for (const TableSegment& segment : table.segments) {
    out.setNulls(out.getNulls() + segment.chunks[index].nulls);
    if (segment.chunks[index].has_uncounted_nulls) out.setHasUncountedNulls(true);
  }
  if (column.arrow_field.empty()) return {};
  SHOAL_LET(field, field_for(column));
  out.setArrowType(field.type_name());
  return {};
}

}  // namespace

Result<ColdTable> read_live_table(Session& session, const std::string& name) {
  SHOAL_LET(state, session.describe());
  SHOAL_LET(entry, find_table(*state.catalog, name));
  NodeCalls nodes(session, state);
  return read_table(nodes, entry);
}

Result<Message<wire::TableDetails>> read_table_details(Session& session, const std::string& name) {
  SHOAL_LET(table, read_live_table(session, name));
  std::set<std::uint32_t> distinct;
  for (const TableSegment& segment : table.segments) distinct.insert(segment.group);
  const std::vector<std::uint32_t> groups(distinct.begin(), distinct.end());
  Result<> written;
  auto details = Message<wire::TableDetails>::build([&](wire::TableDetails::Builder out) {
    auto summary = out.initSummary();
    summary.setName(table.name);
    summary.setDevice(table.device);
    summary.setRows(table.rows());
    summary.setBytes(table.bytes());
    summary.setSegments(table.segments.size());
    out.setGroups(as_list(groups));
    auto columns = out.initColumns(table.columns.size());
    for (unsigned index = 0; index < columns.size() && written; ++index)
      written = write_column_details(columns[index], table, index);
  });
  if (!written) return written.error();
  return details;
}

}  // namespace shoal
