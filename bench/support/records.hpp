#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "storage/ingest/record_source.hpp"

namespace shoal::bench {

inline constexpr std::size_t key_bytes = 16;
inline constexpr std::size_t value_bytes = 100;

/// 4 million, or SHOAL_BENCH_RECORDS for a quick look.
std::uint64_t record_count();

/// The key of a record. Keys are distinct, and in no order.
std::string key_of(std::uint64_t record);

/// The value of a record: letters, which need no quoting in any format.
std::string value_of(std::uint64_t record);

/// Records 0 to `count` - 1.
class GeneratedRecords : public RecordSource {
 public:
  explicit GeneratedRecords(std::uint64_t count) : count_(count) {}

  Result<bool> next(Record& record) override;
  Place describe(std::uint64_t origin) const override { return {"generated", origin + 1}; }

 private:
  std::uint64_t count_;
  std::uint64_t next_ = 0;
  char key_[key_bytes] = {};
  char value_[value_bytes] = {};
};

/// An endless stream of keys drawn evenly from a range of records. They are made in advance, so that taking
/// one costs nothing, and are far too many for their records to stay in the processor's caches.
class RandomKeys {
 public:
  RandomKeys(std::uint64_t first_record, std::uint64_t records);

  /// Lasts as long as this object.
  std::string_view next() {
    if (offset_ == keys_.size()) offset_ = 0;
    offset_ += key_bytes;
    return {&keys_[offset_ - key_bytes], key_bytes};
  }

 private:
  std::vector<char> keys_;
  std::size_t offset_ = 0;
};

}  // namespace shoal::bench
