// The commands that build a version with no cluster: in one piece, or by many tasks as the Spark job does.

#include "apps/shoal/pushes/build_commands.hpp"

#include <shoal/build.hpp>

#include "apps/shoal/commands.hpp"
#include "apps/shoal/pushes/build_flags.hpp"
#include "apps/shoal/pushes/local_work.hpp"
#include "apps/shoal/stores/quorum_flags.hpp"

namespace shoal {
namespace {

Flag credentials_flag() {
  return {"credentials", "FILE", "NAME=VALUE lines for a URL, in place of the environment"};
}

std::vector<Flag> standalone_flags() {
  return joined(build_flags(),
                {{"partitions", "N", "As many as the cluster has; by default 64, or 8 if it is searchable"},
                 {"form", "lookup|search|columns", "The one form to build; by default lookup"},
                 {"scratch", "FOLDER", "Where to build what is then copied; by default $TMPDIR or /var/tmp"},
                 credentials_flag()});
}

Result<Message<wire::BuildRequest>> parse_build_request(const Arguments& arguments) {
  return parse_request<wire::BuildRequest>([&](wire::BuildRequest::Builder out) -> Result<> {
    out.setFolder(arguments.operands.front());
    out.setCredentials(arguments.text("credentials"));
    out.setForm(arguments.text("form"));
    SHOAL_LET(partitions, arguments.number("partitions", 1, std::numeric_limits<std::uint32_t>::max()));
    out.setPartitions(partitions.value_or(0));
    return parse_build_flags(arguments, out);
  });
}

Exit print_build(const Arguments& arguments, wire::FinishedBuild::Reader built) {
  arguments.has("json")
      ? print_reply(built)
      : print(fmt::format("Built {}: {}.\n", as_view(built.getFolder()),
                          describe_content(built.getRecords(), built.getFlat(), built.getBytes())));
  return Exit::done;
}

template <class Attempt>
Exit print_attempt(const Arguments& arguments, const Message<Attempt>& made) {
  arguments.has("json") ? print_reply(*made) : print(fmt::format("{}\n", as_view(made->getAttempt())));
  return Exit::done;
}

Result<Exit> build(const Arguments& arguments, Target& target) {
  SHOAL_LET(request, parse_build_request(arguments));
  SHOAL_LET(built, build_version(request, local_work(arguments, target)));
  return print_build(arguments, *built);
}

Result<Exit> job_begin(const Arguments& arguments, Target& /*target*/) {
  SHOAL_LET(request, parse_build_request(arguments));
  SHOAL_LET(begun, begin_build(request));
  if (arguments.has("json")) print_reply(*begun);
  return Exit::done;
}

Result<Exit> job_dictionary(const Arguments& arguments, Target& target) {
  SHOAL_LET(request, parse_build_request(arguments));
  SHOAL_LET(made, build_dictionary(request, local_work(arguments, target)));
  return print_attempt(arguments, made);
}

Result<Exit> job_part(const Arguments& arguments, Target& target) {
  SHOAL_LET(request, parse_build_request(arguments));
  SHOAL_LET(made, build_part(request, arguments.text("range"), arguments.text("dictionary"),
                             local_work(arguments, target)));
  return print_attempt(arguments, made);
}

Result<Exit> job_finish(const Arguments& arguments, Target& /*target*/) {
  SHOAL_LET(request, parse_build_request(arguments));
  SHOAL_LET(built, finish_build(request, {arguments.operands.begin() + 1, arguments.operands.end()}));
  return print_build(arguments, *built);
}

}  // namespace

Command build_command() {
  return {"build",
          "OUT FILE...",
          "Make a version's files in a folder or at a URL, with no cluster",
          "shoal build out oui.csv --key Assignment --on-duplicate last\nshoal push vendors --from out",
          standalone_flags(),
          build,
          {"BuildVersion"}};
}

std::vector<Command> job_commands() {
  const std::vector<Flag> common = standalone_flags();
  const std::vector<Flag> of_part =
      joined(common,
             {{"range", "FIRST-END", "The partitions that it has all the records of; END is not one of them"},
              {"dictionary", "ATTEMPT", "With --compress: what `job dictionary` printed"}});
  return {
      {"job begin", "OUT", "Check the place and the flags for a build that is made in parts",
       "shoal job begin s3://builds/monday --key id", common, job_begin},
      {"job dictionary",
       "OUT FILE...",
       "Train its dictionary on the records of its first partitions",
       "shoal job dictionary s3://builds/monday first.jsonl --key id",
       common,
       job_dictionary,
       {"BuildDictionary"}},
      {"job part",
       "OUT FILE...",
       "Build some of its partitions, and print the attempt's name",
       "shoal job part s3://builds/monday first.jsonl --key id --range 0-32",
       of_part,
       job_part,
       {"BuildPart"}},
      {"job finish",
       "OUT ATTEMPT...",
       "Make it of one attempt for each range",
       "shoal job finish s3://builds/monday 0-32_5f0c2a9e71d3b846 32-64_c81e728d9d4c2f63",
       {credentials_flag()},
       job_finish},
  };
}

}  // namespace shoal
