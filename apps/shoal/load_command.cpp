#include <shoal/errors.hpp>
#include "apps/shoal/build_step.hpp"
#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/line_numbering.hpp"
#include "apps/shoal/quorum_flags.hpp"
#include "apps/shoal/removed_on_signal.hpp"
#include "apps/shoal/report.hpp"
#include "apps/shoal/schema_flags.hpp"
#include "apps/shoal/write_step.hpp"
#include "runtime/client/record_load.hpp"

namespace shoal {
namespace {

Result<Exit> load(const Arguments& arguments, Target& target) {
  const std::string& store = arguments.operands[0];
  SHOAL_LET(options, parse_write_options(arguments));
  SHOAL_LET(step, BuildStep::parse(arguments));
  SHOAL_LET(numbering, LineNumbering::parse(arguments));
  SHOAL_TRY(expect_writable(target, store, options));
  SHOAL_LET(state, target.run([](Session& session) { return session.describe(0); }));
  SHOAL_LET(found, state.catalog->find_store(store));
  step.reader.lines_before = [&] { return numbering.lines_before(target, store, *found); };
  step.reader.on_notice = [](const std::string& notice) { tell(notice); };
  const RecordLoad loading{
      .store = store,
      .files = step.files,
      .reader = step.reader,
      .on_duplicate = step.build.on_duplicate,
      .options = options,
      .with_session = [&](const RecordLoad::SessionWork& work) { return target.run(work); },
      .send = [&](const Message<wire::Write>& write) { return send_write(target, write); },
      .on_progress = [](std::string_view stage, std::uint64_t done,
                        std::uint64_t total) { show_progress(stage, done, total, {}); },
      .advice_to_resume = [&] { return numbering.advice_to_resume(); },
      .guard = guard_against_signals};
  SHOAL_LET(count, loading.run(state));
  arguments.has("json") ? print_json(Json::object({{"store", store}, {"records", count}}))
                        : print(fmt::format("Loaded {} into {}.\n", count_of(count, "record"), store));
  return Exit::done;
}

}  // namespace

std::vector<Command> load_commands() {
  std::vector<Flag> flags = BuildStep::flags();
  std::erase_if(flags, [](const Flag& flag) {
    return flag.name == "compress" || flag.name == "memory" || flag.name == "searchable" ||
           is_schema_flag(flag.name);
  });
  flags.push_back(
      {"ttl", "TIME", "Have the values expire, as in 90s or 12h, unless a dump says when they do"});
  return {{"load", "STORE FILE...", "Write the records of files, local or at a URL, to a read-write store",
           "shoal load carts carts.csv --key user\nshoal dump carts --json | shoal load copy -",
           joined(joined(flags, LineNumbering::flags()), write_quorum_flags()), load}};
}

}  // namespace shoal
