#pragma once

#include "actors/catalog/catalog.hpp"
#include "actors/kit/request.hpp"

namespace shoal {

/// What each node said to one request.
using NodeAnswers = std::map<NodeId, Result<AnyMessage>>;

/// What the catalog and the nodes say about one store.
struct StoreFacts {
  struct Shard {
    NodeId node = 0;
    std::uint32_t partition = 0;
    std::uint32_t replica = 0;
    /// Empty if no node that answers knows.
    std::optional<std::uint64_t> bytes;
    bool ready = false;
    /// Of a searchable shard that is ready.
    std::optional<std::uint32_t> sample_rate;
    std::optional<std::uint32_t> queue_length;
    std::optional<std::uint64_t> requests;
  };

  CatalogPointer catalog;
  std::string name;
  const Store* store = nullptr;
  /// Empty if no replica of some partition answers.
  std::optional<std::uint64_t> records;
  std::optional<std::uint64_t> bytes;
  std::vector<Shard> shards;

  /// As far as the catalog goes.
  static Result<StoreFacts> outline(CatalogPointer catalog, const std::string& name);

  struct Question {
    Request request;
    Duration timeout;
  };
  /// What every node is to be asked for the rest, if anything.
  std::optional<Question> question(bool with_shards) const;
  void take(const NodeAnswers& answers);
};

/// Asks a node which partitions of a version it holds.
StoreFacts::Question held_question(const std::string& store, const Version& version);
/// Every shard of that version, from the answers.
std::vector<StoreFacts::Shard> held_shards(const Placement& placement, const NodeAnswers& answers);

}  // namespace shoal
