#pragma once

#include <atomic>
#include <cstdint>
#include <cstring>
#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "storage/base/file.hpp"

namespace shoal {

/// A record while it is being sorted, in memory and in the spill file. Its key follows it, and then its value
/// or, for a large value, the offset in the spill file where that was set aside.
struct SortRecord {
  /// Sorting never moves a larger value, so its buffers need not hold one.
  static constexpr std::size_t inline_value_bytes_max = std::size_t{16} << 10;

  std::uint64_t position;
  std::uint64_t hash;  ///< The record_hash() of the key and the whole value.
  std::uint64_t origin;
  std::uint32_t key_bytes;
  std::uint32_t value_bytes;

  static constexpr std::size_t bytes_for(std::size_t key_bytes, std::size_t value_bytes) {
    const std::size_t tail = value_bytes <= inline_value_bytes_max ? value_bytes : sizeof(std::uint64_t);
    return (sizeof(SortRecord) + key_bytes + tail + alignof(SortRecord) - 1) & ~(alignof(SortRecord) - 1);
  }

  bool is_inline() const { return value_bytes <= inline_value_bytes_max; }
  std::string_view bytes() const {
    return {reinterpret_cast<const char*>(this), bytes_for(key_bytes, value_bytes)};
  }
  std::string_view key() const { return {reinterpret_cast<const char*>(this + 1), key_bytes}; }
  std::string_view inline_value() const { return {key().data() + key_bytes, value_bytes}; }
  std::uint64_t value_offset() const {
    std::uint64_t offset = 0;
    std::memcpy(&offset, key().data() + key_bytes, sizeof offset);
    return offset;
  }
};

/// A range of the spill file that holds sorted records of one partition.
struct Slice {
  std::uint64_t begin = 0;
  std::uint64_t end = 0;

  std::uint64_t bytes() const { return end - begin; }
};

/// The one temporary file of a build. It has no name, so even a killed build leaves nothing of it behind.
/// Safe across threads.
class Spill {
 public:
  static Result<std::unique_ptr<Spill>> create(const std::string& folder);
  explicit Spill(File file) : file_(std::move(file)) {}

  /// Sets a range aside for one writer, and returns its offset.
  std::uint64_t reserve(std::uint64_t bytes) { return end_.fetch_add(bytes); }

  Result<> write(std::uint64_t offset, std::string_view bytes) { return file_.write_at(offset, bytes); }
  /// Fills all of `into`.
  Result<> read(std::uint64_t offset, std::span<char> into) const;

 private:
  File file_;
  std::atomic<std::uint64_t> end_{0};
};

/// Fills a range of the spill file from start to end, in large writes.
class SpillWriter {
 public:
  SpillWriter(Spill& spill, std::uint64_t bytes);

  /// Where the next byte goes.
  std::uint64_t offset() const { return written_ + pending_.size(); }

  Result<> append(std::string_view bytes) {
    pending_.append(bytes);
    return pending_.size() < write_bytes ? Result<>() : flush();
  }
  Result<> flush();

 private:
  static constexpr std::size_t write_bytes = std::size_t{256} << 10;

  Spill& spill_;
  std::uint64_t written_;
  std::string pending_;
};

}  // namespace shoal
