#pragma once

#include <shoal/message.hpp>
#include <tuple>

#include "actors/catalog/catalog.hpp"
#include "actors/versions/open_versions.hpp"

namespace shoal {

// When an operator accepts the loss of some of a version's records, one node writes what is left of each such
// partition as new files. The catalog then records their sizes and checksums, which stand in place of those
// in the manifest. From there on the files are like any others: they are verified, healed and moved, and
// later damage to them is damage again. The version keeps its number and its build's id, and so its later
// writes.

/// By a store's id, a version's number and a form's build, which is 0 for the one that was pushed.
using AcceptedLosses = std::map<std::tuple<std::uint64_t, std::uint64_t, std::uint64_t>, Amendments>;

Amendments amendments_of(const AcceptedLosses& losses, std::uint64_t store_id, const Version& version,
                         const Form& form);

Result<AcceptedLosses> read_accepted_losses(const Catalog& catalog);

/// The change that adds these, and forgets those of forms that are no longer kept.
Result<Message<wire::Change>> record_accepted_loss(const Catalog& catalog, wire::VersionName::Reader version,
                                                   const std::map<std::uint64_t, Amendments>& by_build,
                                                   std::uint64_t change_id);

}  // namespace shoal
