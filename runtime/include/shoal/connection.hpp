#pragma once

#include <functional>
#include <memory>
#include <shoal/client.hpp>
#include <shoal/operations.hpp>
#include <string>
#include <type_traits>
#include <vector>

namespace shoal {

/// Runs one step of some longer work with a client. It may run the step again, with another client.
using ClientSteps = std::function<Result<>(const std::function<Result<>(const Client&)>& step)>;

/// A connection to a cluster, as the command has it: by addresses, or by a folder that any number of
/// processes use at once. It connects when it is first used. Not safe across threads, though its clients are.
///
/// If a folder's nodes are running, this process is their client. If not, it runs them and is their host. A
/// process that finds a host is its guest, and takes the folder over if the host dies.
class ClusterConnection {
 public:
  /// What using a folder that has no cluster does.
  enum class IfMissing {
    refuse,     ///< Fails with the reason `no_cluster`.
    use_empty,  ///< Uses a temporary, empty cluster, and leaves the folder alone. For reads only.
    create,     ///< Creates the cluster. close() undoes that if it is still empty.
  };

  /// Without a token or a certificate in the options, the folder's own certificates are used, if it has any.
  static ClusterConnection to_folder(const std::string& folder, const ClientOptions& options = {},
                                     IfMissing if_missing = IfMissing::create);
  static ClusterConnection to_addresses(std::vector<std::string> addresses,
                                        const ClientOptions& options = {});

  ClusterConnection(ClusterConnection&&) noexcept;
  ClusterConnection& operator=(ClusterConnection&&) noexcept;
  ~ClusterConnection();

  void set_if_missing(IfMissing if_missing);

  const ClientOptions& options() const;
  /// An absolute path, or empty for addresses.
  std::string folder_path() const;
  /// Whether it names a folder that had no cluster when it was first used, or has none now if it is unused.
  bool is_new_folder() const;
  /// Whether the nodes run in this process.
  bool is_hosting() const;

  /// Calls `work`, which gives a Result, with a client that it must not keep. If the host dies meanwhile,
  /// `work` is called again, so it must be safe to repeat. A failure's outcome is that of all the tries.
  template <class Work>
  std::invoke_result_t<Work, const Client&> with_client(const Work& work) {
    bool is_in_doubt = false;
    for (int tries = 1;; ++tries) {
      const Result<Client> client = connect();
      auto result = client ? work(*client) : client.error();
      if (result) return result;
      const Error& error = result.error();
      if (!prepare_to_retry(error, tries)) return is_in_doubt ? after_try_in_doubt(error) : error;
      is_in_doubt = is_in_doubt || error.outcome != Error::Outcome::not_applied;
    }
  }

  /// with_client(), for work that can be repeated only a step at a time. It refers to this object.
  ClientSteps steps() {
    return [this](const std::function<Result<>(const Client&)>& step) { return with_client(step); };
  }

  /// Has a node carry out an operation, once.
  template <class Operation>
  Result<Message<typename Operation::Reply>> call(const Message<Operation>& request,
                                                  const JobObserver& observer = {}) {
    const CallOptions options{observer, random_id()};
    return with_client([&](const Client& client) { return shoal::call(client, request, options); });
  }

  /// Disconnects, as the destructor does. A host blocks until its guests have finished.
  void close();

 private:
  struct State;
  explicit ClusterConnection(const ClientOptions& options);

  /// Never 0.
  static std::uint64_t random_id();
  Result<Client> connect();
  bool prepare_to_retry(const Error& error, int tries);
  static Error after_try_in_doubt(const Error& error);

  std::unique_ptr<State> state_;
};

}  // namespace shoal
