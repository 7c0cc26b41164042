#include "actors/replication/replica_checkpoint.hpp"

#include "actors/catalog/checkpoint.hpp"
#include "actors/replication/open_replicas.hpp"
#include "storage/writes/engines/built_ins.hpp"
#include "storage/writes/engines/rocks_database.hpp"

namespace shoal {

/// Each log is counted, then padded, and only then recorded. So a torn last page holds nothing that is on
/// record, and a padding that failed is tried again, even after a restart.
Result<> checkpoint_replicas(const NodeContext& node, bool is_clean_stop) {
  const CatalogPointer catalog = node.catalog.get();
  Checkpoint::Written written = node.checkpoint->written();
  if (catalog && node.peers.get()->size() > 1) written.epoch = catalog->epoch;
  std::map<std::uint64_t, std::uint64_t> shared_commits;
  for (const WritableStore& store : WritableStore::all(catalog)) {
    const auto replica = LocalReplica::find(node, store);
    if (!replica) continue;
    if (is_clean_stop) (void)replica->data->stop_lending();
    const std::uint64_t commits = replica->data->ledger()->commits;
    Checkpoint::Replica& recorded = written.replicas[store.settings().generation];
    recorded.is_whole = replica->gaps(node.settings.id).empty();
    // A replica that had lost writes has stored that fact by now.
    recorded.commits = std::min(recorded.commits, commits);
    if (is_built_in_rocksdb(*node.settings.extensions, store.settings().engine)) {
      shared_commits[store.settings().generation] = commits;
    } else if (recorded.commits < commits && replica->data->pad_log()) {
      recorded.commits = commits;
    }
  }
  if (const auto replicas = node.replicas.get(); replicas && replicas->shared) {
    const std::uint64_t sequence = replicas->shared->sequence();
    if (replicas->shared->pad_log()) {
      written.sequence = sequence;
      for (const auto& [generation, commits] : shared_commits) written.replicas[generation].commits = commits;
    }
  }
  node.checkpoint->set_written(std::move(written));
  return node.checkpoint->save(is_clean_stop);
}

}  // namespace shoal
