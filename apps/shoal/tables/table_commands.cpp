#include <algorithm>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "apps/shoal/console.hpp"
#include "apps/shoal/report.hpp"
#include "apps/shoal/tables/cold_commands.hpp"
#include "apps/shoal/tables/table_report.hpp"
#include "apps/shoal/tables/typing_flags.hpp"
#include "apps/shoal/target.hpp"
#include "runtime/client/tables/table_writing.hpp"
#include "runtime/reports/catalog_json.hpp"

namespace shoal {
namespace {

Result<Exit> list(const Arguments& arguments, Target& target) {
  SHOAL_LET(state, target.describe());
  SHOAL_LET(entries, read_entries(*state.catalog));
  Table rows = {{"NAME", "DEVICE", "ROWS", "SIZE", "SEGMENTS"}};
  for (const TableEntry& entry : entries) {
    if (entry.live_parts().empty()) continue;
    const TablePart sum = sum_of(entry.live_parts());
    rows.push_back(
        {entry.name, sum.device, format_count(sum.rows), format_size(sum.bytes), format_count(sum.segments)});
  }
  arguments.has("json") ? print_json(tables_json(entries)) : print(format_table(rows));
  return Exit::done;
}

Result<Exit> show(const Arguments& arguments, Target& target) {
  return report_table(arguments, target, arguments.operands.front(), "Table");
}

Result<Exit> drop(const Arguments& arguments, Target& target) {
  SHOAL_LET(state, target.describe());
  // What an interrupted archive left can be dropped too, though it is no table yet.
  SHOAL_LET(exact, read_entry(*state.catalog, arguments.operands.front()));
  if (exact.parts.empty()) {
    SHOAL_LET(alike, find_table(*state.catalog, exact.name));
    return invalid("there is no table {}. Did you mean {}?", quote(exact.name), quote(alike.name));
  }
  const TablePart sum = sum_of(exact.live_parts());
  if (!arguments.has("yes")) {
    SHOAL_TRY(confirm(sum.is_borrowed ? fmt::format("Drop {}? Its objects stay on the device.", exact.name)
                                      : fmt::format("Drop {}, and delete its {} for good?", exact.name,
                                                    count_of(sum.rows, "row"))));
  }
  SHOAL_TRY(target.run([&](Session& session) -> Result<> {
    SHOAL_LET(latest, session.describe());
    NodeCalls nodes(session, latest);
    return TableChange(nodes, exact.name, 0, [](const std::string& notice) { tell(notice); }).drop();
  }));
  arguments.has("json") ? print_json(Json::object({{"name", exact.name}, {"dropped", true}}))
                        : print(fmt::format("Dropped {}.\n", exact.name));
  return Exit::done;
}

/// The first of the flags for reading CSV and JSON that was given, or nothing.
std::string text_flag_in(const Arguments& arguments) {
  for (const Flag& flag : TypingFlags::flags({})) {
    std::string name(flag.name);
    if (arguments.has(name) && (name != "format" || arguments.text(name) != "parquet")) return name;
  }
  return {};
}

Result<Exit> attach(const Arguments& arguments, Target& target) {
  TableOrder order{.table = arguments.operands.front()};
  SHOAL_TRY(check_cold_name("table", order.table));
  if (!arguments.has("device") || arguments.text("device") == default_device)
    return invalid("--device must name a device that `shoal device add` made");
  for (const Flag& flag : TypingFlags::flags({})) {
    if (arguments.has(flag.name) && !arguments.has("objects"))
      return invalid("--{} is for --objects: another cluster's table is taken as it is", flag.name);
  }
  SHOAL_LET(flags, TypingFlags::parse(arguments));
  SHOAL_LET(state, target.describe());
  SHOAL_LET(device, find_device(*state.catalog, arguments.text("device")));
  SHOAL_LET(entry, read_entry(*state.catalog, order.table));
  if (!entry.live_parts().empty() && !sum_of(entry.live_parts()).is_borrowed) {
    return invalid(
        "there is already a table {}, which this cluster archived\nChoose another name, or first run `shoal "
        "table drop {}`.",
        quote(order.table), order.table);
  }
  if (!arguments.has("objects") &&
      std::ranges::count(entry.live_parts(), false, &TablePart::is_borrowed) != 0) {
    return invalid(
        "the table {} is made of objects that this cluster attached\nTo see what is new, give --objects "
        "again.",
        quote(order.table));
  }
  order.id = target.runtime()->random();
  order.device = device;
  order.notify = flags.reader.on_notice;
  order.on_progress = [](std::size_t done, std::size_t total) { show_progress("Reading", done, total, {}); };
  const ObjectsToAttach objects{arguments.text("objects") == "." ? "" : arguments.text("objects"),
                                flags.reader, flags.typing, text_flag_in(arguments)};
  SHOAL_TRY(target.run([&](Session& session) {
    return arguments.has("objects") ? attach_objects(session, order, objects) : attach_table(session, order);
  }));
  return report_table(arguments, target, order.table, "Attached");
}

}  // namespace

std::vector<Command> table_commands() {
  return {
      {"table list", "", "List the tables", "shoal table list", {}, list},
      {"table show", "TABLE", "Show a table's columns, size and place", "shoal table show vendors", {}, show},
      {"table attach", "TABLE", "Make a table of what is already on a device",
       "shoal table attach vendors --device cold\nshoal table attach logs --device cold --objects logs/2024/",
       TypingFlags::flags(
           {{"device", "NAME", "Where it is"},
            {"objects", "PREFIX",
             "Query in place the Parquet, CSV or JSON objects whose names start so, or . for all. "
             "Without this, the table is one that another cluster archived"}}),
       attach},
      {"table drop",
       "TABLE",
       "Delete a table, and the segments that this cluster wrote for it",
       "shoal table drop vendors --yes",
       {{"yes", "", "Do not ask first"}},
       drop},
  };
}

}  // namespace shoal
