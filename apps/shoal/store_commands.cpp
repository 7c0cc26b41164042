#include <shoal/errors.hpp>
#include "actors/catalog/catalog_changes.hpp"
#include "actors/catalog/schema_rules.hpp"
#include "actors/routing/writable_store.hpp"
#include "apps/shoal/commands.hpp"
#include "apps/shoal/quorum_flags.hpp"
#include "apps/shoal/rebalance_watch.hpp"
#include "apps/shoal/schema_flags.hpp"
#include "apps/shoal/schema_report.hpp"
#include "apps/shoal/searchable_report.hpp"
#include "apps/shoal/store_report.hpp"
#include "apps/shoal/store_settings.hpp"
#include "apps/shoal/target.hpp"
#include "storage/writes/engines/built_ins.hpp"

namespace shoal {
namespace {

Result<Exit> list(const Arguments& arguments, Target& target) {
  SHOAL_LET(state, target.describe());
  std::vector<Json> items;
  Table rows = StoreReport::heading();
  for (const auto& [name, store] : state.catalog->stores) {
    if (!store.is_visible() || is_hidden_store(name)) continue;
    SHOAL_LET(report, StoreReport::make(*target.runtime(), state, name, false));
    items.push_back(Json::object(report.fields()));
    rows.push_back(report.row());
  }
  if (arguments.has("json")) {
    print_json(Json::array(items));
  } else {
    items.empty() ? tell("there are no stores. `shoal push` or `shoal store create` makes one.")
                  : print(format_table(rows));
  }
  return Exit::done;
}

Result<Exit> report_on(const Arguments& arguments, Target& target, bool with_shards) {
  SHOAL_LET(state, target.describe());
  SHOAL_LET(report, StoreReport::make(*target.runtime(), state, arguments.operands[0], with_shards));
  if (arguments.has("json")) {
    Json::Fields fields = report.fields();
    if (with_shards) fields.emplace_back("shards", report.shard_list());
    print_json(Json::object(fields));
    return Exit::done;
  }
  Table summary = StoreReport::heading();
  summary.push_back(report.row());
  print(format_table(summary) + report.settings_text() + schema_text(*report.store));
  if (report.is_forbidden) {
    tell("its shards are shown only to a token with the right to read it");
  } else if (with_shards) {
    print("\n" + format_table(report.shard_table()));
  }
  return Exit::done;
}

Result<Exit> show(const Arguments& arguments, Target& target) {
  SHOAL_TRY(target.expect_store(arguments.operands[0]));
  return report_on(arguments, target, true);
}

Result<Exit> create(const Arguments& arguments, Target& target) {
  std::vector<std::string> words;
  for (const Flag& flag : arguments.command->flags) {
    if (flag.name != "engine" && arguments.has(flag.name))
      words.push_back(flag.name + "=" + arguments.text(flag.name));
  }
  SHOAL_LET(choice, take_schema_settings(words));
  SHOAL_LET(schema, choice.resolve({}));
  SHOAL_LET(settings, parse_store_settings(words, schema));
  const std::string& name = arguments.operands[0];
  const std::string engine = arguments.has("engine") ? arguments.text("engine") : default_engine;
  const auto fill = [&](wire::Change::Builder out) {
    out.setStore(name);
    out.initCreate().setEngine(engine);
    out.getCreate().setSettings(*settings);
  };
  if (target.folder() != nullptr && !target.folder()->exists()) {
    // Tried first on the cluster that the folder would become, so that bad usage leaves nothing behind.
    SHOAL_LET(blank, target.describe());
    SHOAL_TRY(find_engine(with_built_ins({}), engine));
    SHOAL_TRY(apply_change(blank.catalog, *Message<wire::Change>::build(fill)));
  }
  const std::uint64_t id = target.runtime()->random();
  SHOAL_TRY(target.run([&](Session& session) { return session.change(name, fill, id); }));
  return report_on(arguments, target, false);
}

/// A store that takes writes changes its replicas by a rebalance.
Result<> await_replicas(Target& target, const std::string& name) {
  SHOAL_LET(watch, RebalanceWatch::begin(target));
  SHOAL_LET(store, watch.state().catalog->find_store(name));
  return store->writable ? watch.await_end() : Result<>();
}

Result<std::string> changed_schema(Target& target, const std::string& name, const SchemaChoice& choice) {
  if (choice.is_empty()) return std::string();
  SHOAL_TRY(target.expect_store(name));
  SHOAL_LET(state, target.describe());
  SHOAL_LET(store, state.catalog->find_store(name));
  return choice.resolve(store->schemas.empty() ? std::string() : store->schemas[current_schema(*store) - 1]);
}

Result<Exit> set(const Arguments& arguments, Target& target) {
  std::vector<std::string> words(arguments.operands.begin() + 1, arguments.operands.end());
  SHOAL_LET(choice, take_schema_settings(words));
  SHOAL_LET(schema, changed_schema(target, arguments.operands[0], choice));
  SHOAL_LET(settings, parse_store_settings(words, schema));
  SHOAL_TRY(
      target.change(arguments.operands[0], [&](wire::Change::Builder out) { out.setConfigure(*settings); }));
  if (settings->hasReplication()) SHOAL_TRY(await_replicas(target, arguments.operands[0]));
  if (settings->hasSampleRates()) {
    SHOAL_LET(state, target.describe());
    SHOAL_TRY(await_sample_rates(*target.runtime(), state, arguments.operands[0]));
  }
  return report_on(arguments, target, false);
}

Result<Exit> truncate(const Arguments& arguments, Target& target) {
  const std::string& name = arguments.operands[0];
  SHOAL_TRY(target.expect_store(name));
  SHOAL_LET(state, target.describe());
  SHOAL_TRY(WritableStore::find(state.catalog, name));
  if (!arguments.has("yes")) SHOAL_TRY(confirm(fmt::format("Delete every record of {} for good?", name)));
  SHOAL_TRY(target.change(name, [](wire::Change::Builder out) { out.setTruncate(); }));
  arguments.has("json") ? print_json(Json::object({{"name", name}, {"truncated", true}}))
                        : print(fmt::format("Emptied {}.\n", name));
  return Exit::done;
}

Result<Exit> drop(const Arguments& arguments, Target& target) {
  const std::string& name = arguments.operands[0];
  SHOAL_TRY(target.expect_store(name));
  SHOAL_LET(state, target.describe());
  const auto found = state.catalog->stores.find(name);
  if (found == state.catalog->stores.end()) return state.catalog->find_store(name).error();
  const Store& store = found->second;
  if (!arguments.has("yes")) {
    SHOAL_TRY(confirm(fmt::format("Drop {}, and delete its {} for good?", name,
                                  store.writable ? "records" : count_of(store.versions.size(), "version"))));
  }
  SHOAL_TRY(target.change(name, [](wire::Change::Builder out) { out.setDrop(); }));
  arguments.has("json") ? print_json(Json::object({{"name", name}, {"dropped", true}}))
                        : print(fmt::format("Dropped {}.\n", name));
  return Exit::done;
}

}  // namespace

std::vector<Command> store_commands() {
  const std::vector<Flag> asks = {{"yes", "", "Do not ask first"}};
  const std::vector<Flag> creates = joined(
      {{"engine", "NAME", "rocksdb, the default, memory or searchable"},
       {"replicas", "N|ZONE=N,...",
        "Copies of each record; by default 3, or one a node. Quorums are majorities"},
       {"conflicts", "siblings|last-write-wins", "What concurrent writes become; by default siblings"}},
      joined(write_quorum_flags(), schema_flags()));
  return {
      {"store create", "STORE", "Make a read-write store",
       "shoal store create carts\nshoal put carts alice '[]'", creates, create},
      {"store list", "", "List the stores", "shoal store list", {}, list},
      {"store show",
       "STORE",
       "Show a store, and where its shards are",
       "shoal store show vendors --json",
       {},
       show},
      {"store set",
       "STORE NAME=VALUE...",
       "Change keep, replicas, reads, writes, read-zones, write-zones, conflicts, sample-rate, hedge, "
       "hedge-budget or schema",
       "shoal store set vendors keep=5\nshoal store set carts reads=1 writes=3\nshoal store set vendors "
       "sample-rate=8,64,64\nshoal store set vendors hedge=p99 hedge-budget=1%\nshoal store set carts "
       "schema=cart.avsc",
       {},
       set},
      {"store truncate", "STORE", "Delete every record of a read-write store",
       "shoal store truncate carts --yes", asks, truncate},
      {"store drop", "STORE", "Delete a store and all that it holds", "shoal store drop vendors --yes", asks,
       drop},
  };
}

}  // namespace shoal
