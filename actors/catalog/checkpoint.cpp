#include "actors/catalog/checkpoint.hpp"

#include <shoal/replication.capnp.h>

#include "actors/catalog/damage_log.hpp"
#include "actors/kit/lists.hpp"
#include "storage/base/file.hpp"
#include "storage/base/limits.hpp"
#include "storage/base/sealed.hpp"

namespace shoal {
namespace {

constexpr SealedFormat checkpoint_format{"SHOALCKP", 1, "checkpoint"};
constexpr std::uint64_t beyond_all = ~std::uint64_t{0};

Result<Message<wire::StoredCheckpoint>> read_checkpoint(const std::string& path) {
  SHOAL_LET(bytes, read_file(path, message_bytes_max));
  const auto stored = unseal<wire::StoredCheckpoint>(checkpoint_format, bytes);
  return stored ? stored : stored.error().at(path);
}

}  // namespace

Checkpoint::Checkpoint(const NodeContext& node, std::uint64_t run)
    : node_(node), path_(node.settings.folder + "/checkpoint"), run_(run) {}

Result<std::shared_ptr<Checkpoint>> Checkpoint::load(const NodeContext& node, std::uint64_t run,
                                                     std::uint64_t first_mark) {
  std::shared_ptr<Checkpoint> checkpoint(new Checkpoint(node, run));
  checkpoint->mark_ = first_mark;
  if (const auto read = path_exists(checkpoint->path_) ? checkpoint->read() : Result<>(); !read) {
    if (read.error().code != ErrorCode::damaged) return read.error();
    node.damage->found("the checkpoint", read.error().message);
    checkpoint->has_news_ = true;
    if (checkpoint->save()) node.damage->healed("the checkpoint", "it was begun again");
  }
  checkpoint->first_mark_ = checkpoint->next_mark_ = checkpoint->mark_;
  if (node.peers.get()->size() > 1) {
    // So the first heartbeats show that there has been another run, and a crash in it is known for one.
    ++checkpoint->next_mark_;
    (void)checkpoint->save();
  }
  return checkpoint;
}

Result<> Checkpoint::read() {
  SHOAL_LET(stored, read_checkpoint(path_));
  mark_ = stored->getMark();
  stopped_cleanly_ = stored->getStoppedCleanly();
  was_restored_ = stored->getWasRestored();
  written_.sequence = stored->getSequence();
  for (const auto replica : stored->getReplicas())
    written_.replicas[replica.getGeneration()] = {replica.getCommits(), replica.getIsWhole()};
  for (const auto peer : stored->getPeers()) peers_[peer.getNode()] = {peer.getRun(), peer.getMark()};
  return {};
}

Checkpoint::Written Checkpoint::written() const {
  const std::lock_guard lock(mutex_);
  return written_;
}

std::optional<Checkpoint::Replica> Checkpoint::find(std::uint64_t generation) const {
  const std::lock_guard lock(mutex_);
  const auto found = written_.replicas.find(generation);
  return found == written_.replicas.end() ? std::nullopt : std::optional(found->second);
}

void Checkpoint::set_written(Written written) {
  const std::lock_guard lock(mutex_);
  if (written == written_) return;
  written_ = std::move(written);
  next_mark_ = std::max(next_mark_, mark_ + 1);
  has_news_ = true;
}

Result<> Checkpoint::save(bool is_clean_stop) {
  const std::lock_guard one_at_a_time(saving_);
  std::unique_lock lock(mutex_);
  if (!has_news_ && next_mark_ <= mark_ && !(is_clean_stop && is_running_on_disk_)) return {};
  has_news_ = false;
  const std::uint64_t mark = std::max(mark_, next_mark_);
  const bool admits_restore = was_restored_;
  const auto stored = Message<wire::StoredCheckpoint>::build([&](wire::StoredCheckpoint::Builder out) {
    out.setMark(mark);
    out.setStoppedCleanly(is_clean_stop);
    out.setWasRestored(was_restored_);
    out.setSequence(written_.sequence);
    fill_list(out.initReplicas(written_.replicas.size()), written_.replicas,
              [](auto replica, const auto& entry) {
                replica.setGeneration(entry.first);
                replica.setCommits(entry.second.commits);
                replica.setIsWhole(entry.second.is_whole);
              });
    fill_list(out.initPeers(peers_.size()), peers_, [](auto peer, const auto& entry) {
      peer.setNode(entry.first);
      peer.setRun(entry.second.run);
      peer.setMark(entry.second.mark);
    });
  });
  lock.unlock();
  auto saved = write_file_atomically(path_, seal(checkpoint_format, *stored));
  lock.lock();
  has_news_ |= !saved;
  if (!saved) return saved;
  mark_ = mark;
  is_running_on_disk_ = !is_clean_stop;
  // Only now may the peers forget what they know.
  if (admits_restore) first_mark_ = beyond_all;
  return {};
}

Result<> Checkpoint::verify() {
  {
    const std::lock_guard one_at_a_time(saving_);
    if (!path_exists(path_) && !is_running_on_disk_) return {};
    const auto stored = read_checkpoint(path_);
    if (stored) return {};
    node_.damage->found("the checkpoint", stored.error().message);
    const std::lock_guard lock(mutex_);
    has_news_ = true;
  }
  SHOAL_TRY(save());
  node_.damage->healed("the checkpoint", "it was written again");
  return {};
}

void Checkpoint::write_progress(wire::Heartbeat::Progress::Builder out) const {
  const std::lock_guard lock(mutex_);
  out.setNode(node_.settings.id);
  out.setRun(run_);
  out.setFirstMark(first_mark_);
  out.setMark(mark_);
}

std::uint64_t Checkpoint::witness(wire::Heartbeat::Progress::Reader progress) {
  if (progress.getRun() == 0 || !node_.peers.get()->contains(progress.getNode())) return 0;
  const std::lock_guard lock(mutex_);
  Heard& heard = peers_[progress.getNode()];
  const bool is_same_run = heard.run == progress.getRun();
  if (!is_same_run && heard.mark > progress.getFirstMark()) return heard.mark;
  if (is_same_run && heard.mark >= progress.getMark()) return 0;
  heard = {progress.getRun(), progress.getMark()};
  has_news_ = true;
  return 0;
}

void Checkpoint::note_restored(std::uint64_t later_mark) {
  const std::lock_guard lock(mutex_);
  was_restored_ = has_news_ = true;
  next_mark_ = std::max(next_mark_, later_mark + 1);
}

bool Checkpoint::was_restored() const {
  const std::lock_guard lock(mutex_);
  return was_restored_;
}

void Checkpoint::distrust(const std::vector<std::uint64_t>& generations) {
  const std::lock_guard lock(mutex_);
  for (const std::uint64_t generation : generations) written_.replicas[generation] = {beyond_all, false};
  was_restored_ = false;
  has_news_ = true;
}

}  // namespace shoal
