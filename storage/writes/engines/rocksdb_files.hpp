#pragma once

#include <rocksdb/db.h>

#include <functional>
#include <shoal/result.hpp>

namespace shoal {

// Reading a RocksDB's files one by one, to check them or to salvage them. Nothing here changes a database.

/// The paths of its table files.
std::vector<std::string> list_tables(rocksdb::DB& database);

/// Reads a table's footer and index, and with `blocks` all the rest, from the disk.
Result<> check_table(const std::string& path, bool blocks);

/// Visits the keys from `from` up to `end` in the memory table and in each table file, as far as each can be
/// read.
void visit_surviving_keys(rocksdb::DB& database, std::string_view from, std::string_view end,
                          const std::function<void(std::string_view)>& visit);

/// Has RocksDB put a database together in `scratch`, from second names for the logs and tables in `folder`,
/// and opens that read-only. It leaves out a table or a record that cannot be read. Null if nothing can.
Result<std::unique_ptr<rocksdb::DB>> open_repaired(const std::string& folder, const std::string& scratch);

}  // namespace shoal
