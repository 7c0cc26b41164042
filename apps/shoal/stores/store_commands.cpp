#include <shoal/errors.hpp>
#include <shoal/store_view.hpp>

#include "apps/shoal/commands.hpp"
#include "apps/shoal/outcome.hpp"
#include "apps/shoal/stores/quorum_flags.hpp"
#include "apps/shoal/stores/schema_flags.hpp"
#include "apps/shoal/stores/store_report.hpp"
#include "apps/shoal/stores/store_settings.hpp"
#include "apps/shoal/target.hpp"

namespace shoal {
namespace {

template <class T>
Message<T> request_on_store(const std::string& name) {
  return Message<T>::build([&](auto out) { out.setStore(name); });
}

Result<Message<wire::ListStores::Reply>> list_all_stores(Target& target) {
  return target.call(Message<wire::ListStores>::build([](auto out) { out.setAll(true); }));
}

Result<Exit> run_store_list(const Arguments& arguments, Target& target) {
  target.may_be_empty();
  SHOAL_LET(listed, list_all_stores(target));
  Table rows = store_heading();
  for (const auto store : listed->getStores()) rows.push_back(store_row(store));
  if (arguments.has("json")) {
    print_reply(*listed);
  } else if (listed->getStores().size() == 0) {
    tell("there are no stores. `shoal push` or `shoal store create` makes one.");
  } else {
    print(format_table(rows));
  }
  return Exit::done;
}

/// For a token that may not read the store.
Result<Exit> show_without_shards(const Arguments& arguments, Target& target, const Error& refusal) {
  SHOAL_LET(listed, list_all_stores(target));
  for (const auto store : listed->getStores()) {
    if (as_view(store.getName()) != arguments.operands[0]) continue;
    if (arguments.has("json")) {
      print_reply(*Message<wire::ShowStore::Reply>::build([&](auto out) { out.setInfo(store); }));
    } else {
      print(store_text(store));
      tell("its shards are shown only to a token with the right to read it");
    }
    return Exit::done;
  }
  return refusal;
}

Result<Exit> run_store_show(const Arguments& arguments, Target& target) {
  const auto answer = target.call(request_on_store<wire::ShowStore>(arguments.operands[0]));
  if (!answer && answer.error().code == ErrorCode::forbidden)
    return show_without_shards(arguments, target, answer.error());
  SHOAL_TRY(answer);
  const auto& shown = *answer;
  arguments.has("json") ? print_reply(*shown)
                        : print(store_text(shown->getInfo()) + "\n" + format_table(shard_table(*shown)));
  return Exit::done;
}

/// For CreateStore and SetStore. `words` are such as keep=5.
template <class T>
Result<Exit> send_settings(const Arguments& arguments, Target& target,
                           const std::vector<std::string>& words) {
  Result<> parsed;
  const auto request = Message<T>::build([&](typename T::Builder out) {
    out.setStore(arguments.operands[0]);
    if constexpr (std::is_same_v<T, wire::CreateStore>) out.setEngine(arguments.text("engine"));
    for (auto word = words.begin(); word != words.end() && parsed; ++word)
      parsed = parse_setting_word(out.getSettings(), *word);
  });
  SHOAL_TRY(parsed);
  SHOAL_LET(reply, tell_if_unchanged(target.call(request, show_job())));
  arguments.has("json") ? print_reply(*reply) : print(store_text(reply->getInfo()));
  return Exit::done;
}

Result<Exit> run_store_create(const Arguments& arguments, Target& target) {
  std::vector<std::string> words;
  for (const Flag& flag : arguments.command->flags) {
    if (flag.name != "engine" && arguments.has(flag.name))
      words.push_back(fmt::format("{}={}", flag.name, flag.value.empty() ? "on" : arguments.text(flag.name)));
  }
  target.may_create();
  return send_settings<wire::CreateStore>(arguments, target, words);
}

Result<Exit> run_store_set(const Arguments& arguments, Target& target) {
  return send_settings<wire::SetStore>(arguments, target,
                                       {arguments.operands.begin() + 1, arguments.operands.end()});
}

Result<Exit> run_store_truncate(const Arguments& arguments, Target& target) {
  const std::string& name = arguments.operands[0];
  if (!arguments.has("yes")) {
    SHOAL_LET(store, StoreView::open(target.steps(), name));
    SHOAL_TRY(store.check_writable());
    SHOAL_TRY(confirm(fmt::format("Delete every record of {} for good?", name)));
  }
  SHOAL_LET(reply, tell_if_unchanged(target.call(request_on_store<wire::TruncateStore>(name))));
  arguments.has("json") ? print_reply(*reply) : print(fmt::format("Emptied {}.\n", name));
  return Exit::done;
}

/// "records", "3 versions" or "3 versions and its writes".
Result<std::string> store_contents_text(Target& target, const std::string& name) {
  const auto shown = target.call(Message<wire::ShowStore>::build([&](wire::ShowStore::Builder out) {
    out.setStore(name);
    out.setBrief(true);
  }));
  if (!shown && shown.error().reason == "first_push_pending") return count_of(0, "version");
  SHOAL_TRY(shown);
  const auto store = (*shown)->getInfo();
  if (store.getKeep() == 0) return std::string("records");
  SHOAL_LET(listed, target.call(request_on_store<wire::ListVersions>(name)));
  return count_of(listed->getVersions().size(), "version") + (store.hasWritable() ? " and its writes" : "");
}

Result<Exit> run_store_drop(const Arguments& arguments, Target& target) {
  const std::string& name = arguments.operands[0];
  if (!arguments.has("yes")) {
    SHOAL_LET(contents, store_contents_text(target, name));
    SHOAL_TRY(confirm(fmt::format("Drop {}, and delete its {} for good?", name, contents)));
  }
  SHOAL_LET(reply, tell_if_unchanged(target.call(request_on_store<wire::DropStore>(name))));
  arguments.has("json") ? print_reply(*reply) : print(fmt::format("Dropped {}.\n", name));
  return Exit::done;
}

}  // namespace

std::vector<Command> store_commands() {
  const std::vector<Flag> asks = {{"yes", "", "Do not ask first"}};
  const std::vector<Flag> creates = joined(
      {{"engine", "NAME", "rocksdb, the default, memory or searchable"},
       {"replicas", "N|ZONE=N,...",
        "Copies of each record; by default 3, or one a node. Quorums are majorities"},
       {"conflicts", "siblings|last-write-wins", "What concurrent writes become; by default siblings"},
       {"hybrid", "", "Take pushes too, under the writes"},
       {"forms", "lookup,search,columns", "Those that pushed versions have. It makes the store hybrid"}},
      joined(write_quorum_flags(), schema_flags()));
  return {
      {"store create",
       "STORE",
       "Make a store that takes writes",
       "shoal store create carts\nshoal put carts alice '[]'",
       creates,
       run_store_create,
       {"CreateStore"}},
      {"store list", "", "List the stores", "shoal store list", {}, run_store_list, {"ListStores"}},
      {"store show",
       "STORE",
       "Show a store, and where its shards are",
       "shoal store show vendors --json",
       {},
       run_store_show,
       {"ShowStore"}},
      {"store set",
       "STORE NAME=VALUE...",
       "Change forms, hybrid, compress, keep, history, history-days, replicas, reads, writes, read-zones, "
       "write-zones, conflicts, sample-rate, hedge, hedge-budget or schema",
       "shoal store set vendors forms=lookup,columns hybrid=on\nshoal store set vendors history=vault "
       "history-days=30\n"
       "shoal store set vendors keep=5\nshoal store set carts reads=1 writes=3\nshoal store set vendors "
       "sample-rate=8,64,64\nshoal store set vendors hedge=p99 hedge-budget=1%\nshoal store set carts "
       "schema=cart.avsc",
       {},
       run_store_set,
       {"SetStore"}},
      {"store truncate",
       "STORE",
       "Delete every record of a store that takes writes, and its versions",
       "shoal store truncate carts --yes",
       asks,
       run_store_truncate,
       {"TruncateStore"}},
      {"store drop",
       "STORE",
       "Delete a store and all that it holds",
       "shoal store drop vendors --yes",
       asks,
       run_store_drop,
       {"DropStore"}},
  };
}

}  // namespace shoal
