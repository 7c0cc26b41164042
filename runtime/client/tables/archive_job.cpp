#include "runtime/client/tables/archive_job.hpp"

#include <algorithm>
#include <shoal/arrow.hpp>
#include <shoal/errors.hpp>
#include <shoal/text.hpp>

#include "runtime/client/file_options.hpp"
#include "runtime/client/tables/store_intake.hpp"
#include "runtime/client/tables/table_details.hpp"
#include "runtime/client/tables/table_options.hpp"
#include "runtime/client/tables/table_writing.hpp"
#include "runtime/process/runtime.hpp"

namespace shoal {
namespace {

/// A page of cells, its copy on the way to the disk, and the reader's buffers.
constexpr std::uint64_t intake_bytes = std::uint64_t{32} << 20;

Result<> check_archive_source(wire::Archive::Reader request, const ArchiveInput& input) {
  const bool has_files = !input.paths.empty() || input.batches;
  if (request.getStore().size() == 0) {
    if (!has_files) return invalid("there is nothing to archive.\nGive `files`, `uploads` or `store`.");
    if (request.getVersion() != 0) return invalid("`version` is a version of the store that `store` names");
    return {};
  }
  if (has_files) return invalid("`store` takes the place of files, so give one or the other");
  const std::string_view option =
      request.getTyping().getKeepEmptyRows() ? "keep_empty_rows" : first_file_option(request.getReading());
  if (!option.empty()) return invalid("`{}` is for files, not for `store`", option);
  return check_users_store_name(as_view(request.getStore()));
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
               "the schema differs from that of the table {}\nWith `append` it can be left out. `ShowTable "
               "{}` lists the columns.\n{}",
               quote(table.name), table.name, how_to_change_types(table.name))
        .with_reason("schema_differs");
  }
  typing.is_appending = typing.declared.empty();
  typing.declared = table.columns;
  if (typing.is_appending) typing.extents = decimal_extents(table);
  options.appends_to = table.name;
  return {};
}

class ArchiveJob {
 public:
  ArchiveJob(const ClientSteps& steps, wire::Archive::Reader request, TableSite& site)
      : steps_(steps), request_(request), site_(site), order_{.table = request.getTable()} {}

  /// Changes the table in one step, or not at all. Gives the number of rows that were read.
  Result<std::uint64_t> run(const ArchiveInput& input) {
    SHOAL_TRY(check_cold_name("table", order_.table));
    SHOAL_TRY(check_archive_source(request_, input));
    if (request_.getSegmentRows() == 0) return invalid("`segment_rows` is at least 1");
    SHOAL_LET(options, TableInputOptions::read(order_.table, request_.getReading(), request_.getTyping()));
    SHOAL_TRY(step([&](Session& session) { return plan(session, options.typing); }));
    SHOAL_TRY(site_.reserve(site_.fair_share(intake_bytes), "Archive it from a client"));
    SHOAL_LET(intake, request_.getStore().size() == 0 ? read_files(input, options.reading) : read_store());
    SHOAL_LET(columns, intake->settle_columns());
    const std::vector<TableColumn>& declared = intake_options_.typing.declared;
    const auto is_not_widened = [](const TableColumn& before, const TableColumn& after) {
      return !widens_to(before.type, after.type);
    };
    if (std::ranges::mismatch(declared, columns, is_not_widened).in1 != declared.end())
      order_.basis.rows = rows_before_;
    if (intake->segments() == 0 && rows_before_ != 0 && !request_.getAppend() && !request_.getForce()) {
      return invalid(
                 "the input has no rows, and would replace the table {}, which has some\nTo empty it, add "
                 "`force`.",
                 quote(order_.table))
          .with_reason("empty_input");
    }
    SHOAL_TRY(
        step([&](Session& session) { return archive_table(session, site_, order_, *intake, columns); }));
    return intake->rows();
  }

 private:
  Result<> step(const std::function<Result<>(Session&)>& work) const {
    return steps_([&](const Client& client) { return work(Session::of(client)); });
  }

  /// Finds where the segments go, and what they must fit.
  Result<> plan(Session& session, const TypingOptions& typing) {
    if (site_.id == 0) site_.id = session.runtime().random();
    SHOAL_LET(state, session.describe());
    SHOAL_LET(entry, read_entry(*state.catalog, order_.table));
    const std::vector<TablePart> live = entry.live_parts();
    SHOAL_TRY(choose_place(*state.catalog, live));
    rows_before_ = sum_of(live).rows;
    intake_options_ = {.typing = typing,
                       .segment_rows = request_.getSegmentRows(),
                       .scratch_folder = site_.work.scratch,
                       .notify = site_.notify(),
                       .check_wanted = [this] { return site_.reporter.check_wanted(); }};
    for (TableColumn& column : intake_options_.typing.declared)
      column.has_fixed_scale = column.type.is(TypeKind::decimal);
    if (!request_.getAppend() || live.empty()) return {};
    SHOAL_LET(present, read_live_table(session, order_.table));
    order_.basis.columns = checksum_columns(present);
    rows_before_ = present.rows();
    return take_columns_of(present, intake_options_);
  }

  Result<> choose_place(const Catalog& catalog, const std::vector<TablePart>& live) {
    std::string_view name = as_view(request_.getDevice());
    if (name.empty()) name = live.empty() ? default_device : live.front().device;
    SHOAL_LET(device, find_device(catalog, name));
    order_.device = device;
    if (request_.hasGroup()) {
      const std::uint64_t group = request_.getGroup().getValue();
      if (group >= device->getGroups()) {
        return invalid("`group` is from 0 to {} on the device {}, not {}", device->getGroups() - 1,
                       quote(name), group);
      }
      order_.group = group;
    }
    if (!request_.getAppend()) return {};
    order_.mode = TableChange::Mode::append;
    for (const TablePart& part : live) {
      if (part.device != name) {
        return invalid("the table {} is on the device {}, so `append` must add to that one",
                       quote(order_.table), quote(part.device));
      }
      if (part.is_attached()) {
        return invalid(
                   "the table {} was attached, so it cannot be added to here\nAttach it again to see what is "
                   "new.",
                   quote(order_.table))
            .with_reason("table_attached");
      }
    }
    order_.first_group = sum_of(live).segments;
    return {};
  }

  Result<std::unique_ptr<TableIntake>> read_files(const ArchiveInput& input, ReaderOptions reading) const {
    reading.batches = input.batches;
    reading.on_notice = site_.notify();
    reading.on_progress = [this](std::uint64_t done, std::uint64_t total) {
      site_.reporter.progress("Reading", done, total, format_size(done));
    };
    auto intake = std::make_unique<TableIntake>(intake_options_);
    SHOAL_TRY(intake->read_files(input.paths, reading));
    return intake;
  }

  Result<std::unique_ptr<TableIntake>> read_store() const {
    const auto show = [this](std::uint64_t records) {
      site_.reporter.progress("Reading", records, 0, format_count(records) + " records");
    };
    std::unique_ptr<TableIntake> intake;
    SHOAL_TRY(step([&](Session& session) -> Result<> {
      SHOAL_LET(read,
                read_store_rows(session, request_.getStore(), request_.getVersion(), intake_options_, show));
      intake = std::move(read);
      return {};
    }));
    return intake;
  }

  const ClientSteps& steps_;
  wire::Archive::Reader request_;
  TableSite& site_;
  TableOrder order_;
  IntakeOptions intake_options_;
  std::uint64_t rows_before_ = 0;
};

}  // namespace

Result<Message<wire::Archive::Reply>> run_archive(const ClientSteps& steps, wire::Archive::Reader request,
                                                  const ArchiveInput& input, TableSite& site) {
  SHOAL_LET(rows, ArchiveJob(steps, request, site).run(input));
  Message<wire::Archive::Reply> reply;
  const Result<> shown = steps([&](const Client& client) -> Result<> {
    SHOAL_LET(details, read_table_details(Session::of(client), request.getTable()));
    reply = Message<wire::Archive::Reply>::build([&](wire::Archive::Reply::Builder out) {
      out.setDetails(*details);
      out.setRowsRead(rows);
    });
    return {};
  });
  if (!shown) return shown.error().with_outcome(Error::Outcome::applied);
  return reply;
}

Result<Message<wire::Archive::Reply>> archive_files(const ClientSteps& steps,
                                                    const Message<wire::Archive>& request,
                                                    const LocalWork& work) {
  if (request->getUploads().size() != 0) return invalid("`uploads` are on a node, so call `Archive` there");
  TableSite site(work);
  ArchiveInput input;
  input.paths.reserve(request->getFiles().size());
  for (const auto file : request->getFiles()) input.paths.emplace_back(file);
  return run_archive(steps, *request, input, site);
}

Result<Message<wire::Archive::Reply>> archive_files(const Client& client,
                                                    const Message<wire::Archive>& request,
                                                    const LocalWork& work) {
  return archive_files([&](const auto& step) { return step(client); }, request, work);
}

Result<std::uint64_t> archive_arrow(const Client& client, std::string_view table, ArrowArrayStream& rows,
                                    const ArchiveOptions& options) {
  SHOAL_LET(batches, import_stream(rows, "the stream"));
  const auto request = Message<wire::Archive>::build([&](wire::Archive::Builder out) {
    out.setTable(std::string(table));
    out.setDevice(options.device);
    out.setAppend(options.append);
    out.setForce(options.force);
  });
  const ClientSteps steps = [&](const auto& step) { return step(client); };
  TableSite site(LocalWork{});
  return ArchiveJob(steps, *request, site).run({.batches = std::move(batches)});
}

}  // namespace shoal
