#pragma once

#include "actors/catalog/catalog.hpp"
#include "actors/catalog/releases.hpp"

namespace shoal {

// How a store is created, and how its settings change. `catalog` has its next epoch already.

inline constexpr std::uint32_t keep_max = 100;

Result<> create_store(Catalog& catalog, const std::string& name, wire::Change::Create::Reader terms);
Result<> configure_store(Catalog& catalog, const std::string& name, wire::Settings::Reader settings);

/// Those that every node may have to have for these settings.
std::vector<Feature> features_for(wire::Settings::Reader settings);

// The parts of those that a push shares.

Result<> check_room_for_store(const Catalog& catalog);
Result<> check_keep_and_replicas(const Ring& ring, wire::Settings::Reader settings);
/// An empty set leaves them as they are.
Result<> set_forms(const Catalog& catalog, std::string_view name, Store& store, std::set<FormKind> forms);

Error flat_has_one_form(std::string_view name);

}  // namespace shoal
