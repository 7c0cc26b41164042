#include "actors/replication/replica_folders.hpp"

#include <algorithm>

#include <shoal/text.hpp>
#include "actors/catalog/checkpoint.hpp"
#include "actors/catalog/damage_log.hpp"
#include "actors/catalog/searchable_rules.hpp"
#include "storage/base/file.hpp"
#include "storage/base/sealed.hpp"
#include "storage/writes/engines/built_ins.hpp"
#include "storage/writes/searchable/searchable_engine.hpp"

namespace shoal {
namespace {

constexpr SealedFormat opened_format{"SHOALOPN", 1, "list of opened stores"};

/// Beside the replicas' folder and not in it, so that it tells when that has been deleted.
std::string opened_path(const NodeSettings& node) {
  return node.replicas_folder() + ".opened";
}

Result<std::uint64_t> read_opened(const NodeSettings& node) {
  if (!path_exists(opened_path(node))) return 0;
  SHOAL_LET(bytes, read_file(opened_path(node), 4096));
  const auto opened = unseal<wire::OpenedStores>(opened_format, bytes);
  if (!opened) return opened.error().at(opened_path(node));
  return (*opened)->getGeneration();
}

bool has_indexed_engine(const WritableStore& store) {
  return store.settings().engine == searchable_engine;
}

}  // namespace

bool is_durable(const NodeContext& node, const WritableStore& store) {
  return has_indexed_engine(store) || is_built_in_rocksdb(*node.settings.extensions, store.settings().engine);
}

Result<> ReplicaFolders::load(const Catalog& catalog) {
  if (opened_) return {};
  const auto opened = read_opened(node_.settings);
  if (opened) opened_ = *opened;
  if (opened || opened.error().code != ErrorCode::damaged) return opened ? Result<>() : opened.error();
  const std::string subject = "the list of opened stores";
  node_.damage->found(subject, opened.error().message);
  // Any store that there is may have been opened.
  if (note_opened(catalog.epoch)) node_.damage->healed(subject, "it was written again");
  opened_ = catalog.epoch;
  return {};
}

bool ReplicaFolders::is_new(const WritableStore& store) const {
  const std::uint64_t generation = store.settings().generation;
  return opened_ && *opened_ < generation && !node_.checkpoint->find(generation);
}

Result<> ReplicaFolders::note_opened(std::uint64_t generation) {
  if (opened_ >= generation) return {};
  const auto opened = Message<wire::OpenedStores>::build([&](auto out) { out.setGeneration(generation); });
  SHOAL_TRY(write_file_atomically(opened_path(node_.settings), seal(opened_format, *opened)));
  opened_ = generation;
  return {};
}

ReplacedFolder ReplicaFolders::folder_of(const WritableStore& store) const {
  return ReplacedFolder(
      fmt::format("{}/{}@{}", node_.settings.replicas_folder(), store.name, store.settings().generation));
}

Result<std::unique_ptr<Engine>> ReplicaFolders::open_engine(const WritableStore& store,
                                                            const std::string& folder, bool salvages) const {
  SHOAL_LET(named, find_engine(*node_.settings.extensions, store.settings().engine));
  SHOAL_TRY(make_folder(folder));
  if (!has_indexed_engine(store)) return (*named)(folder);
  const Version* base = store.store->find_version(store.store->live);
  const FieldRule rule =
      base != nullptr && base->layout == BuildLayout::lines ? FieldRule::whole : FieldRule::members;
  return SearchableEngine::open(folder, rule, store.partitions(), {salvages, node_.memory});
}

Result<std::unique_ptr<ReplicaData>> ReplicaFolders::open(const WritableStore& store) {
  const Catalog& catalog = *store.catalog;
  const NodeId self = node_.settings.id;
  const std::uint64_t generation = store.settings().generation;
  const bool has_peers =
      store.replicas(0).size() > 1 || !store.settings().former_replicas.empty() || store.other_side();
  const bool durable = is_durable(node_, store);
  const auto recorded = node_.checkpoint->find(generation);
  const ReplicaData::Beginning beginning{
      .partitions = store.partitions(),
      .writer = environment_.random(),
      // A new disk may first hear of a catalog from before the store had more replicas.
      .filled = (!durable && !has_peers && catalog.lists(self, node_.incarnation)) ||
                (is_new(store) && catalog.has_listed_since(self, node_.incarnation, generation)),
      // With no other replica, a write that a crash has torn off is nowhere, and no clock can miss it.
      .stopped_cleanly = node_.checkpoint->stopped_cleanly() || node_.peers.get()->size() == 1,
      // A folder that was restored unnoticed must not count through the same dots again.
      .counter_min = environment_.unix_ms() * 1000,
      .commits_min = recorded ? recorded->commits : 0,
      .fence = store.settings().fence,
      .is_alone = durable && !has_peers,
      .was_restored = recorded && recorded->is_distrusted(),
      .was_begun = durable && !is_new(store)};

  const ReplacedFolder folder = folder_of(store);
  SHOAL_TRY(folder.recover());
  SHOAL_LET(engine, shared_.is_for(store) ? shared_.open(store, folder) : open_engine(store, folder.path()));
  SHOAL_LET(data, ReplicaData::open(std::move(engine), beginning));
  const bool was_emptied = durable && recorded && recorded->is_whole && data->began_empty();
  if (data->was_rolled_back() || was_emptied) {
    node_.damage->found(std::string(store.name), "this node has lost writes that it had stored");
  }
  return std::move(data);
}

Result<Salvaged> ReplicaFolders::copy_to_draft(const WritableStore& store,
                                               const ReplacedFolder& folder) const {
  SHOAL_TRY(folder.begin());
  const auto remains = open_engine(store, folder.path(), true);
  if (!remains && remains.error().code != ErrorCode::damaged) return remains.error();
  SHOAL_LET(draft, open_engine(store, folder.draft()));
  // An application's engine reports what it cannot read. A searchable one passes over it.
  const SalvageTerms terms =
      salvage_terms(node_, store, environment_.random(), remains && !has_indexed_engine(store));
  SHOAL_LET(nothing, open_memory_engine({}));
  return salvage_replica(remains ? **remains : *nothing, *draft, terms);
}

Result<> ReplicaFolders::salvage(const WritableStore& store) {
  const ReplacedFolder folder = folder_of(store);
  const auto salvaged = copy_to_draft(store, folder);
  if (!salvaged) {
    (void)folder.recover();
    return salvaged.error();
  }
  const auto recorded = node_.checkpoint->find(store.settings().generation);
  SHOAL_LET(aside, folder.replace(recorded && recorded->is_whole));
  report_salvaged(node_, store, *salvaged);
  const std::string done = fmt::format(
      "all that could be read was copied. The old files are in {}, and can be deleted once the store is "
      "whole",
      aside);
  salvaged->lost.empty() ? node_.damage->healed(std::string(store.name), done)
                         : node_.settings.log(Severity::warning, done);
  return {};
}

Result<> ReplicaFolders::sweep(const CatalogPointer& catalog, bool thorough) {
  std::set<std::uint64_t> living;
  bool has_shared_stores = false;
  for (const WritableStore& store : WritableStore::all(catalog)) {
    living.insert(store.settings().generation);
    has_shared_stores = has_shared_stores || shared_.is_for(store);
  }
  // A catalog from before the store was made says nothing about it.
  const auto is_dead = [&](std::uint64_t generation) {
    return generation < catalog->epoch && !living.contains(generation);
  };
  const std::string parent = node_.settings.replicas_folder();
  SHOAL_LET(names, path_exists(parent) ? list_folder(parent) : std::vector<std::string>());
  for (const std::string& name : names) {
    if (name.find('@') == std::string::npos) continue;
    const std::string_view number = std::string_view(name).substr(name.find('@') + 1);
    const auto generation = parse_count(number.substr(0, number.find('.')));
    if (generation && is_dead(*generation)) SHOAL_TRY(remove_path(fmt::format("{}/{}", parent, name)));
  }

  const auto lists_dead = [&](const auto& entry) { return is_dead(entry.first); };
  if (thorough || std::ranges::any_of(node_.checkpoint->written().replicas, lists_dead))
    SHOAL_TRY(shared_.sweep(is_dead, has_shared_stores));
  Checkpoint::Written written = node_.checkpoint->written();
  std::erase_if(written.replicas, lists_dead);
  node_.checkpoint->set_written(std::move(written));
  return {};
}

}  // namespace shoal
