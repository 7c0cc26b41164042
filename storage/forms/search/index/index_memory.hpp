#pragma once

#include <cstdint>
#include <optional>
#include <utility>

namespace shoal {

/// Bytes of the memory that this process has for copies of search indexes. Safe across threads.
///
/// That memory is the sum of the grants. While there is none, it is the default for one node.
class IndexMemory {
 public:
  /// Each node makes one, for as long as it runs.
  class Grant {
   public:
    explicit Grant(std::uint64_t bytes);
    ~Grant();
    Grant(const Grant&) = delete;
    Grant& operator=(const Grant&) = delete;

   private:
    std::uint64_t bytes_;
  };

  static std::uint64_t room();
  /// Nothing if there is no room.
  static std::optional<IndexMemory> reserve(std::uint64_t bytes);

  IndexMemory(IndexMemory&& other) noexcept : bytes_(std::exchange(other.bytes_, 0)) {}
  IndexMemory& operator=(IndexMemory&& other) noexcept {
    std::swap(bytes_, other.bytes_);
    return *this;
  }
  ~IndexMemory();

 private:
  explicit IndexMemory(std::uint64_t bytes) : bytes_(bytes) {}

  std::uint64_t bytes_;
};

}  // namespace shoal
