#pragma once

#include "actors/catalog/catalog.hpp"
#include "storage/forms/reader/partition_reader.hpp"

namespace shoal {

// Which forms a version has. A form is added in two steps: it is pending while the replicas fetch it, and is
// then committed. One that is not wanted goes in the change that gives the version the last wanted one, so a
// version always has a form, on the ring or on a device.

/// The catalog's document that lists accepted losses.
inline constexpr std::string_view accepted_losses_document = "accepted-losses";

/// Those that the version is to have on the ring.
std::set<FormKind> wanted_forms(const Store& store, const Version& version);
bool has_wanted_forms(const Store& store, const Version& version);
/// Whether that form is to be built. A version that has none to build it from lacks none.
bool lacks_wanted_form(const Store& store, std::uint64_t number, FormKind kind);

/// The layout that a form of that kind has in that version.
BuildLayout layout_for(const Version& version, FormKind kind);

/// `version` is null for a store that has none.
ValueSyntax syntax_of(const Store& store, const Version* version);

/// Drops the forms that are not wanted from each version that has all that are, and ends a pending form that
/// is not wanted. A retired version keeps its forms.
void settle_forms(Store& store);
/// The same for every store, at the end of each change, once the stores have been placed. It also ends the
/// pending forms that the change has outdated, by moving their replicas or by giving up records.
void settle_forms(const Catalog& before, Catalog& after);

/// 0 if no loss was ever accepted.
std::uint64_t accepted_losses_revision(const Catalog& catalog);

Result<> take_form_step(Catalog& catalog, std::string_view name, wire::Change::FormStep::Reader step);

}  // namespace shoal
