#pragma once

#include "runtime/client/session.hpp"
#include "storage/tables/table_intake.hpp"

namespace shoal {

/// Reads a version of a store, or with 0 the live one, as the rows of a table. The columns have the types of
/// the store's schema, or of the Arrow rows that it was made from. Otherwise they are inferred.
Result<std::unique_ptr<TableIntake>> read_store_rows(
    Session& session, const std::string& store, std::uint64_t version, const IntakeOptions& options,
    const std::function<void(std::uint64_t records)>& on_progress);

}  // namespace shoal
