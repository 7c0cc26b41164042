#include <shoal/local_work.hpp>

#include "apps/shoal/commands.hpp"
#include "apps/shoal/outcome.hpp"
#include "apps/shoal/pushes/build_flags.hpp"
#include "apps/shoal/pushes/local_work.hpp"
#include "apps/shoal/stores/quorum_flags.hpp"
#include "apps/shoal/stores/write_step.hpp"

namespace shoal {
namespace {

Result<> parse_load(const Arguments& arguments, wire::Load::Builder out) {
  out.setStore(arguments.operands.front());
  out.setAppend(arguments.has("append"));
  out.setReplace(arguments.has("replace"));
  SHOAL_LET(options, parse_write_options(arguments));
  out.setTtl(options.ttl.count());
  out.setReads(options.reads.replicas);
  out.setReadZones(options.reads.zones);
  out.setWrites(options.writes.replicas);
  out.setWriteZones(options.writes.zones);
  return parse_record_flags(arguments, out);
}

Result<Exit> load_and_print(const Arguments& arguments, Target& target) {
  const std::string& store = arguments.operands.front();
  SHOAL_LET(request, parse_request<wire::Load>([&](auto out) { return parse_load(arguments, out); }));
  SHOAL_LET(loaded, load_files(target.steps(), request, local_work(arguments, target)));
  if (loaded->getRecords() > 0) warn_if_in_memory(target, store);
  arguments.has("json")
      ? print_reply(*loaded)
      : print(fmt::format("Loaded {} into {}.\n", count_of(loaded->getRecords(), "record"), store));
  return Exit::done;
}

Result<Exit> load(const Arguments& arguments, Target& target) {
  return tell_if_unchanged(load_and_print(arguments, target));
}

}  // namespace

std::vector<Command> load_commands() {
  const std::vector<Flag> own = {
      {"ttl", "TIME", "Have the values expire, as in 90s or 12h, unless a dump says when they do"},
      {"append", "", "Number a file's lines on from the highest number that the store has"},
      {"replace", "", "Number a file's lines from 1, and write over those with the same numbers"}};
  return {{"load",
           "STORE FILE...",
           "Write the records of files, local or at a URL, to a store that takes writes",
           "shoal load carts carts.csv --key user\nshoal dump carts --json | shoal load copy -",
           joined(joined(record_flags(), own), write_quorum_flags()),
           load,
           {"Load"}}};
}

}  // namespace shoal
