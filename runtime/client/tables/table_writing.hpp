#pragma once

#include "runtime/client/tables/table_changes.hpp"
#include "runtime/client/tables/table_options.hpp"
#include "runtime/client/tables/table_site.hpp"
#include "storage/tables/table_intake.hpp"

namespace shoal {

/// What Archive or AttachTable is to make.
struct TableOrder {
  std::string table;
  Device device;
  TableChange::Mode mode = TableChange::Mode::replace;
  /// If empty, segments go round the device's groups, from `first_group` on.
  std::optional<std::uint32_t> group;
  std::uint64_t first_group = 0;
  TableChange::Basis basis;
};

/// A user's own objects, in any group of a device.
struct ObjectsToAttach {
  std::string prefix;  ///< What their names start with.
  TableInputOptions options;
  /// An option that was given and makes no sense for Parquet, if there is one.
  std::string_view text_option;
};

// Each of these changes the table in one step, or not at all.

/// Writes the segments of an intake whose columns have been settled.
Result<> archive_table(Session& session, TableSite& site, const TableOrder& order, const TableIntake& intake,
                       const std::vector<TableColumn>& columns);

/// Enters a table that another cluster wrote to the device. Its objects stay that cluster's.
Result<> attach_shared_table(Session& session, TableSite& site, const TableOrder& order);

/// Makes a table of Parquet, CSV or JSON objects. They stay as they are.
Result<> attach_objects(Session& session, TableSite& site, const TableOrder& order,
                        const ObjectsToAttach& objects);

}  // namespace shoal
