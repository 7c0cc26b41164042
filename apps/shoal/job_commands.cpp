// The steps of a build that many tasks make together, as the Spark job does.

#include <shoal/errors.hpp>
#include "apps/shoal/build_step.hpp"
#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/removed_on_signal.hpp"
#include "apps/shoal/report.hpp"
#include "runtime/client/scratch_folder.hpp"
#include "storage/build/build_destination.hpp"

namespace shoal {
namespace {

void print_attempt(const Arguments& arguments, const std::string& attempt, Json::Fields fields) {
  fields.emplace_back("attempt", attempt);
  arguments.has("json") ? print_json(Json::object(fields)) : print(attempt + "\n");
}

Result<Exit> begin(const Arguments& arguments, Target& /*target*/) {
  SHOAL_LET(step, BuildStep::parse_standalone(arguments));
  if (step.schema.key) {
    return invalid(
        "a job places each record by its key's text, so its keys cannot have a schema.\nLeave out "
        "--key-schema "
        "and --key-serializer, or use `shoal build`.");
  }
  SHOAL_LET(destination, open_destination(arguments));
  SHOAL_TRY(destination.check_unused());
  if (arguments.has("json")) print_json(Json::object({{"folder", arguments.operands.front()}}));
  return Exit::done;
}

Result<Exit> dictionary(const Arguments& arguments, Target& /*target*/) {
  SHOAL_LET(step, BuildStep::parse_standalone(arguments));
  SHOAL_LET(destination, open_destination(arguments));
  SHOAL_LET(scratch, ScratchFolder::create(arguments.text("scratch")));
  const RemovedOnSignal removal(scratch->path());
  SHOAL_LET(trained, step.train(scratch->path()));
  SHOAL_LET(attempt, destination.put_dictionary(trained.dictionary));
  print_attempt(arguments, attempt, {{"final", trained.is_final}});
  return Exit::done;
}

Result<Exit> part(const Arguments& arguments, Target& /*target*/) {
  SHOAL_LET(step, BuildStep::parse_standalone(arguments));
  const auto range = BuildDestination::Range::parse(arguments.text("range"));
  if (!range) return invalid("--range is FIRST-END, such as 0-16 for the first sixteen partitions");
  if (step.reader.format == "flat")
    return invalid("a flat store has no keys, so it cannot be built in parts");
  if (step.build.compress != arguments.has("dictionary"))
    return invalid(
        "a part takes --compress zstd and --dictionary together.\n`shoal job dictionary` makes one.");
  SHOAL_LET(destination, open_destination(arguments));
  if (step.build.compress) {
    SHOAL_LET(shared, destination.get_dictionary(arguments.text("dictionary")));
    step.build.dictionary = std::move(shared);
  }
  step.build.durable = false;
  // The job's scheduler decides how many run at once.
  step.build.threads = 1;
  SHOAL_LET(scratch, ScratchFolder::create(arguments.text("scratch")));
  const RemovedOnSignal removal(scratch->path());
  SHOAL_LET(report, step.run(scratch->path()));
  SHOAL_LET(attempt, destination.put_part(scratch->path(), report.manifest, *range));
  print_attempt(arguments, attempt,
                {{"records", report.manifest.records()}, {"duplicates", report.duplicates}});
  return Exit::done;
}

Result<Exit> finish(const Arguments& arguments, Target& /*target*/) {
  SHOAL_LET(destination, open_destination(arguments));
  SHOAL_LET(manifest, destination.finish({arguments.operands.begin() + 1, arguments.operands.end()}));
  print_build(arguments, manifest, std::nullopt);
  return Exit::done;
}

}  // namespace

std::vector<Command> job_commands() {
  const std::vector<Flag> common = BuildStep::standalone_flags();
  std::vector<Flag> of_part = common;
  of_part.push_back(
      {"range", "FIRST-END", "The partitions that it has all the records of; END is not one of them"});
  of_part.push_back({"dictionary", "ATTEMPT", "With --compress: what `job dictionary` printed"});
  return {
      {"job begin", "OUT", "Check the place and the flags for a build that is made in parts",
       "shoal job begin s3://builds/monday --key id", common, begin},
      {"job dictionary", "OUT FILE...", "Train its dictionary on the records of its first partitions",
       "shoal job dictionary s3://builds/monday first.jsonl --key id", common, dictionary},
      {"job part", "OUT FILE...", "Build some of its partitions, and print the attempt's name",
       "shoal job part s3://builds/monday first.jsonl --key id --range 0-32", of_part, part},
      {"job finish",
       "OUT ATTEMPT...",
       "Make it of one attempt for each range",
       "shoal job finish s3://builds/monday 0-32_5f0c2a9e71d3b846 32-64_c81e728d9d4c2f63",
       {credentials_flag()},
       finish},
  };
}

}  // namespace shoal
