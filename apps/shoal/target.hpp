#pragma once

#include <shoal/connection.hpp>

#include "apps/shoal/command_line.hpp"
#include "runtime/client/session.hpp"
#include "runtime/node/cluster_folder.hpp"

namespace shoal {

/// The cluster that the flags and the environment name. A folder with no cluster is refused, unless the
/// command says otherwise before it uses it.
class Target : public ClusterConnection {
 public:
  static Result<Target> choose(const Arguments& arguments);

  void may_create() { set_if_missing(IfMissing::create); }
  /// For a command that only reads.
  void may_be_empty() { set_if_missing(IfMissing::use_empty); }

  /// The same folder, with its own certificates in place of any token.
  Target as_owner() const;

  /// Call it after the last output. A host closes its standard streams, and stays until its guests finish.
  void finish();

  // OLD
  const ClusterFolder* folder() const;
  const std::shared_ptr<Runtime>& runtime();
  Result<ClusterState> describe();
  void spare_serving_nodes(const ClusterState&) {}
  template <class Work>
  std::invoke_result_t<Work, Session&> run(const Work& work) {
    may_create();
    return with_client([&](const Client& client) { return work(Session::of(client)); });
  }
  Result<> expect_store(const std::string&) { return expect_cluster(); }
  Result<> expect_cluster() const;
  Result<std::uint64_t> change(const std::string& store,
                               const std::function<void(wire::Change::Builder)>& fill);
  mutable std::optional<ClusterFolder> old_folder_;
  std::shared_ptr<Runtime> old_runtime_;
  // END OLD

 private:
  explicit Target(ClusterConnection connection) : ClusterConnection(std::move(connection)) {}
};

}  // namespace shoal
