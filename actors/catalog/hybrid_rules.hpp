#pragma once

#include "actors/catalog/catalog.hpp"

namespace shoal {

// How a store gains and loses the one layer of writes that lies over all its versions. `catalog` has its next
// epoch already.

/// For a store that is not searchable. Turning it off leaves the versions, or else the writes if there is no
/// version. That the store has no writes to lose is for a guard to find out.
Result<> set_hybrid(const Catalog& catalog, std::string_view name, Store& store,
                    wire::Settings::Switch setting);

/// The as-of time of a version that is pushed now with these terms.
std::uint64_t as_of_for_push(const Store& store, wire::PushTerms::Reader terms);

/// Whether the terms say nothing of the writes of a store that is hybrid once they are applied. The push is
/// refused if there turn out to be some.
bool leaves_writes_undecided(const Store& store, wire::PushTerms::Reader terms);

/// The time before which no version shows a write, among those that hold writes back and any that is being
/// pushed. 0 if there is none.
std::uint64_t absorbable_until(const Store& store);
Result<> absorb_writes(const Catalog& catalog, std::string_view name, Store& store);

}  // namespace shoal
