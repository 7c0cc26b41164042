#include <shoal/errors.hpp>
#include <shoal/json.hpp>
#include <shoal/lines.hpp>
#include <shoal/local_work.hpp>
#include <shoal/text.hpp>

#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/removed_on_signal.hpp"
#include "apps/shoal/target.hpp"

namespace shoal {
namespace {

/// Prints keys as they come, and the counts last, so that it holds none of them.
class DiffPrinter {
 public:
  explicit DiffPrinter(bool as_json) : as_json_(as_json) {}

  /// A diff that begins again lists the same keys in the same order, and they are not printed twice.
  void restart() { seen_ = 0; }

  void add(wire::Diff::Entry::Reader entry) {
    if (++seen_ <= listed_) return;
    if (as_json_) {
      print(listed_ == 0 ? json_start : ",");
      print(to_json(entry));
    } else {
      print(change_text(entry) + "\n");
    }
    ++listed_;
  }

  void finish(wire::Diff::Reply::Reader diff) const {
    if (as_json_)
      return print(fmt::format("{}],{}\n", listed_ == 0 ? json_start : "", to_json(diff).substr(1)));
    print(fmt::format("From version {} of {} to {}: {} added, {} removed, {} changed, {} unchanged.\n",
                      diff.getFrom(), as_view(diff.getStore()), diff.getTo(), format_count(diff.getAdded()),
                      format_count(diff.getRemoved()), format_count(diff.getChanged()),
                      format_count(diff.getUnchanged())));
  }

 private:
  static constexpr std::string_view json_start = R"({"keys":[)";

  bool as_json_;
  std::uint64_t seen_ = 0;
  std::uint64_t listed_ = 0;
};

Result<Exit> run_diff_command(const Arguments& arguments, Target& target) {
  SHOAL_LET(limit, arguments.number("limit", 0, any_number));
  SHOAL_LET(from, parse_number("V1", arguments.operands[1], 1, any_number));
  SHOAL_LET(to, parse_number("V2", arguments.operands[2], 1, any_number));
  const auto request = Message<wire::Diff>::build([&](wire::Diff::Builder out) {
    out.setStore(arguments.operands[0]);
    out.setFrom(from);
    out.setTo(to);
    out.setCount(arguments.has("count") || limit == 0U);
    out.setLimit(limit.value_or(0));
  });

  DiffPrinter printer(arguments.has("json"));
  LocalWork work{show_job(), arguments.text("scratch"), guard_against_signals};
  work.observer.on_page = [&](capnp::AnyStruct::Reader page) {
    for (const auto entry : page.as<wire::Diff::Page>().getKeys()) printer.add(entry);
    return true;
  };
  SHOAL_LET(diff, target.with_client([&](const Client& client) {
    printer.restart();
    return arguments.has("scratch") ? diff_versions(client, request, work)
                                    : call(client, request, {work.observer});
  }));
  printer.finish(*diff);
  return Exit::done;
}

}  // namespace

std::vector<Command> diff_commands() {
  return {{"diff",
           "STORE V1 V2",
           "List the keys that were added (+), removed (-) or changed (~) between two versions",
           "shoal push vendors oui.csv --key Assignment --on-duplicate last --no-swap\nshoal diff vendors 1 "
           "2 --limit 20",
           {{"count", "", "Print only the counts"},
            {"limit", "N", "List at most this many keys; all are still counted"},
            {"scratch", "FOLDER", "Sort the keys in this folder; by default a node sorts them"}},
           run_diff_command,
           {"Diff"}}};
}

}  // namespace shoal
