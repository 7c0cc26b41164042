#pragma once

#include <shoal/catalog.capnp.h>

#include <shoal/message.hpp>

#include "actors/catalog/catalog.hpp"

namespace shoal {

// A cluster is upgraded one node at a time, and a node drops the catalog's fields that it does not know. So
// each node records its release in a document, which every release keeps whole, and whatever needs new fields
// or formats is refused until all have it.

inline constexpr std::string_view releases_document = "releases";

/// Something that every node must know before any may use it. Its number is its bit in a node's record, so
/// numbers are never used again.
enum class Feature : std::uint8_t {
  typed_columns = 0,    ///< Manifests of format 4.
  parquet_tables = 1,   ///< Tables' manifests of format 3.
  accepted_losses = 2,  ///< Versions that go on without their lost chunks.
  forms = 3,            ///< Versions in several forms, and manifests of format 5.
  hybrid = 4,
  history = 5,
  reads_everywhere = 6,  ///< Search and SQL on every store.
  table_files = 7,       ///< Tables that are files on the ring.
};

/// Of this program, such as "0.1.0".
std::string_view this_release();

/// "0.1.0" for a node that has recorded none, since that release does not.
std::string release_of(const Catalog& catalog, NodeId node);

/// Fails with the reason `needs_upgrade`, naming the feature and the nodes, unless every node has it.
Result<> require_feature(const Catalog& catalog, Feature feature);

/// For a new catalog. A cluster is created by nodes of one release.
void record_founders(Catalog& catalog);

/// The change that records this program as what that node runs, unless the catalog says so already.
std::optional<Message<wire::Change>> record_release(const Catalog& catalog, NodeId node,
                                                    std::uint64_t change_id);

/// For a catalog in which that document has just been put.
Result<> check_releases_document(const Catalog& catalog);

}  // namespace shoal
