#pragma once

#include <shoal/catalog.capnp.h>

#include <deque>
#include <memory>
#include <optional>

#include "storage/ring/ring.hpp"

namespace shoal {

struct Version {
  std::uint64_t number = 0;
  std::uint64_t build = 0;  ///< The checksum of its manifest.
  std::uint64_t records = 0;
  std::uint64_t bytes = 0;
  std::int64_t created = 0;  ///< Unix seconds.
  bool was_live = false;
};

/// A push that has begun. It is the store's lock, and it keeps the files that have been fetched.
struct PendingPush {
  std::uint64_t push = 0;
  NodeId coordinator = 0;
  Version version;
  Replication replication;
  std::shared_ptr<const Placement> placement;
};

struct Store {
  /// Tells the store from an earlier one of the same name.
  std::uint64_t id = 0;
  Replication replication;
  std::shared_ptr<const Placement> placement;
  std::uint32_t keep = 3;
  std::uint64_t live = 0;  ///< 0 for none.
  std::uint64_t last_version = 0;
  /// What was live before each swap that has not been rolled back, oldest first.
  std::vector<std::uint64_t> history;
  /// In order of number. Empty until the first push commits, and users do not see the store until then.
  std::vector<Version> versions;
  std::optional<PendingPush> pending;

  const Version* find_version(std::uint64_t number) const;
};

/// The one document that a cluster agrees on.
struct Catalog {
  struct Receipt {
    std::uint64_t change = 0;
    std::uint64_t version = 0;
  };

  std::uint64_t origin = 0;
  std::uint64_t epoch = 0;
  Ring ring;
  /// The disk that each node was last admitted with. A node that loses its disk draws a new incarnation.
  std::map<NodeId, std::uint64_t> incarnations;
  std::vector<NodeId> voters;
  /// While the voters change, a quorum of these is needed as well.
  std::vector<NodeId> former_voters;
  std::map<std::string, Store, std::less<>> stores;
  /// The latest changes, so that one that is sent again is not applied again.
  std::deque<Receipt> receipts;

  /// A store that users can see, or `unknown_store` with the nearest names.
  Result<const Store*> find_store(std::string_view name) const;
  /// Null unless a push to that store is under way.
  const PendingPush* find_pending(std::string_view store) const;
  const Receipt* find_receipt(std::uint64_t change) const;
  bool lists(NodeId node, std::uint64_t incarnation) const;

  /// Works out the stores' placements, which are not stored.
  void place_stores();
};

using CatalogPointer = std::shared_ptr<const Catalog>;

Result<> check_store_name(std::string_view name);

}  // namespace shoal
