#pragma once

#include "actors/catalog/catalog.hpp"

namespace shoal {

// The searchable preset, which has the search form and a layer of writes for each version, and the settings
// of the search form.

inline constexpr const char* searchable_engine = "searchable";

/// For a store that is being made.
void make_searchable(const Ring& ring, Store& store);

/// Refuses the settings that a searchable store cannot have. No `forms` leaves them as they are.
Result<> check_stays_searchable(std::string_view name, wire::Settings::Switch hybrid,
                                const std::set<FormKind>& forms);

/// Those of every form of the store, and of its writes.
std::uint32_t partitions_of(const Ring& ring, const Store& store);

Result<> set_sample_rates(const Ring& ring, Store& store, wire::Settings::Reader settings);

Error was_not_made_searchable(std::string_view name);
Error is_flat(std::string_view name);

}  // namespace shoal
