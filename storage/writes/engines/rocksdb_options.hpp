#pragma once

#include <rocksdb/db.h>

#include "storage/writes/engines/rocks_database.hpp"

namespace shoal {

// What the files that use RocksDB's own interface share.

/// After every key that an engine can have.
inline constexpr std::string_view tally_key = "\xff\xff\xff\xff\xff\xff\xff\xff";

/// With a cache of its own.
rocksdb::Options make_rocksdb_options(const RocksDatabase::Settings& settings);

/// "cannot ACTION FOLDER: reason", with the code that fits.
Error rocksdb_error(std::string_view action, const std::string& folder, const rocksdb::Status& status);

/// Fails with `damaged` unless the database has every batch up to `sequence_min`, and none is missing from
/// between those that it has. Nothing may be writing to it.
Result<> check_tally(rocksdb::DB& database, std::uint64_t sequence_min);

}  // namespace shoal
