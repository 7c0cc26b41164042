#include "apps/shoal/tables/table_report.hpp"

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "apps/shoal/console.hpp"
#include "apps/shoal/report.hpp"
#include "apps/shoal/target.hpp"
#include "runtime/client/tables/archive_job.hpp"
#include "storage/base/text.hpp"
#include "storage/forms/columns/arrow_columns.hpp"

namespace shoal {

Result<ColdTable> fetch_table(Target& target, const std::string& name) {
  SHOAL_LET(state, target.describe());
  SHOAL_TRY(find_table(*state.catalog, name));
  return target.run([&](Session& session) { return read_live_table(session, name); });
}

Result<Exit> report_table(const Arguments& arguments, Target& target, const std::string& name,
                          std::string_view verb) {
  SHOAL_LET(table, fetch_table(target, name));
  std::set<std::uint32_t> groups;
  for (const TableSegment& segment : table.segments) groups.insert(segment.group);
  std::vector<Json> columns;
  Table rows;
  for (std::size_t index = 0; index < table.columns.size(); ++index) {
    const TableColumn& column = table.columns[index];
    std::uint64_t nulls = 0;
    bool is_counted = true;
    for (const TableSegment& segment : table.segments) {
      nulls += segment.chunks[index].nulls;
      is_counted &= !segment.chunks[index].has_uncounted_nulls;
    }
    Json::Fields facts{{"name", column.name}, {"type", column.type.name()}, {"nulls", nulls}};
    if (!is_counted) facts.emplace_back("has_uncounted_nulls", true);
    std::string type = column.type.name();
    if (!column.arrow_field.empty()) {
      SHOAL_LET(field, field_for(column));
      facts.emplace_back("arrow_type", field.type_name());
      type.append(", from ").append(printable(field.type_name()));
    }
    columns.push_back(Json::object(facts));
    rows.push_back({"", printable(column.name), type,
                    nulls == 0 ? "" : (is_counted ? "" : "at least ") + count_of(nulls, "NULL")});
  }
  if (arguments.has("json")) {
    print_json(Json::object({{"name", table.name},
                             {"device", table.device},
                             {"rows", table.rows()},
                             {"bytes", table.bytes()},
                             {"segments", table.segments.size()},
                             {"groups", Json::array({groups.begin(), groups.end()})},
                             {"columns", Json::array(columns)}}));
  } else {
    print(fmt::format("{} {}: {}, {} in {}, on {} of the device {}.\n{}", verb, table.name,
                      count_of(table.rows(), "row"), format_size(table.bytes()),
                      count_of(table.segments.size(), "segment"), count_of(groups.size(), "group"),
                      table.device, format_table(rows)));
  }
  return Exit::done;
}

std::string printable(std::string_view text) {
  const bool is_text = is_utf8(text);
  std::string shown;
  for (std::size_t at = 0; at < text.size(); ++at) {
    const auto byte = static_cast<unsigned char>(text[at]);
    // The second range of control characters is U+0080 to U+009F.
    if (is_text && byte == 0xc2 && static_cast<unsigned char>(text[at + 1]) < 0xa0) {
      shown += fmt::format("\\u{:04x}", static_cast<unsigned char>(text[++at]));
    } else if (byte == '\n' || byte == '\t' || byte == '\r') {
      shown += byte == '\n' ? "\\n" : byte == '\t' ? "\\t" : "\\r";
    } else if (byte < ' ' || byte == 0x7f || (byte > 0x7f && !is_text)) {
      shown += fmt::format("\\x{:02x}", byte);
    } else {
      shown += text[at];
    }
  }
  return shown;
}

}  // namespace shoal
