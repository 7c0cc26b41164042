#pragma once

#include <shoal/operations.hpp>

#include "apps/shoal/command_line.hpp"
#include "runtime/client/session.hpp"
#include "runtime/node/cluster_folder.hpp"

namespace shoal {

/// Where a command runs: a cluster at some addresses, or a folder whose nodes run elsewhere or in this
/// process.
class Target {
 public:
  static Result<Target> choose(const Arguments& arguments);

  /// Null with --connect.
  const ClusterFolder* folder() const { return folder_ ? &*folder_ : nullptr; }
  const std::shared_ptr<Runtime>& runtime();
  /// Whether the nodes run in this process.
  bool is_hosting() const { return hosting_.has_value(); }

  /// The cluster as it is now. A folder that does not exist is not created, and has an empty cluster.
  Result<ClusterState> describe();

  /// Call it before long work. If a node on this machine is serving gets, that leaves it a core.
  void spare_serving_nodes(const ClusterState& state);

  /// Calls `work` with a session, creating the folder if need be. If this process is a guest and its host
  /// dies, it takes the folder over and calls `work` again, so that must be safe to repeat.
  template <class Work>
  std::invoke_result_t<Work, Session&> run(const Work& work) {
    for (;;) {
      const Result<> connected = connect();
      auto result = connected ? work(*session_) : connected.error();
      if (result || !should_retry(result.error())) return result;
    }
  }

  /// The same, with a client.
  template <class Work>
  std::invoke_result_t<Work, const Client&> with_client(const Work& work) {
    return run([&](Session& /*session*/) { return work(Session::as_client(session_)); });
  }

  /// Has a node carry out an operation, once.
  template <class T>
  Result<Message<typename T::Reply>> call(const Message<T>& request, const JobObserver& observer = {}) {
    const CallOptions options{observer, runtime()->random()};
    return with_client([&](const Client& client) { return shoal::call(client, request, options); });
  }

  /// Fails with `unknown_store` if the folder does not exist, so that run() does not create it in vain.
  Result<> expect_store(const std::string& store);

  /// The same, for a command on the whole cluster.
  Result<> expect_cluster() const;

  /// Commits a change to a store, once. Gives the version that it made live, if any.
  Result<std::uint64_t> change(const std::string& store,
                               const std::function<void(wire::Change::Builder)>& fill);

  /// Call it after the last output. A host closes its standard streams, and stays until its guests finish.
  void finish();

 private:
  /// For a folder with no cluster yet. Fails if it could not become one.
  Result<ClusterConfig> read_new_folder();
  Result<> choose_identity(const Arguments& arguments);
  Result<> connect();
  Result<std::vector<std::string>> enter_folder();
  bool should_retry(const Error& error);

  std::optional<ClusterFolder> folder_;
  Bootstrap bootstrap_;
  Identity identity_;
  Duration timeout_ = 10s;
  int retries_left_ = 3;

  std::shared_ptr<Runtime> runtime_;
  /// Held while this process is a guest.
  std::optional<File> guest_lock_;
  std::optional<ClusterFolder::Hosting> hosting_;
  std::shared_ptr<Session> session_;
};

}  // namespace shoal
