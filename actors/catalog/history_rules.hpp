#pragma once

#include "actors/catalog/catalog.hpp"

namespace shoal {

// A version's way into history and back, as changes to the catalog.
//
// A version that `keep` has no room for is *retired*, and stays on the ring while it gains the columns form.
// A node then *begins* a copy, which gives the objects a name that no other attempt has. Once it has read
// them back, one change records the copy as *stored* and drops the ring's forms. A swap *recalls* the
// version: the replicas fetch the stored form, it is *returned* to the ring, and it gains the store's forms.
// Going live ends the retirement, and a recall that is *released* instead leaves the version as it was.
//
// Whatever change makes a copy needless also lists it as discarded, and it stays listed until its objects
// have been *deleted*. So no object is ever on a device without a record in the catalog.

/// The folder on a device that all versions in history are in.
inline constexpr std::string_view history_folder = "_history/";

/// The reason for which a version cannot be made live until it has been recalled.
inline constexpr std::string_view in_history = "in_history";

/// The reason for which a version in history cannot be made live unless writes are forgone.
inline constexpr std::string_view writes_reclaimed = "writes_reclaimed";

/// Applies `history`, `historyDevice` and `historyDays`. Call retire_versions() afterwards.
Result<> set_history(const Catalog& catalog, std::string_view name, Store& store,
                     wire::Settings::Reader settings);

Error flat_has_no_history(std::string_view name);

/// Refuses a push that could retire a version which the catalog has no room to list.
Result<> check_history_has_room(const Catalog& catalog, std::string_view name, const Store& store);

/// The forms that a version with a retirement is to have on the ring. Those that it lacks are built, if it
/// has any form. Only the steps of its retirement drop one.
std::set<FormKind> forms_of_retired(const Store& store, const Version& version);

/// The form that the replicas are to fetch from the device although the version does not list it, or null.
const Form* form_being_recalled(const Version& version);

/// Whether a hybrid store must keep the writes that show on the version. One in history has them kept only
/// until a version is pushed more than 30 days after it moved, or they would pile up for ever.
bool holds_back_writes(const Store& store, const Version& version);

/// Fails unless the version can be made live as it is: with all the store's forms, and with every write that
/// would show on it.
Result<> check_is_on_ring(std::string_view name, const Store& store, const Version& version);

/// Nothing unless a copy has been begun.
std::optional<DeviceCopy> device_copy_of(const Catalog& catalog, std::string_view name, const Store& store,
                                         const Version& version);

/// Unix seconds, or nothing if the version is not going to expire as things stand.
std::optional<std::int64_t> expiry_of(const Version& version);

Result<> take_history_step(Catalog& catalog, std::string_view name, wire::Change::HistoryStep::Reader step);

/// The version whose copy that object of a device belongs to, or null.
const Version* find_owner_of_object(const Catalog& catalog, std::string_view device, std::string_view object);

/// After every change.
void discard_needless_copies(const Catalog& before, Catalog& after);

Result<> check_device_has_no_history(const Catalog& catalog, std::string_view device);

}  // namespace shoal
