#include "actors/replication/shared_replicas.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/catalog/checkpoint.hpp"
#include "actors/catalog/damage_log.hpp"
#include "storage/base/file.hpp"
#include "storage/base/memory_budget.hpp"
#include "storage/writes/engines/built_ins.hpp"

namespace shoal {
namespace {

std::string prefix_of_generation(std::uint64_t generation) {
  std::string prefix;
  put_fixed(prefix, __builtin_bswap64(generation));
  return prefix;
}

std::uint64_t generation_of_prefix(std::string_view prefix) {
  return __builtin_bswap64(FieldReader(prefix).fixed());
}

}  // namespace

SalvageTerms salvage_terms(const NodeContext& node, const WritableStore& store, std::uint64_t writer,
                           bool reports_losses) {
  const auto recorded = node.checkpoint->find(store.settings().generation).value_or(Checkpoint::Replica());
  return {store.partitions(), reports_losses, recorded.is_whole, recorded.is_whole ? recorded.commits : 0,
          writer};
}

void report_salvaged(const NodeContext& node, const WritableStore& store, const Salvaged& salvaged) {
  if (salvaged.lost.empty()) return;
  node.damage->found(
      std::string(store.name),
      fmt::format("{} keys were salvaged, and this node cannot answer for {:.3g}% of the store",
                  salvaged.keys, 100 * salvaged.lost.share()));
}

SharedReplicas::SharedReplicas(const NodeContext& node, Environment& environment)
    : node_(node), environment_(environment), folder_(node.settings.replicas_folder() + "/shared") {}

bool SharedReplicas::is_for(const WritableStore& store) const {
  return is_built_in_rocksdb(*node_.settings.extensions, store.settings().engine);
}

RocksDatabase::Settings SharedReplicas::settings() const {
  return {node_.memory->cache_share(), node_.memory->write_buffer_share(), true,
          node_.checkpoint->written().sequence};
}

void SharedReplicas::set_sequence(std::uint64_t sequence) const {
  Checkpoint::Written written = node_.checkpoint->written();
  written.sequence = sequence;
  node_.checkpoint->set_written(std::move(written));
}

Result<> SharedReplicas::open_database() {
  if (database_) return {};
  SHOAL_TRY(folder_.recover());
  SHOAL_LET(opened, RocksDatabase::open(folder_.path(), settings()));
  database_ = std::move(opened);
  return {};
}

Result<std::unique_ptr<Engine>> SharedReplicas::open(const WritableStore& store,
                                                     const ReplacedFolder& own_folder) {
  const bool has_own_folder = path_exists(own_folder.path());
  auto ready = open_database();
  if (ready && has_own_folder) ready = move_in(store, own_folder);
  if (!ready && has_own_folder && ready.error().code == ErrorCode::disk_full) {
    node_.settings.log(Severity::warning, fmt::format("{} stays in {} until the node next starts: {}",
                                                      store.name, own_folder.path(), ready.error().message));
    if (database_) (void)database_->erase(prefix_of_generation(store.settings().generation));
    return open_rocksdb_engine(own_folder.path());
  }
  SHOAL_TRY(ready);
  return std::unique_ptr<Engine>(database_->engine(prefix_of_generation(store.settings().generation)));
}

/// While the folder is there it is the truth, and any copy is begun again. It gives up its name in one step,
/// once the copy is on disk.
Result<> SharedReplicas::move_in(const WritableStore& store, const ReplacedFolder& own_folder) {
  const std::string prefix = prefix_of_generation(store.settings().generation);
  const auto copy = database_->engine(prefix);
  bool has_keys = false;
  SHOAL_TRY(copy->keys({}, [&](std::string_view /*key*/) { return !(has_keys = true); }));
  if (has_keys) SHOAL_TRY(database_->erase(prefix));

  bool is_whole = false;
  {
    SHOAL_LET(remains, RocksDatabase::open_remains(own_folder.path(), own_folder.scratch(), {}));
    if (remains.database) {
      const SalvageTerms terms = salvage_terms(node_, store, environment_.random(), remains.reports_losses);
      SHOAL_LET(salvaged, salvage_replica(*remains.database->engine(""), *copy, terms));
      report_salvaged(node_, store, salvaged);
      is_whole = remains.reports_losses && salvaged.lost.empty();
    }
  }
  SHOAL_LET(aside, own_folder.set_aside(false));
  (void)remove_path(own_folder.scratch());
  if (is_whole) (void)remove_path(aside);
  return {};
}

Result<> SharedReplicas::begin_salvage(const CatalogPointer& catalog) {
  auto copied = copy_to_draft(catalog);
  if (copied) return copied;
  if (database_) database_->thaw();
  (void)folder_.recover();
  return copied;
}

Result<> SharedReplicas::copy_to_draft(const CatalogPointer& catalog) {
  SHOAL_TRY(folder_.begin());
  SHOAL_LET(remains, RocksDatabase::open_remains(folder_.path(), folder_.scratch(), settings(), database_));
  RocksDatabase::Settings fresh = settings();
  fresh.cache_bytes = RocksDatabase::Settings().cache_bytes;
  SHOAL_LET(draft, RocksDatabase::open(folder_.draft(), fresh));
  std::vector<std::pair<WritableStore, Salvaged>> outcomes;
  draft_is_whole_ = remains.database != nullptr;
  for (const WritableStore& store : WritableStore::all(catalog)) {
    if (!remains.database || !is_for(store)) continue;
    const std::string prefix = prefix_of_generation(store.settings().generation);
    const SalvageTerms terms = salvage_terms(node_, store, environment_.random(), remains.reports_losses);
    SHOAL_LET(salvaged, salvage_replica(*remains.database->engine(prefix), *draft->engine(prefix), terms));
    draft_is_whole_ &= salvaged.lost.empty();
    outcomes.emplace_back(store, std::move(salvaged));
  }
  SHOAL_TRY(draft->pad_log());
  draft_sequence_ = draft->sequence();
  for (const auto& [store, salvaged] : outcomes) report_salvaged(node_, store, salvaged);
  return {};
}

Result<> SharedReplicas::finish_salvage() {
  close();
  // Earlier damaged files may have the only trace of what is still missing.
  const bool was_whole = std::ranges::all_of(node_.checkpoint->written().replicas,
                                             [](const auto& entry) { return entry.second.is_whole; });
  SHOAL_LET(aside, folder_.replace(was_whole));
  set_sequence(draft_sequence_);
  const std::string done = fmt::format(
      "all that could be read was copied. The old files are in {}, and can be deleted once every store is "
      "whole",
      aside);
  draft_is_whole_ ? node_.damage->healed("written data", done) : node_.settings.log(Severity::warning, done);
  return {};
}

Result<> SharedReplicas::sweep(const std::function<bool(std::uint64_t)>& is_dead, bool has_stores) {
  if (!path_exists(folder_.path())) return {};
  SHOAL_TRY(open_database());
  SHOAL_LET(prefixes, database_->prefixes(sizeof(std::uint64_t)));
  const std::size_t living = std::erase_if(
      prefixes, [&](const std::string& prefix) { return !is_dead(generation_of_prefix(prefix)); });
  if (has_stores || living > 0) {
    for (const std::string& prefix : prefixes) SHOAL_TRY(database_->erase(prefix));
    return {};
  }
  close();
  set_sequence(0);
  SHOAL_LET(aside, folder_.set_aside(true));
  return remove_path(aside);
}

}  // namespace shoal
