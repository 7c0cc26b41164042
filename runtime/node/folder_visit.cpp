#include "runtime/node/folder_visit.hpp"

#include <unistd.h>

#include <algorithm>
#include <thread>

#include <shoal/errors.hpp>
#include "actors/catalog/releases.hpp"

namespace shoal {
namespace {

/// Whether it has nothing that a user made: no store, table, device or token.
bool is_blank(const CatalogPointer& catalog) {
  return catalog && catalog->stores.empty() && catalog->ring.nodes.size() == 1 &&
         std::ranges::all_of(catalog->documents,
                             [](const auto& document) { return document.first == releases_document; });
}

}  // namespace

Result<std::unique_ptr<FolderVisit>> FolderVisit::begin(const ClusterFolder& folder,
                                                        const std::shared_ptr<Runtime>& runtime) {
  std::unique_ptr<FolderVisit> visit(new FolderVisit(folder, runtime));
  for (std::string path = folder.path(); path.size() > 1 && !path_exists(path); path = parent_path(path))
    visit->new_folders_.push_back(path);
  SHOAL_TRY(visit->enter());
  return visit;
}

Result<> FolderVisit::enter() {
  // Taken before looking for a host, so that one that is found cannot stop.
  SHOAL_LET(guests, folder_.lock_guests(File::Lock::shared));
  SHOAL_LET(gate, folder_.lock_gate());
  (void)gate;
  if (auto addresses = folder_.find_host()) {
    guest_lock_ = std::move(guests);
    addresses_ = *std::move(addresses);
    return {};
  }
  SHOAL_LET(config, folder_.read_config(*runtime_));
  if (ClusterFolder::is_running(config)) {
    for (const auto& [id, member] : config.nodes) {
      if (!member.address.empty()) addresses_.push_back(member.address);
    }
    if (!addresses_.empty()) return {};
  }
  made_cluster_ = !folder_.exists() && !path_exists(config.node_folder(0));
  SHOAL_LET(hosting, folder_.host(runtime_, config, {}));
  hosting_ = std::move(hosting);
  addresses_ = hosting_->host->addresses();
  return {};
}

// NOLINTNEXTLINE(bugprone-exception-escape): only a lack of memory can throw here.
FolderVisit::~FolderVisit() {
  if (!hosting_ || !folder_.exists()) return;
  const auto no_guests = folder_.lock_guests(File::Lock::exclusive);
  const auto gate = folder_.lock_gate();
  const bool is_unused = made_cluster_ && no_guests && gate && is_blank(hosting_->host->catalog());
  hosting_.reset();
  if (!is_unused) return;
  const auto config = folder_.read_config(*runtime_);
  if (!config || !is_blank(ClusterFolder::peek_catalog(*config)) || !folder_.remove_blank_cluster()) return;
  // This fails, as it should, for a folder that has been given other files meanwhile.
  for (const std::string& path : new_folders_) rmdir(path.c_str());
}

bool FolderVisit::is_abandoned() const {
  if (hosting_) return false;
  // A dying process closes its sockets a moment before it lets go of its locks.
  std::this_thread::sleep_for(50ms);
  const auto gate = folder_.lock_gate();
  if (guest_lock_) return folder_.find_host() != addresses_;
  const auto config = folder_.read_config(*runtime_);
  return config && !ClusterFolder::is_running(*config);
}

Error FolderVisit::blame_host(const Error& silence) const {
  const auto config = folder_.read_config(*runtime_);
  if (!config) return config.error();
  if (config->nodes.empty()) return silence;
  const int pid = Host::find_process(config->node_folder(config->nodes.begin()->first)).value_or(0);
  return silence
      .with_message(fmt::format(
          "process {} runs the nodes of {}, and does not answer.\nIf it is suspended, resume it or end it.",
          pid, folder_.path()))
      .with_reason("host_silent");
}

}  // namespace shoal
