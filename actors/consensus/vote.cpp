#include "actors/consensus/vote.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/catalog/catalog_codec.hpp"

namespace shoal {
namespace {

bool carries(const std::vector<NodeId>& voters, const Catalog& catalog, const std::vector<Voice>& voices) {
  std::size_t present = 0;
  std::size_t lost = 0;
  std::size_t standing = 0;
  for (const Voice& voice : voices) {
    if (std::ranges::count(voters, voice.node) == 0) continue;
    ++present;
    if (!catalog.lists(voice.node, voice.incarnation)) {
      ++lost;
    } else if (voice.standing) {
      ++standing;
    }
  }
  const std::size_t majority = voters.size() / 2 + 1;
  return standing >= majority || (present == voters.size() && lost < majority);
}

}  // namespace

bool Vote::promise(Ballot ballot) {
  if (ballot <= promised) return false;
  promised = ballot;
  return true;
}

bool Vote::accept(const Proposal& proposal) {
  if (proposal.ballot < promised || proposal.ballot == accepted.ballot) return false;
  promised = proposal.ballot;
  accepted = proposal;
  return true;
}

bool Vote::learn(const Proposal& decided) {
  if (decided.ballot <= committed.ballot) return false;
  committed = decided;
  // Every later ballot builds on a committed value, so taking it as accepted breaks no promise.
  if (decided.ballot > accepted.ballot) accepted = decided;
  promised = std::max(promised, decided.ballot);
  return true;
}

bool Vote::is_foreign(const Proposal& proposal) const {
  return committed.catalog && proposal.catalog && committed.catalog->origin != proposal.catalog->origin;
}

bool is_quorum(const Catalog& catalog, const std::vector<Voice>& voices) {
  return carries(catalog.voters, catalog, voices) &&
         (catalog.former_voters.empty() || carries(catalog.former_voters, catalog, voices));
}

void write_ballot(wire::Ballot::Builder out, Ballot ballot) {
  out.setCounter(ballot.counter);
  out.setNonce(ballot.nonce);
}

Ballot read_ballot(wire::Ballot::Reader in) {
  return {in.getCounter(), in.getNonce()};
}

void write_proposal(wire::Proposal::Builder out, const Proposal& proposal) {
  write_ballot(out.initBallot(), proposal.ballot);
  if (proposal.catalog) write_catalog(out.initCatalog(), *proposal.catalog);
}

Result<Proposal> read_proposal(wire::Proposal::Reader in) {
  if (!in.hasCatalog()) return Proposal{};
  SHOAL_LET(catalog, read_catalog(in.getCatalog()));
  return Proposal{read_ballot(in.getBallot()), catalog};
}

}  // namespace shoal
