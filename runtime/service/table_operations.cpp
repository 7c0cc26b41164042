#include "runtime/service/table_operations.hpp"

#include <algorithm>
#include <shoal/errors.hpp>

#include "actors/catalog/node_context.hpp"
#include "actors/kit/lists.hpp"
#include "runtime/client/tables/archive_job.hpp"
#include "runtime/client/tables/table_details.hpp"
#include "runtime/client/tables/table_writing.hpp"
#include "runtime/service/request_files.hpp"

namespace shoal {
namespace {

Result<> check_may_attach(const TableEntry& entry, bool has_objects) {
  const std::vector<TablePart> live = entry.live_parts();
  if (!std::ranges::all_of(live, &TablePart::is_attached)) return table_was_archived(entry.name);
  if (has_objects || std::ranges::all_of(live, &TablePart::is_borrowed)) return {};
  return invalid(
      "the table {} is made of objects that this cluster attached\nTo see what is new, give `objects` again.",
      quote(entry.name));
}

Result<ObjectsToAttach> read_objects_to_attach(wire::AttachTable::Reader request) {
  SHOAL_LET(options,
            TableInputOptions::read(as_view(request.getTable()), request.getReading(), request.getTyping()));
  const auto text_options = Message<wire::AttachTable>::build([&](wire::AttachTable::Builder out) {
    out.setReading(request.getReading());
    if (options.reading.format == "parquet") out.getReading().setFormat("");
  });
  const std::string_view prefix = as_view(request.getObjects());
  return ObjectsToAttach{std::string(prefix == "." ? "" : prefix), std::move(options),
                         first_table_option(text_options->getReading(), request.getTyping())};
}

void write_table_summary(wire::TableSummary::Builder out, const TableEntry& entry) {
  const TablePart sum = sum_of(entry.live_parts());
  out.setName(entry.name);
  out.setDevice(sum.device);
  out.setRows(sum.rows);
  out.setBytes(sum.bytes);
  out.setSegments(sum.segments);
}

}  // namespace

Answer<wire::Archive> serve_archive(OperationContext& context, const Message<wire::Archive>& request) {
  SHOAL_LET(files, take_request_files(context, request->getFiles(), request->getUploads()));
  SHOAL_LET(scratch, context.scratch_folder());
  TableSite site({.observer = context.observer(), .scratch = scratch, .shares_disk = true},
                 context.node().memory->queries());
  site.id = context.id();
  return run_archive([&](const auto& step) { return step(context.client()); }, *request, {std::move(files)},
                     site);
}

Answer<wire::AttachTable> serve_attach_table(OperationContext& context,
                                             const Message<wire::AttachTable>& request) {
  TableOrder order{.table = request->getTable()};
  SHOAL_TRY(check_cold_name("table", order.table));
  const std::string_view device_name = as_view(request->getDevice());
  if (device_name.empty() || device_name == default_device)
    return invalid("`device` must name a device that `AddDevice` made");
  const bool has_objects = request->getObjects().size() != 0;
  const std::string_view option = first_table_option(request->getReading(), request->getTyping());
  if (!has_objects && !option.empty())
    return invalid("`{}` is for `objects`: another cluster's table is taken as it is", option);
  SHOAL_LET(objects, read_objects_to_attach(*request));

  Session& session = context.session();
  SHOAL_LET(state, session.describe());
  SHOAL_LET(device, find_device(*state.catalog, device_name));
  SHOAL_LET(entry, read_entry(*state.catalog, order.table));
  SHOAL_TRY(check_may_attach(entry, has_objects));
  order.device = device;
  TableSite site({.observer = context.observer()}, context.node().memory->queries());
  site.id = context.id();
  objects.options.reading.on_notice = site.notify();
  SHOAL_TRY(has_objects ? attach_objects(session, site, order, objects)
                        : attach_shared_table(session, site, order));
  const auto details = read_table_details(session, order.table);
  if (!details) return details.error().with_outcome(Error::Outcome::applied);
  return Message<wire::AttachTable::Reply>::build([&](auto out) { out.setDetails(**details); });
}

Answer<wire::ListTables> serve_list_tables(OperationContext& context,
                                           const Message<wire::ListTables>& /*request*/) {
  SHOAL_LET(state, context.session().describe());
  SHOAL_LET(entries, read_entries(*state.catalog));
  std::erase_if(entries, [&](const TableEntry& entry) {
    return entry.live_parts().empty() || !context.require(Right::read, entry.name);
  });
  return Message<wire::ListTables::Reply>::build(
      [&](auto out) { fill_list(out.initTables(entries.size()), entries, write_table_summary); });
}

Answer<wire::ShowTable> serve_show_table(OperationContext& context, const Message<wire::ShowTable>& request) {
  SHOAL_LET(details, read_table_details(context.session(), request->getTable()));
  // The name may have matched one in another letter case.
  SHOAL_TRY(context.require(Right::read, as_view(details->getSummary().getName())));
  return Message<wire::ShowTable::Reply>::build([&](auto out) { out.setDetails(*details); });
}

Answer<wire::DropTable> serve_drop_table(OperationContext& context, const Message<wire::DropTable>& request) {
  SHOAL_LET(state, context.session().describe());
  // What an interrupted archive left can be dropped too, though it is no table yet.
  SHOAL_LET(entry, read_entry(*state.catalog, as_view(request->getTable())));
  const bool is_repeat = state.catalog->find_receipt(context.id()) != nullptr;
  if (entry.parts.empty() && !is_repeat) {
    SHOAL_LET(alike, find_table(*state.catalog, entry.name));
    return invalid("there is no table {}. Did you mean {}?", quote(entry.name), quote(alike.name))
        .with_reason("unknown_table");
  }
  if (!request->getPlan()) {
    NodeCalls nodes(context.session(), state);
    SHOAL_TRY(TableChange(nodes, entry.name, context.id(), context.observer().on_notice).drop());
  }
  // After a repeat, any live parts are those of a later table.
  const TablePart sum = is_repeat ? TablePart() : sum_of(entry.live_parts());
  return Message<wire::DropTable::Reply>::build([&](wire::DropTable::Reply::Builder out) {
    out.setName(entry.name);
    out.setDropped(!request->getPlan());
    out.setRows(sum.rows);
    out.setAttached(sum.is_borrowed);
  });
}

}  // namespace shoal
