#pragma once

#include "runtime/node/cluster_folder.hpp"

namespace shoal {

/// One process's use of a folder: as the host of its nodes, as a guest of their host, or as a client of nodes
/// that are processes of their own.
class FolderVisit {
 public:
  /// Creates the cluster if there is none.
  static Result<std::unique_ptr<FolderVisit>> begin(const ClusterFolder& folder,
                                                    const std::shared_ptr<Runtime>& runtime);

  /// A host stays until its guests have finished. If it created the cluster, and that is still empty, it
  /// leaves the folder as it found it.
  // NOLINTNEXTLINE(bugprone-exception-escape): only a lack of memory can throw here.
  ~FolderVisit();

  const std::vector<std::string>& addresses() const { return addresses_; }
  bool is_host() const { return hosting_.has_value(); }
  bool is_guest() const { return guest_lock_.has_value(); }

  /// Whether the process or processes that ran the nodes have gone, so that a new visit would find others.
  bool is_abandoned() const;

  /// For a guest whose host does not answer.
  Error blame_host(const Error& silence) const;

 private:
  FolderVisit(ClusterFolder folder, std::shared_ptr<Runtime> runtime)
      : folder_(std::move(folder)), runtime_(std::move(runtime)) {}

  Result<> enter();

  ClusterFolder folder_;
  std::shared_ptr<Runtime> runtime_;
  std::vector<std::string> addresses_;
  std::optional<File> guest_lock_;
  std::optional<ClusterFolder::Hosting> hosting_;
  /// The folder and those of its parents that did not exist, the deepest first.
  std::vector<std::string> new_folders_;
  bool made_cluster_ = false;
};

}  // namespace shoal
