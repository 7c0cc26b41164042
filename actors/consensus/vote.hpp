#pragma once

#include <shoal/consensus.capnp.h>

#include "actors/catalog/catalog.hpp"

namespace shoal {

struct Ballot {
  std::uint64_t counter = 0;
  std::uint64_t nonce = 0;  ///< Random, so that no two attempts share a ballot, even across a lost disk.

  auto operator<=>(const Ballot&) const = default;
};

struct Proposal {
  Ballot ballot;
  CatalogPointer catalog;  ///< Null for none.

  std::uint64_t epoch() const { return catalog ? catalog->epoch : 0; }
};

/// One node's part in CASPaxos. It must be on disk before the node answers from it.
struct Vote {
  std::string cluster;
  NodeId node = 0;
  std::uint64_t incarnation = 0;
  Ballot promised;
  Proposal accepted;
  Proposal committed;

  /// Each returns whether it changed the vote.
  bool promise(Ballot ballot);
  bool accept(const Proposal& proposal);
  bool learn(const Proposal& decided);

  /// Whether the cluster has admitted this disk. Until then, what the node promised on a lost disk may
  /// matter.
  bool standing() const { return committed.catalog && committed.catalog->lists(node, incarnation); }
  /// Whether it has accepted a change whose outcome it has not heard.
  bool unsettled() const {
    return accepted.ballot > committed.ballot && accepted.epoch() > committed.epoch();
  }
  /// Whether that catalog belongs to another cluster of the same name.
  bool is_foreign(const Proposal& proposal) const;
};

/// A node that granted a ballot.
struct Voice {
  NodeId node = 0;
  std::uint64_t incarnation = 0;
  bool standing = false;
};

/// Whether these voices overlap every other quorum in a node that still has its disk.
///
/// That takes a majority of voters that stand with the disks that `catalog` lists; or all the voters, as long
/// as those with lost disks are too few to have been a majority. The second rule starts a cluster, and heals
/// one of two nodes.
bool is_quorum(const Catalog& catalog, const std::vector<Voice>& voices);

void write_ballot(wire::Ballot::Builder out, Ballot ballot);
Ballot read_ballot(wire::Ballot::Reader in);
void write_proposal(wire::Proposal::Builder out, const Proposal& proposal);
Result<Proposal> read_proposal(wire::Proposal::Reader in);

}  // namespace shoal
