#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/tables/cold_commands.hpp"
#include "apps/shoal/tables/table_report.hpp"
#include "apps/shoal/tables/typing_flags.hpp"
#include "apps/shoal/target.hpp"
#include "runtime/client/tables/archive_job.hpp"

namespace shoal {
namespace {

Result<> check_source(const Arguments& arguments) {
  const bool has_files = arguments.operands.size() > 1;
  if (!has_files && !arguments.has("store"))
    return invalid("FILE is missing.\nGive files, - for standard input, or --store.");
  if (has_files && arguments.has("store"))
    return invalid("--store takes the place of files, so {} is one word too many",
                   quote(arguments.operands[1]));
  if (has_files && arguments.has("version"))
    return invalid("--version is a version of the store that --store names");
  for (const char* flag : {"format", "encoding", "delimiter", "quote", "escape", "pad-rows",
                           "keep-empty-rows", "skip-rows", "columns"}) {
    if (!has_files && arguments.has(flag)) return invalid("--{} is for files, not for --store", flag);
  }
  return {};
}

Result<Exit> archive(const Arguments& arguments, Target& target) {
  const std::string& name = arguments.operands.front();
  SHOAL_TRY(check_cold_name("table", name));
  SHOAL_TRY(check_source(arguments));
  SHOAL_LET(flags, TypingFlags::parse(arguments));
  SHOAL_LET(segment_rows, arguments.number("segment-rows", 1, any_number));
  SHOAL_LET(version, arguments.number("version", 1, any_number));
  SHOAL_LET(state, target.describe());
  if (arguments.has("store")) {
    SHOAL_TRY(check_users_store_name(arguments.text("store")));
    SHOAL_TRY(target.expect_store(arguments.text("store")));
  }

  ArchiveJob job{name, arguments.text("device"), arguments.has("append"), arguments.has("force")};
  job.choose_group = [&](std::uint32_t groups) { return arguments.number("group", 0, groups - 1); };
  job.intake = {
      .typing = flags.typing, .scratch_folder = arguments.text("scratch"), .notify = flags.reader.on_notice};
  job.intake.segment_rows = segment_rows.value_or(job.intake.segment_rows);
  job.shares_disk = target.folder() != nullptr;
  job.paths.assign(arguments.operands.begin() + 1, arguments.operands.end());
  job.reader = flags.reader;
  job.reader.on_progress = [](std::uint64_t done, std::uint64_t total) {
    show_progress("Reading", done, total, format_size(done));
  };
  job.store = arguments.text("store");
  job.version = version.value_or(0);
  job.on_records = [](std::uint64_t records) {
    show_progress("Reading", records, 0, count_of(records, "record"));
  };
  job.on_segments = [](std::size_t done, std::size_t total) {
    show_progress("Writing", done, total, count_of(done, "segment"));
  };
  job.with_session = [&](const ArchiveJob::SessionWork& work) { return target.run(work); };
  SHOAL_TRY(job.run(*state.catalog));
  return report_table(arguments, target, name, arguments.has("append") ? "Added to" : "Archived");
}

}  // namespace

std::vector<Command> archive_commands() {
  return {{"archive", "TABLE [FILE...]", "Make files, or a store's version, a table for SQL",
           "shoal archive vendors oui.csv\nshoal archive events events.parquet --append\nshoal archive "
           "vendors_v1 --store vendors --version 1",
           TypingFlags::flags({
               {"device", "NAME", "Where to keep it; by default where it is, or on the cluster's own disks"},
               {"store", "STORE", "Archive a store's records, in place of files"},
               {"version", "N", "Of that store; by default the live one"},
               {"append", "", "Add to the table, in place of replacing it"},
               {"force", "", "Allow an input with no rows to replace a table"},
               {"segment-rows", "N", "Rows in each segment; by default 262,144"},
               {"group", "G", "The disk group for every segment, from 0; by default they go round"},
               {"scratch", "FOLDER", "Where to set the input aside; by default $TMPDIR or /var/tmp"},
           }),
           archive}};
}

}  // namespace shoal
