#include "bench/support/records.hpp"

#include <cstdlib>
#include <cstring>

#include "storage/forms/lookup/format.hpp"

namespace shoal::bench {
namespace {

void write_key(std::uint64_t record, char* into) {
  std::uint64_t bits = scramble(record);
  for (std::size_t i = 0; i < key_bytes; ++i, bits >>= 4) into[i] = "0123456789abcdef"[bits & 15];
}

void write_value(std::uint64_t record, char* into) {
  constexpr std::uint64_t each_byte = 0x0101010101010101;
  for (std::size_t done = 0; done < value_bytes; done += sizeof(std::uint64_t)) {
    const std::uint64_t letters = (scramble(record * value_bytes + done) & each_byte * 15) + each_byte * 'a';
    std::memcpy(into + done, &letters, std::min(sizeof letters, value_bytes - done));
  }
}

}  // namespace

std::uint64_t record_count() {
  const char* chosen = std::getenv("SHOAL_BENCH_RECORDS");
  return chosen != nullptr ? std::max(1ULL, std::strtoull(chosen, nullptr, 10)) : 4'000'000;
}

std::string key_of(std::uint64_t record) {
  std::string key(key_bytes, '\0');
  write_key(record, key.data());
  return key;
}

std::string value_of(std::uint64_t record) {
  std::string value(value_bytes, '\0');
  write_value(record, value.data());
  return value;
}

Result<bool> GeneratedRecords::next(Record& record) {
  if (next_ == count_) return false;
  write_key(next_, key_);
  write_value(next_, value_);
  record = {{key_, key_bytes}, {value_, value_bytes}, next_++};
  return true;
}

RandomKeys::RandomKeys(std::uint64_t first_record, std::uint64_t records) : keys_(key_bytes << 22) {
  for (std::size_t offset = 0; offset < keys_.size(); offset += key_bytes) {
    write_key(first_record + scramble(~offset) % records, &keys_[offset]);
  }
}

}  // namespace shoal::bench
