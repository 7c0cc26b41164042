#pragma once

#include <memory>
#include <shoal/client.hpp>
#include <shoal/extensions.hpp>
#include <string>

namespace shoal {

struct NodeOptions {
  /// An actor system of the application's to run in, which must outlive the node and its clients. If null,
  /// the node makes its own. Do not create or destroy a node inside one of that system's actors: both block.
  caf::actor_system* system = nullptr;
  /// Called on any thread with each line that the node logs.
  std::function<void(const std::string& line)> log;
  /// The application's own engines and transforms.
  Extensions extensions;
};

/// Shoal's nodes, running inside this process until the object is destroyed.
class Node {
 public:
  /// Runs the nodes of a folder, as `shoal --dir` does, and creates the folder if it is new. The command line
  /// can use the folder meanwhile. Fails if another process is running it.
  static Result<Node> open(const std::string& folder, const NodeOptions& options = {});

  /// Runs one node of a cluster, from a configuration file that has an `id`, as `shoal node` does. Returns
  /// once the node listens, which may be before its peers are up.
  static Result<Node> start(const std::string& config_file, const NodeOptions& options = {});

  Node(Node&&) noexcept;
  Node& operator=(Node&&) noexcept;
  ~Node();

  /// A client that reaches this process's nodes with no socket between. Waits for the cluster to form.
  Result<Client> client(const ClientOptions& options = {}) const;

  /// HOST:PORT, for clients in other processes.
  std::string address() const;

 private:
  struct State;
  explicit Node(std::unique_ptr<State> state);

  std::unique_ptr<State> state_;
};

}  // namespace shoal
