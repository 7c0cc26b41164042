#pragma once

#include "actors/catalog/catalog.hpp"

namespace shoal {

// A store's writes can be paused, so that a check which finds none stays true until the change that would
// have dropped them: a searchable store's first version going live, or a store ceasing to be hybrid.
//
// A pause begins with a move of the store's fence, which shuts out every write that was routed before, and it
// ends with the next move, whatever makes that. It is recorded as a document whose revision is that fence. A
// node of an earlier release passes documents on, where it would drop a field that it does not know.

bool has_paused_writes(const Catalog& catalog, std::string_view name, const Store& store);

/// Fails with `stale` during a pause, so that routers send the write again.
Result<> check_takes_writes(const Catalog& catalog, std::string_view name, const Store& store);

/// Each gives the next catalog. `change` is a random id.
Result<CatalogPointer> pause_writes(const CatalogPointer& catalog, const std::string& name,
                                    std::uint64_t change);
/// Fails with `stale` unless the pause that began at `fence` is still in force.
Result<CatalogPointer> resume_writes(const CatalogPointer& catalog, const std::string& name,
                                     std::uint64_t fence, std::uint64_t change);

/// Removes the documents of pauses that have ended.
void forget_ended_pauses(Catalog& catalog);

}  // namespace shoal
