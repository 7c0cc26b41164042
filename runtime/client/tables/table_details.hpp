#pragma once

#include <shoal/tables.capnp.h>

#include "runtime/client/session.hpp"
#include "storage/forms/columns/cold_table.hpp"

namespace shoal {

/// The manifest of a table as it is now.
Result<ColdTable> read_live_table(Session& session, const std::string& name);

/// What users are shown of that manifest.
Result<Message<wire::TableDetails>> read_table_details(Session& session, const std::string& name);

}  // namespace shoal
