#pragma once

#include <shoal/search.capnp.h>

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
    /// Of a search form that is ready.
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
  /// Of a store whose writes lie over a live version.
  std::optional<std::uint64_t> written_keys;
  std::vector<Shard> shards;

  /// As far as the catalog goes.
  static Result<StoreFacts> outline(CatalogPointer catalog, const std::string& name);

  /// What every node is to be asked, and what takes their answers.
  struct Question {
    Request request;
    Duration timeout;
    void (*take)(StoreFacts& facts, const NodeAnswers& answers) = nullptr;
  };
  /// Nothing if the catalog says how many there are.
  std::optional<Question> records_question() const;
  /// That one and the rest, to be taken in this order.
  std::vector<Question> questions(bool with_shards) const;
  void take(const Question& question, const NodeAnswers& answers);
};

/// Asks a node about its shards of a store's search form.
Message<wire::ShowShards> show_shards_request(const CatalogPointer& catalog, const std::string& store,
                                              bool counts_records);

/// Asks a node which partitions it holds of one form of a version.
StoreFacts::Question held_question(const std::string& store, const Version& version, const Form& form);
/// Every shard of that form, from the answers.
std::vector<StoreFacts::Shard> held_shards(const Placement& placement, const NodeAnswers& answers);

}  // namespace shoal
