#pragma once

#include "runtime/client/tables/table_changes.hpp"
#include "storage/tables/table_intake.hpp"

namespace shoal {

/// What `archive` or `table attach` is to make.
struct TableOrder {
  /// Random. An order that is carried out again with the same id is applied once.
  std::uint64_t id = 0;
  std::string table;
  Device device;
  TableChange::Mode mode = TableChange::Mode::replace;
  /// If empty, segments go round the device's groups, from `first_group` on.
  std::optional<std::uint32_t> group;
  std::uint64_t first_group = 0;
  std::string scratch_folder;
  /// Whether the nodes can see this client's scratch folder.
  bool shares_disk = false;
  TableChange::Basis basis;

  Notify notify = [](const std::string&) {};
  std::function<void(std::size_t done, std::size_t total)> on_progress = [](std::size_t, std::size_t) {};
};

/// A user's own objects, in any group of a device.
struct ObjectsToAttach {
  std::string prefix;  ///< What their names start with.
  ReaderOptions reading;
  TypingOptions typing;
  /// A flag that was given and makes no sense for Parquet, if there is one.
  std::string text_flag;
};

// Each of these changes the table in one step, or not at all.

/// Writes the segments of an intake whose columns have been settled.
Result<> archive_table(Session& session, const TableOrder& order, const TableIntake& intake,
                       const std::vector<TableColumn>& columns);

/// Enters a table that another cluster wrote to the device. Its objects stay that cluster's.
Result<> attach_table(Session& session, const TableOrder& order);

/// Makes a table of Parquet, CSV or JSON objects. They stay as they are.
Result<> attach_objects(Session& session, const TableOrder& order, const ObjectsToAttach& objects);

}  // namespace shoal
