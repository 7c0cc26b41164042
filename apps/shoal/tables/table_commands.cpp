#include <shoal/errors.hpp>
#include <shoal/text.hpp>

#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/outcome.hpp"
#include "apps/shoal/tables/table_report.hpp"
#include "apps/shoal/tables/typing_flags.hpp"
#include "apps/shoal/target.hpp"

namespace shoal {
namespace {

Result<Exit> table_list(const Arguments& arguments, Target& target) {
  target.may_be_empty();
  SHOAL_LET(reply, target.call(Message<wire::ListTables>()));
  Table rows = {{"NAME", "DEVICE", "ROWS", "SIZE", "SEGMENTS"}};
  for (const auto table : reply->getTables()) {
    rows.push_back({table.getName(), table.getDevice(), format_count(table.getRows()),
                    format_size(table.getBytes()), format_count(table.getSegments())});
  }
  arguments.has("json") ? print_reply(*reply) : print(format_table(rows));
  return Exit::done;
}

Result<Exit> table_show(const Arguments& arguments, Target& target) {
  target.may_be_empty();
  SHOAL_LET(reply, target.call(Message<wire::ShowTable>::build(
                       [&](auto out) { out.setTable(arguments.operands.front()); })));
  arguments.has("json") ? print_reply(*reply) : print_table_details("Table", reply->getDetails());
  return Exit::done;
}

Result<Exit> table_drop(const Arguments& arguments, Target& target) {
  const std::string& name = arguments.operands.front();
  const auto drop = [&](bool is_plan) {
    const auto request = Message<wire::DropTable>::build([&](wire::DropTable::Builder out) {
      out.setTable(name);
      out.setPlan(is_plan);
    });
    return target.call(request, show_job());
  };
  target.may_be_empty();
  if (!arguments.has("yes")) {
    SHOAL_LET(found, drop(true));
    SHOAL_TRY(confirm(found->getAttached() ? fmt::format("Drop {}? Its objects stay on the device.", name)
                                           : fmt::format("Drop {}, and delete its {} for good?", name,
                                                         count_of(found->getRows(), "row"))));
  }
  SHOAL_LET(reply, tell_if_unchanged(drop(false)));
  arguments.has("json") ? print_reply(*reply) : print(fmt::format("Dropped {}.\n", name));
  return Exit::done;
}

Result<Exit> table_attach(const Arguments& arguments, Target& target) {
  SHOAL_LET(request, arguments.request<wire::AttachTable>([&](wire::AttachTable::Builder out) {
    out.setTable(arguments.operands.front());
    if (arguments.has("objects") && arguments.text("objects").empty()) out.setObjects(".");
    return read_schema_flag(arguments, out.getTyping());
  }));
  target.may_be_empty();
  const auto reply = tell_if_unchanged(target.call(request, show_job()));
  if (!reply) return with_schema_file(arguments, reply.error());
  arguments.has("json") ? print_reply(**reply) : print_table_details("Attached", (*reply)->getDetails());
  return Exit::done;
}

}  // namespace

std::vector<Command> table_commands() {
  return {
      {"table list", "", "List the tables", "shoal table list", {}, table_list, {"ListTables"}},
      {"table show",
       "TABLE",
       "Show a table's columns, size and place",
       "shoal table show vendors",
       {},
       table_show,
       {"ShowTable"}},
      {"table attach",
       "TABLE",
       "Make a table of what is already on a device",
       "shoal table attach vendors --device cold\nshoal table attach logs --device cold --objects logs/2024/",
       with_typing_flags(
           {{"device", "NAME", "Where it is"},
            {"objects", "PREFIX",
             "Query in place the Parquet, CSV or JSON objects whose names start so, or . for all. "
             "Without this, the table is one that another cluster archived"}}),
       table_attach,
       {"AttachTable"}},
      {"table drop",
       "TABLE",
       "Delete a table, and the segments that this cluster wrote for it",
       "shoal table drop vendors --yes",
       {{"yes", "", "Do not ask first"}},
       table_drop,
       {"DropTable"}},
  };
}

}  // namespace shoal
