#include "actors/consensus/vote_file.hpp"

#include "actors/catalog/rebalance_rules.hpp"
#include "storage/base/file.hpp"
#include "storage/base/limits.hpp"
#include "storage/base/sealed.hpp"

namespace shoal {
namespace {

/// Each format can be read as the next. The number keeps out a program that would drop what it does not know:
/// 3 has replicas that share a log, and 4 has forms, hybrid stores and history.
constexpr SealedFormat vote_format{"SHOALCAT", 4, "catalog"};
constexpr std::uint32_t first_format_with_checkpoint = 3;
constexpr std::size_t reserve_bytes_min = std::size_t{64} << 10;

Result<Vote> read_vote(const std::string& path) {
  SHOAL_LET(bytes, read_file(path, message_bytes_max));
  const auto stored = unseal<wire::Vote>(vote_format, bytes);
  if (!stored) return stored.error().at(path);
  const wire::Vote::Reader in = **stored;
  SHOAL_LET(accepted, read_proposal(in.getAccepted()));
  SHOAL_LET(committed, read_proposal(in.getCommitted()));
  return Vote{in.getCluster(), in.getNode(), in.getIncarnation(), read_ballot(in.getPromised()),
              accepted,        committed};
}

/// Keeps room for the next vote, in a file that is given up when the disk is full. Failing to is no harm.
void keep_reserve(const std::string& path, std::size_t vote_bytes) {
  auto file = File::open(path, File::Mode::update);
  if (!file) return;
  const auto size = file->size();
  if (size && *size < std::max(reserve_bytes_min, 2 * vote_bytes)) {
    (void)file->write_at(0, std::string(std::max(reserve_bytes_min, 4 * vote_bytes), '\0'));
  }
}

bool has_format_below(const std::string& folder, std::uint32_t bound) {
  // The format follows the tag.
  char format = 0;
  const auto file = File::open(folder + "/catalog", File::Mode::read);
  return file && file->read_at(vote_format.tag.size(), {&format, 1}) && format > 0 &&
         static_cast<std::uint32_t>(format) < bound;
}

}  // namespace

bool is_from_older_release(const std::string& folder) {
  return has_format_below(folder, first_format_with_checkpoint);
}

Result<Vote> load_vote(const NodeSettings& settings, std::uint64_t new_incarnation) {
  const std::string path = settings.folder + "/catalog";
  const bool alone = settings.addresses.size() == 1;
  if (path_exists(path)) {
    auto vote = read_vote(path);
    if (vote && (vote->cluster != settings.cluster || vote->node != settings.id)) {
      return invalid(
          "{} belongs to node {} of cluster {}, not node {} of {}.\nCorrect the configuration, or give "
          "this node another folder.",
          settings.folder, vote->node, quote(vote->cluster), settings.id, quote(settings.cluster));
    }
    if (vote && vote->committed.catalog && vote->committed.catalog->removed.contains(settings.id))
      return was_removed(settings.id);
    // A disk that is full can still be read.
    if (vote && has_format_below(settings.folder, vote_format.version))
      (void)save_vote(settings.folder, *vote);
    if (vote || vote.error().code != ErrorCode::damaged) return vote;
    if (alone) {
      return make_error(ErrorCode::damaged,
                        "{}\nThere is no other node to copy it from. Restore it from a backup.",
                        vote.error().message);
    }
    SHOAL_TRY(rename_path(path, path + ".damaged"));
  } else if (alone && holds_stores(settings)) {
    return make_error(ErrorCode::damaged,
                      "{} is missing, though the node has stores.\nRestore it from a backup, or "
                      "move {} away to start empty.",
                      path, settings.folder);
  }
  Vote blank{settings.cluster, settings.id, new_incarnation};
  SHOAL_TRY(make_folder(settings.folder));
  SHOAL_TRY(save_vote(settings.folder, blank));
  return blank;
}

CatalogPointer peek_catalog(const std::string& folder) {
  const auto vote = read_vote(folder + "/catalog");
  return vote ? vote->committed.catalog : nullptr;
}

Result<> save_vote(const std::string& folder, const Vote& vote) {
  const auto message = Message<wire::Vote>::build([&](wire::Vote::Builder out) {
    out.setCluster(vote.cluster);
    out.setNode(vote.node);
    out.setIncarnation(vote.incarnation);
    write_ballot(out.initPromised(), vote.promised);
    write_proposal(out.initAccepted(), vote.accepted);
    write_proposal(out.initCommitted(), vote.committed);
  });
  const std::string bytes = seal(vote_format, *message);
  const std::string reserve = folder + "/catalog.reserve";
  auto written = write_file_atomically(folder + "/catalog", bytes);
  if (!written && written.error().code == ErrorCode::disk_full && remove_path(reserve)) {
    written = write_file_atomically(folder + "/catalog", bytes);
  }
  if (written) keep_reserve(reserve, bytes.size());
  return written;
}

bool holds_stores(const NodeSettings& settings) {
  const auto names = list_folder(settings.stores_folder());
  const auto replicas = list_folder(settings.replicas_folder());
  return (names && !names->empty()) || (replicas && !replicas->empty());
}

}  // namespace shoal
