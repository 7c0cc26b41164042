#include "runtime/client/tables/archive_job.hpp"

#include <algorithm>
#include <shoal/arrow.hpp>

#include <shoal/errors.hpp>
#include "runtime/client/tables/store_intake.hpp"
#include "runtime/process/runtime.hpp"

namespace shoal {
namespace {

Result<TableOrder> make_order(const ArchiveJob& job, const Catalog& catalog,
                              const std::vector<TablePart>& live) {
  TableOrder order{
      .table = job.table, .scratch_folder = job.intake.scratch_folder, .shares_disk = job.shares_disk};
  order.notify = job.intake.notify;
  order.on_progress = job.on_segments;
  const std::string usual(live.empty() ? default_device : live.front().device);
  SHOAL_LET(device, find_device(catalog, job.device.empty() ? usual : job.device));
  order.device = device;
  if (job.choose_group) {
    SHOAL_LET(group, job.choose_group(device->getGroups()));
    order.group = group;
  }
  if (!job.append) return order;
  order.mode = TableChange::Mode::append;
  for (const TablePart& part : live) {
    if (part.device != as_view(device->getName()))
      return invalid("the table {} is on the device {}, so --append must add to that one", quote(order.table),
                     quote(part.device));
    if (part.is_borrowed || part.columns_checksum == 0)
      return invalid(
          "the table {} was attached, so it cannot be added to here\nAttach it again to see what is new.",
          quote(order.table));
    order.first_group += part.segments;
  }
  return order;
}

Result<> take_columns_of(const ColdTable& table, IntakeOptions& options) {
  TypingOptions& typing = options.typing;
  // A table that an earlier release made from timestamp(9) keeps microseconds.
  const auto is_same = [](const TableColumn& declared, const TableColumn& own) {
    return declared.name == own.name && (declared.type == own.type || (declared.type == nano_timestamp_type &&
                                                                       own.type == timestamp_type));
  };
  if (!typing.declared.empty() && !std::ranges::equal(typing.declared, table.columns, is_same)) {
    return invalid(
        "the schema differs from that of the table {}\nWith --append it can be left out. `shoal table show "
        "{}` lists the columns.\n{}",
        quote(table.name), table.name, how_to_change_types(table.name));
  }
  typing.is_appending = typing.declared.empty();
  typing.declared = table.columns;
  if (typing.is_appending) typing.extents = decimal_extents(table);
  options.appends_to = table.name;
  return {};
}

Result<std::unique_ptr<TableIntake>> read_input(const ArchiveJob& job, const IntakeOptions& options) {
  std::unique_ptr<TableIntake> intake;
  if (job.store.empty()) {
    intake = std::make_unique<TableIntake>(options);
    SHOAL_TRY(intake->read_files(job.paths, job.reader));
    return intake;
  }
  SHOAL_TRY(job.with_session([&](Session& session) -> Result<> {
    SHOAL_LET(read, read_store_rows(session, job.store, job.version, options, job.on_records));
    intake = std::move(read);
    return {};
  }));
  return intake;
}

}  // namespace

Result<ColdTable> read_live_table(Session& session, const std::string& name) {
  SHOAL_LET(state, session.describe());
  SHOAL_LET(entry, find_table(*state.catalog, name));
  NodeCalls nodes(session, state);
  return read_table(nodes, entry);
}

Result<std::uint64_t> ArchiveJob::run(const Catalog& catalog) const {
  SHOAL_LET(entry, read_entry(catalog, table));
  const std::vector<TablePart> live = entry.live_parts();
  SHOAL_LET(order, make_order(*this, catalog, live));
  IntakeOptions options = intake;
  for (TableColumn& column : options.typing.declared)
    column.has_fixed_scale = column.type.is(TypeKind::decimal);
  std::uint64_t rows_before = 0;
  if (append && !live.empty()) {
    SHOAL_TRY(with_session([&](Session& session) -> Result<> {
      SHOAL_LET(present, read_live_table(session, table));
      order.basis.columns = checksum_columns(present);
      rows_before = present.rows();
      return take_columns_of(present, options);
    }));
  }
  SHOAL_LET(input, read_input(*this, options));
  SHOAL_LET(columns, input->settle_columns());
  const auto is_not_widened = [](const TableColumn& before, const TableColumn& after) {
    return !widens_to(before.type, after.type);
  };
  if (std::ranges::mismatch(options.typing.declared, columns, is_not_widened).in1 !=
      options.typing.declared.end())
    order.basis.rows = rows_before;
  if (input->segments() == 0 && !append && !force && std::ranges::any_of(live, &TablePart::rows)) {
    return invalid(
        "the input has no rows, and would replace the table {}, which has some\nNothing was changed. To "
        "empty it, add --force.",
        quote(table));
  }
  SHOAL_TRY(with_session([&](Session& session) {
    if (order.id == 0) order.id = session.runtime().random();
    return archive_table(session, order, *input, columns);
  }));
  return input->rows();
}

Result<std::uint64_t> archive_arrow(const Client& client, std::string_view table, ArrowArrayStream& rows,
                                    const ArchiveOptions& options) {
  SHOAL_LET(batches, import_stream(rows, "the stream"));
  SHOAL_TRY(check_cold_name("table", table));
  Session& session = Session::of(client);
  SHOAL_LET(state, session.describe());
  ArchiveJob job{std::string(table), options.device, options.append, options.force};
  job.reader.batches = std::move(batches);
  job.with_session = [&](const ArchiveJob::SessionWork& work) { return work(session); };
  return job.run(*state.catalog);
}

}  // namespace shoal
