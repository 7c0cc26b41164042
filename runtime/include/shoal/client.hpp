#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <shoal/query.hpp>
#include <shoal/result.hpp>
#include <string>
#include <string_view>
#include <vector>

namespace caf {
class actor_system;
}

namespace shoal {

class Session;

/// Makes one value from those that were written at the same time, which come the newest first. It is called
/// on any thread, and must not block or throw.
using Resolver = std::function<std::string(std::string_view store, std::string_view key,
                                           const std::vector<std::string>& siblings)>;

struct ClientOptions {
  /// For each request, with all of its retries. A push takes as long as it needs.
  std::chrono::milliseconds timeout{10'000};
  /// Reads go to the replica nearest this zone.
  std::string zone;
  /// An actor system of the application's to run in, which must outlive the client. If null, the client makes
  /// its own. A node's clients always run where the node does.
  caf::actor_system* system = nullptr;
  /// Without one, a read of siblings gives the newest. A scan always does.
  Resolver resolver;
  /// The file of the cluster's CA certificate. With one, connections use TLS and nodes' names are checked.
  std::string ca_file;
  /// From `shoal token create`.
  std::string token;
  /// A node's own certificate and key, which have every right and need no token. Unless `ca_file` is set, the
  /// CA is the `ca.pem` beside it.
  std::string certificate_file{};
};

/// The answer for several keys, all from one version of the store.
struct Values {
  /// 0 for a read-write store.
  std::uint64_t version = 0;
  /// In the order of the keys, and empty for one that is missing.
  std::vector<std::optional<std::string>> values;
};

/// How many of a key's replicas must answer, and in how many zones. 0 is the store's setting, or its default.
struct Quorum {
  std::uint32_t replicas = 0;
  std::uint32_t zones = 0;
};

/// A function that nodes run on a value: append, sublist, fields, merge, increment, or an application's own.
struct Transform {
  std::string name;
  std::string argument;
};

struct ReadOptions {
  Quorum reads;
  /// If it has a name, it is applied to what is read. The store is not changed.
  Transform transform;
};

/// A key, with what a later write needs to know of it.
struct Versioned {
  using Expiry = std::chrono::time_point<std::chrono::system_clock, std::chrono::milliseconds>;

  /// Empty if the key is missing. Of siblings, the resolver's choice or else the newest.
  std::optional<std::string> value;
  /// After concurrent writes, all of them, the newest first. Otherwise none.
  std::vector<std::string> siblings;
  /// For WriteOptions. A missing key has one too.
  std::string context;
  /// Of the newest value.
  std::optional<Expiry> expires;
};

struct WriteOptions {
  /// A write reads first, to learn what it replaces.
  Quorum reads;
  Quorum writes;
  /// From a read of the key. Only what that read saw is replaced, and the rest become siblings. If empty, all
  /// is.
  std::string context;
  /// Fails with `conflict` if the key has been written since that read.
  bool conditional = false;
  /// How long the value lasts. 0 is for ever.
  std::chrono::milliseconds ttl{0};
};

/// The flags of `shoal store create`. By default there are three replicas, and quorums are majorities.
struct StoreOptions {
  std::string engine = "rocksdb";
  std::uint32_t replicas = 0;
  Quorum reads;
  Quorum writes;
  bool last_write_wins = false;
};

struct VersionInfo {
  std::uint64_t version = 0;
  bool live = false;
  std::uint64_t records = 0;
  std::uint64_t bytes = 0;
  std::chrono::system_clock::time_point created;
  std::vector<std::string> forms;
  /// As PushOptions takes it. Empty if it has none.
  std::string as_of;
  /// Empty unless it is in history.
  std::string device;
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
  bool searchable = false;
  /// Such as {"lookup", "columns"}. None leaves them as the store has them.
  std::vector<std::string> forms;
  bool hybrid = false;
  /// ISO 8601 with a zone, or "now".
  std::string as_of;
  bool keep_writes = false;
};

struct SearchOptions {
  /// Whether hits have their values.
  bool records = false;
  /// 0 is none.
  std::uint64_t limit = 0;
};

/// A record that matches or, in a flat store, the offset of a match. The views last until its visit returns.
struct Hit {
  std::string_view key;
  std::string_view value;
  std::uint64_t offset = 0;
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

  /// Calls `visit` on this thread with a `std::string_view` of the key's value, which lasts until it returns.
  /// Gives false, with no call, if the key is missing. For a read-only store that a `Node` of this process
  /// holds, it makes no string: a value of up to 1 MiB is checked in a buffer that is used again.
  template <class Visit>
  Result<bool> view(std::string_view store, std::string_view key, Visit visit) const {
    return view_value(store, key, std::ref(visit));
  }

  void get_async(std::string_view store, std::string_view key,
                 std::function<void(Result<std::optional<std::string>>)> done) const;
  void multi_get_async(std::string_view store, std::vector<std::string> keys,
                       std::function<void(Result<Values>)> done) const;

  Result<Versioned> read(std::string_view store, std::string_view key, const ReadOptions& options = {}) const;
  Result<std::vector<Versioned>> multi_read(std::string_view store, std::vector<std::string> keys,
                                            const ReadOptions& options = {}) const;

  // After `timeout` a write may have been applied, or may be later. After any other failure it has not.

  Result<> put(std::string_view store, std::string_view key, std::string_view value,
               const WriteOptions& options = {}) const;
  /// A key that is missing is no error.
  Result<> remove(std::string_view store, std::string_view key, const WriteOptions& options = {}) const;

  /// Writes that are under way together may be applied in any order.
  void put_async(std::string_view store, std::string_view key, std::string_view value,
                 std::function<void(Result<>)> done, const WriteOptions& options = {}) const;
  void remove_async(std::string_view store, std::string_view key, std::function<void(Result<>)> done,
                    const WriteOptions& options = {}) const;

  /// Has a node replace the key's value with what the transform makes of it, and gives that. It is empty only
  /// if the request had to be sent again, and a later write had already replaced it.
  Result<std::optional<std::string>> transform(std::string_view store, std::string_view key,
                                               const Transform& transform,
                                               const WriteOptions& options = {}) const;

  /// Reads the key and writes what `update` makes of it, in place of all its siblings; an empty result
  /// deletes it. If another write comes between, it backs off and begins again, and at the time-out fails
  /// with `conflict`.
  Result<> apply_update(std::string_view store, std::string_view key,
                        const std::function<std::optional<std::string>(const Versioned& current)>& update,
                        const WriteOptions& options = {}) const;

  /// Makes a read-write store. Fails with `invalid` if the name is taken.
  Result<> create_store(std::string_view store, const StoreOptions& options = {}) const;

  /// Visits a store's records, or those of its version that is live now, in no particular order, until
  /// `visit` returns false.
  Result<> scan(std::string_view store,
                const std::function<bool(std::string_view key, std::string_view value)>& visit) const;

  /// Visits a searchable store's matches, in no particular order, until `visit` returns false. After a
  /// failure those that were visited may not be all.
  Result<> search(std::string_view store, const Query& query, const std::function<bool(const Hit&)>& visit,
                  const SearchOptions& options = {}) const;
  Result<std::uint64_t> count(std::string_view store, const Query& query) const;
  /// Bytes of a flat store. There are fewer than `length` only at its end.
  Result<std::string> extract(std::string_view store, std::uint64_t offset, std::size_t length) const;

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

  Result<bool> view_value(std::string_view store, std::string_view key,
                          const std::function<void(std::string_view)>& visit) const;

  std::shared_ptr<Session> session_;
};

}  // namespace shoal
