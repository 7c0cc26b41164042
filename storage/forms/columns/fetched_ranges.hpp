#pragma once

#include <map>
#include <memory>

#include "storage/base/byte_range.hpp"
#include "storage/base/random_access.hpp"

namespace shoal {

/// The parts of an object that have been fetched. Once they have all been added, it is safe across threads.
class FetchedRanges final : public RandomAccess {
 public:
  explicit FetchedRanges(std::uint64_t object_bytes) : object_bytes_(object_bytes) {}

  /// `bytes` are those of the ranges, one after another. They are copied unless they have an `owner`.
  void add(std::span<const ByteRange> ranges, std::string_view bytes, std::shared_ptr<const void> owner);

  std::uint64_t size() const override { return object_bytes_; }
  Result<> read_at(std::uint64_t offset, std::span<char> into) override;
  std::string_view view_at(std::uint64_t offset, std::size_t bytes) const override;

 private:
  struct Range {
    std::string_view bytes;
    std::shared_ptr<const void> owner;
  };

  /// The rest of the range that holds `offset`, if any does.
  std::string_view bytes_from(std::uint64_t offset) const;

  std::uint64_t object_bytes_;
  std::map<std::uint64_t, Range> ranges_;
};

}  // namespace shoal
