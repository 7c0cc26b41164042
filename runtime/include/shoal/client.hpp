#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <shoal/result.hpp>
#include <string>
#include <string_view>
#include <vector>

namespace caf {
class actor_system;
}

namespace shoal {

class Session;

struct ClientOptions {
  /// For each request, with all of its retries. A push takes as long as it needs.
  std::chrono::milliseconds timeout{10'000};
  /// Reads go to the replica nearest this zone.
  std::string zone;
  /// An actor system of the application's to run in, which must outlive the client. If null, the client makes
  /// its own. A node's clients always run where the node does.
  caf::actor_system* system = nullptr;
};

/// The answer for several keys, all from one version of the store.
struct Values {
  std::uint64_t version = 0;
  /// In the order of the keys, and empty for one that is missing.
  std::vector<std::optional<std::string>> values;
};

struct VersionInfo {
  std::uint64_t version = 0;
  bool live = false;
  std::uint64_t records = 0;
  std::uint64_t bytes = 0;
  std::chrono::system_clock::time_point created;
};

/// The flags of `shoal push` that have the same names.
struct PushOptions {
  enum class OnDuplicate { refuse, first, last };

  std::string key;
  std::string format;
  std::string columns;
  OnDuplicate on_duplicate = OnDuplicate::refuse;
  bool compress = false;
  bool swap = true;
  bool force = false;
};

/// A connection to a cluster, which sends each read straight to a replica and fails over between them.
///
/// Safe across threads. Copies are cheap, and share the connection; when the last is destroyed, calls still
/// under way end with an error. A callback is called once, on any thread, perhaps before the call returns. It
/// must not block or throw, and the blocking calls refuse to run inside it.
class Client {
 public:
  /// Each address is HOST:PORT, and one that answers is enough.
  static Result<Client> connect(const std::vector<std::string>& addresses, const ClientOptions& options = {});

  /// Empty if the key is missing.
  Result<std::optional<std::string>> get(std::string_view store, std::string_view key) const;
  Result<Values> multi_get(std::string_view store, std::vector<std::string> keys) const;

  void get_async(std::string_view store, std::string_view key,
                 std::function<void(Result<std::optional<std::string>>)> done) const;
  void multi_get_async(std::string_view store, std::vector<std::string> keys,
                       std::function<void(Result<Values>)> done) const;

  /// Visits the records of the version that is live now, in no particular order, until `visit` returns false.
  Result<> scan(std::string_view store,
                const std::function<bool(std::string_view key, std::string_view value)>& visit) const;

  /// Builds a version from files and makes it live, creating the store if need be. Gives its number.
  Result<std::uint64_t> push(std::string_view store, const std::vector<std::string>& files,
                             const PushOptions& options) const;

  Result<std::vector<VersionInfo>> versions(std::string_view store) const;
  Result<> swap(std::string_view store, std::uint64_t version) const;
  /// Returns to the version that was live before, and gives its number.
  Result<std::uint64_t> rollback(std::string_view store) const;

 private:
  friend class Session;
  explicit Client(std::shared_ptr<Session> session) : session_(std::move(session)) {}

  std::shared_ptr<Session> session_;
};

}  // namespace shoal
