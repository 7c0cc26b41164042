#pragma once

#include <cdb.h>
#include <lmdb.h>

#include <span>
#include <string_view>
#include <vector>

#include "bench/support/scratch.hpp"
#include "storage/base/file.hpp"
#include "storage/forms/lookup/partition.hpp"

namespace shoal::bench {

// Each store is loaded with the generated records, synced, and then read through its own memory mapping.

class ShoalStore {
 public:
  static constexpr std::size_t batch_keys_max = 32;

  explicit ShoalStore(bool compress = false);

  /// Hashes and looks up the keys. The answers last until the next call.
  std::span<const Lookup> get(std::span<const std::string_view> keys, SearchMethod method);

  /// Unmaps the files and drops them from the page cache.
  void evict();
  void open();

 private:
  ScratchFolder folder_;
  Manifest manifest_;
  std::vector<std::shared_ptr<const Partition>> partitions_;
  KeyDigest digests_[batch_keys_max];
  Lookup lookups_[batch_keys_max];
  ValueBuffer buffer_;
};

/// LMDB at its best: pages packed full by a sorted load, and one read transaction for all lookups.
class LmdbStore {
 public:
  LmdbStore();
  ~LmdbStore();

  std::string_view get(std::string_view key);

 private:
  ScratchFolder folder_;
  MDB_env* environment_ = nullptr;
  MDB_txn* transaction_ = nullptr;
  MDB_dbi table_ = 0;
};

class CdbStore {
 public:
  CdbStore();
  ~CdbStore();

  std::string_view get(std::string_view key);

 private:
  ScratchFolder folder_;
  File file_;
  cdb reader_{};
};

}  // namespace shoal::bench
