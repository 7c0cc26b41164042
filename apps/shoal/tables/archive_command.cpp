#include <shoal/errors.hpp>
#include <shoal/local_work.hpp>

#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/outcome.hpp"
#include "apps/shoal/pushes/local_work.hpp"
#include "apps/shoal/tables/table_report.hpp"
#include "apps/shoal/tables/typing_flags.hpp"
#include "apps/shoal/target.hpp"

namespace shoal {
namespace {

Result<Message<wire::Archive>> parse_archive(const Arguments& arguments) {
  const std::size_t files = arguments.operands.size() - 1;
  if (files == 0 && !arguments.has("store"))
    return invalid("FILE is missing.\nGive files, - for standard input, or --store.");
  if (files != 0 && arguments.has("store"))
    return invalid("--store takes the place of files, so {} is one word too many",
                   quote(arguments.operands[1]));
  SHOAL_TRY(arguments.number("version", 1, any_number));
  return arguments.request<wire::Archive>([&](wire::Archive::Builder out) {
    out.setTable(arguments.operands.front());
    auto paths = out.initFiles(files);
    for (unsigned index = 0; index < files; ++index) paths.set(index, arguments.operands[index + 1]);
    return read_schema_flag(arguments, out.getTyping());
  });
}

Result<Exit> archive(const Arguments& arguments, Target& target) {
  SHOAL_LET(request, parse_archive(arguments));
  target.may_create();
  const bool needs_this_disk = !arguments.has("store") || arguments.has("scratch");
  const auto reply = needs_this_disk ? archive_files(target.steps(), request, local_work(arguments, target))
                                     : target.call(request, show_job());
  if (!reply) return with_outcome_told(with_schema_file(arguments, reply.error()));
  if (arguments.has("json")) {
    print_reply(**reply);
  } else {
    print_table_details(request->getAppend() ? "Added to" : "Archived", (*reply)->getDetails());
  }
  return Exit::done;
}

}  // namespace

std::vector<Command> archive_commands() {
  return {{"archive",
           "TABLE [FILE...]",
           "Make files, or a store's version, a table for SQL",
           "shoal archive vendors oui.csv\nshoal archive events events.parquet --append\nshoal archive "
           "vendors_v1 --store vendors --version 1",
           with_typing_flags({
               {"device", "NAME", "Where to keep it; by default where it is, or on the cluster's own disks"},
               {"store", "STORE", "Archive a store's records, in place of files"},
               {"version", "N", "Of that store; by default the live one"},
               {"append", "", "Add to the table, in place of replacing it"},
               {"force", "", "Allow an input with no rows to replace a table"},
               {"segment-rows", "N", "Rows in each segment; by default 262,144"},
               {"group", "G", "The disk group for every segment, from 0; by default they go round"},
               {"scratch", "FOLDER", "Where to set the input aside; by default $TMPDIR or /var/tmp"},
           }),
           archive,
           {"Archive"}}};
}

}  // namespace shoal
