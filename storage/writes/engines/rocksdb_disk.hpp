#pragma once

namespace rocksdb {
class Env;
}

namespace shoal {

/// Keeps RocksDB's files on the Disk that is in use.
rocksdb::Env* rocksdb_environment();

/// For a simulation, in which a seed must decide everything. RocksDB then starts no work on threads of its
/// own, and its buffers and blocks are tiny, so that a few writes make files of every kind. Change it only
/// while no database is open.
void set_rocksdb_simulated(bool is_simulated);
bool is_rocksdb_simulated();

/// In a simulation, does the flushes and compactions that are due.
void run_rocksdb_jobs();

}  // namespace shoal
