#pragma once

#include <memory>

namespace rocksdb {
class MemTableRepFactory;
}  // namespace rocksdb

namespace shoal {

/// Makes memory tables that put their entries in order only when they are read.
///
/// Keys are spread over the ring, so putting one into RocksDB's skip list waits for memory at every level,
/// which was most of the cost of a write. Here a write only appends to a list. A reader first sorts that list
/// into the skip list, where each entry then follows the last. The row cache and the table's Bloom filter
/// keep most gets away, so the reader is usually the flush. One thread writes at a time.
std::shared_ptr<rocksdb::MemTableRepFactory> make_lazy_memtable_factory();

}  // namespace shoal
