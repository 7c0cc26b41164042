#include <algorithm>
#include <shoal/json.hpp>
#include <shoal/local_work.hpp>
#include <shoal/text.hpp>

#include "apps/shoal/commands.hpp"
#include "apps/shoal/outcome.hpp"
#include "apps/shoal/pushes/build_commands.hpp"
#include "apps/shoal/pushes/build_flags.hpp"
#include "apps/shoal/pushes/local_work.hpp"
#include "apps/shoal/stores/quorum_flags.hpp"

namespace shoal {
namespace {

Result<> parse_push(const Arguments& arguments, wire::Push::Builder out) {
  if (arguments.operands.size() == 1 && !arguments.has("from") && !arguments.has("delete-keys")) {
    return invalid(
        "FILE is missing.\nGive files, folders or URLs, - for standard input, or --from a finished build.");
  }
  out.setStore(arguments.operands.front());
  SHOAL_TRY(parse_build_flags(arguments, out));
  out.setFrom(arguments.text("from"));
  out.setCredentials(arguments.text("credentials"));
  out.setIncremental(arguments.has("incremental"));
  out.setDeleteIf(arguments.text("delete-if"));
  out.setDeleteKeys(arguments.text("delete-keys"));
  out.setWhole(arguments.has("whole"));
  out.setReplicas(arguments.text("replicas"));
  out.setSwap(!arguments.has("no-swap"));
  out.setForce(arguments.has("force"));
  out.setHybrid(arguments.has("hybrid"));
  out.setKeepWrites(arguments.has("keep-writes"));
  if (arguments.has("forms")) SHOAL_TRY(set_option(out, "forms", arguments.text("forms")));
  // In a request, an empty text means that it is not given.
  if (arguments.has("as-of") && arguments.text("as-of").empty())
    return invalid("--as-of is empty.\nGive now, or a time such as 2024-01-31T09:00:00Z.");
  out.setAsOf(arguments.text("as-of"));
  // In a request, 0 means that a number is not given.
  SHOAL_LET(base, arguments.number("base", 1, any_number));
  out.setBase(base.value_or(0));
  SHOAL_LET(keep, arguments.number("keep", 1, std::numeric_limits<std::uint32_t>::max()));
  out.setKeep(keep.value_or(0));
  SHOAL_LET(version, arguments.number("version", 1, any_number));
  out.setVersion(version.value_or(0));
  SHOAL_LET(rate, arguments.size("rate"));
  if (rate) out.setRate(std::max<std::uint64_t>(*rate, 1));
  return {};
}

void print_pushed(const Arguments& arguments, wire::Push::Reply::Reader pushed) {
  for (const std::uint32_t node : pushed.getAbsentNodes())
    tell(fmt::format("node {} took no part, and will fetch its share when it is back", node));
  if (arguments.has("json")) return print_reply(pushed);
  const std::string_view store = as_view(pushed.getStore());
  print(fmt::format("Pushed version {} of {}: {}{}. {}\n", pushed.getVersion(), store,
                    describe_content(pushed.getRecords(), pushed.getFlat(), pushed.getBytes()),
                    pushed.getPatched() ? fmt::format(" ({} sent)", format_size(pushed.getSentBytes())) : "",
                    pushed.getLive()
                        ? "It is live."
                        : fmt::format("`shoal swap {} {}` makes it live.", store, pushed.getVersion())));
}

Result<Exit> push_and_print(const Arguments& arguments, Target& target) {
  SHOAL_LET(request, parse_request<wire::Push>([&](auto out) { return parse_push(arguments, out); }));
  target.may_create();
  const auto pushed = push_files(target.steps(), request, local_work(arguments, target));
  if (!pushed && pushed.error().reason == "scratch_full") {
    return pushed.error().with_message(pushed.error().message +
                                       "\nThe build needs free space: --scratch names another folder.");
  }
  SHOAL_TRY(pushed);
  print_pushed(arguments, **pushed);
  return Exit::done;
}

Result<Exit> push(const Arguments& arguments, Target& target) {
  return tell_if_unchanged(push_and_print(arguments, target));
}

}  // namespace

std::vector<Command> push_commands() {
  return {
      {"push",
       "STORE [FILE...]",
       "Make files, local or at a URL, a store's new version, and swap it live",
       "shoal push vendors oui.csv --key Assignment --on-duplicate last\nshoal get vendors 00000C\n"
       "shoal push users users.csv --key id --forms lookup,columns --hybrid --as-of now",
       joined(
           build_flags(),
           {
               {"forms", "lookup,search,columns",
                "What it is fast at: gets, searches, SQL. By default lookup. Stays with the store"},
               {"hybrid", "", "Take writes on top of the pushed versions. Stays with the store"},
               {"as-of", "TIME|now", "The records include every write from before this ISO 8601 time"},
               {"keep-writes", "", "The writes that show on the live version show on this one too"},
               {"scratch", "FOLDER", "Where to build; by default $TMPDIR or /var/tmp"},
               {"from", "FOLDER|URL",
                "Push a finished build, in place of files: http(s), s3, swift or (s)webhdfs"},
               {"credentials", "FILE",
                "On the nodes: NAME=VALUE lines for that URL, in place of their environment"},
               {"incremental", "",
                "The files hold only records to add to the live version, or to replace in it"},
               {"delete-if", "COLUMN=VALUE", "With --incremental: a record with this value deletes its key"},
               {"delete-keys", "FILE", "With --incremental: keys to delete, one a line"},
               {"base", "N", "With --incremental: refuse unless this is the live version"},
               {"whole", "",
                "Send every record, and train a new dictionary, whatever the live version holds"},
               {"replicas", "N|ZONE=N,...",
                "Copies of each record; by default 3, or one a node. Stays with the store"},
               {"keep", "N", "Versions to keep, the live one included; by default 3. Stays with the store"},
               {"version", "N", "The new version's number; by default the next"},
               {"no-swap", "", "Fetch the version, but leave the live one as it is"},
               {"force", "",
                "Allow a push that is empty, has under half the live version's records, or replaces writes "
                "for "
                "good"},
               {"rate", "SIZE", "Bytes a second that each node may fetch"},
           }),
       push,
       {"Push"}},
      build_command(),
  };
}

}  // namespace shoal
