#pragma once

#include "actors/catalog/catalog.hpp"

namespace shoal {

// A push, as changes to the catalog. It begins, which locks the store, and is then committed or aborted. The
// settings that it brings are checked when it begins, and take effect only when it is committed.

/// The store as a push with these terms would leave it, apart from the new version. Fails if the push could
/// not begin, as far as can be told before its records are counted.
Result<Store> check_push_terms(const Catalog& catalog, wire::PushTerms::Reader terms);

/// The one that a version goes live with, so of the forms of a store that has some, the fastest at gets.
FormKind form_to_build(const Store& store);

/// Whether a push would change the settings of a store that exists, which needs an admin of the store.
bool push_changes_settings(const Catalog& catalog, wire::PushTerms::Reader terms);

// Each gives the version's number. `catalog` has its next epoch already.

Result<std::uint64_t> begin_push(Catalog& catalog, wire::Change::BeginPush::Reader begin);
Result<std::uint64_t> commit_push(Catalog& catalog, wire::PushTerms::Reader terms);

void abort_push(Catalog& catalog, const std::string& name, wire::Change::AbortPush::Reader abort);

}  // namespace shoal
