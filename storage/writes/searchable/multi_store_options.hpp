#pragma once

#include "storage/writes/searchable/log_store.hpp"

namespace shoal {

struct MultiStoreOptions {
  FieldRule rule = FieldRule::members;
  SearchedParts searched;
  /// No segment has keys of two groups, so that a search of one group costs nothing for the others.
  std::function<std::uint32_t(std::string_view key)> group_of = [](std::string_view) { return 0; };
  std::uint64_t log_store_bytes = std::uint64_t{512} << 10;
  std::uint64_t suffix_stores_bytes = std::uint64_t{8} << 20;
  std::uint32_t segment_symbols = std::uint32_t{4} << 20;
  /// For tests: without the thread, MultiStore::compact() does the work.
  bool compacts_itself = true;
  /// Opens what can be read of a damaged folder, and never changes it.
  bool salvages = false;
  std::shared_ptr<LogMemory> memory = LogMemory::of(nullptr);
};

}  // namespace shoal
