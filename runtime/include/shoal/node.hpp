#pragma once

#include <memory>
#include <optional>
#include <shoal/client.hpp>
#include <shoal/extensions.hpp>
#include <string>
#include <vector>

namespace shoal {

/// A line of a node's log. The view lasts for one call.
struct LogEntry {
  std::uint32_t node = 0;
  bool is_warning = false;
  std::string_view text;
};

struct NodeOptions {
  /// An actor system of the application's to run in, which must outlive the node and its clients. If null,
  /// the node makes its own. Shoal's actors have threads of their own, so yours may make blocking calls.
  caf::actor_system* system = nullptr;
  /// Called on any thread with each line that the node logs.
  std::function<void(const std::string& line)> log;
  /// The application's own engines and transforms.
  Extensions extensions;
  /// The same as `log`, with where each line is from and how much it matters.
  std::function<void(const LogEntry& entry)> log_entry{};

  // For start() and run().

  /// Which of the file's nodes this is, unless the file says.
  std::optional<std::uint32_t> id{};
  /// Addresses in a running cluster, which the node joins. It then takes a share of the data.
  std::vector<std::string> join{};
  /// If it joins, it takes no share until the next rebalance.
  bool standby = false;
};

/// Shoal's nodes, running inside this process until the object is destroyed.
class Node {
 public:
  /// Runs the nodes of a folder, as `shoal --dir` does, and creates the folder if it is new. The command line
  /// can use the folder meanwhile. Fails if another process is running it.
  static Result<Node> open(const std::string& folder, const NodeOptions& options = {});

  /// Runs one node of a cluster, from a configuration file. Returns once the node listens, which may be
  /// before its peers are up.
  static Result<Node> start(const std::string& config_file, const NodeOptions& options = {});

  /// The same, as `shoal node` does it, for a process that is nothing but that node. Call it before any
  /// thread starts. It tunes the allocator, raises the limit on open files, and takes SIGTERM and SIGINT.
  ///
  /// It returns when a signal has stopped the node, and fails if the node is removed from its cluster or
  /// loses its folder. If the process is still there 12 seconds after the signal, `give_up` must end it.
  static Result<> run(const std::string& config_file, const NodeOptions& options = {},
                      const std::function<void()>& give_up = {});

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
