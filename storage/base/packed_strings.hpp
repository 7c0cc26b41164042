#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace shoal {

/// Byte strings end to end, so that a batch of them takes two allocations.
class PackedStrings {
 public:
  /// For so many more, of about that size.
  void reserve(std::size_t count, std::size_t bytes_each) {
    sizes_.reserve(sizes_.size() + count);
    bytes_.reserve(bytes_.size() + count * bytes_each);
  }

  /// Adds one string, which is these two joined.
  void add(std::string_view first, std::string_view rest = {}) {
    add_written([&](std::string& out) { out.append(first).append(rest); });
  }

  /// Adds what `write` appends to its argument, and gives its size.
  template <class Write>
  std::size_t add_written(const Write& write) {
    const std::size_t start = bytes_.size();
    write(bytes_);
    return sizes_.emplace_back(bytes_.size() - start);
  }

  std::size_t size() const { return sizes_.size(); }
  const std::string& bytes() const { return bytes_; }
  const std::vector<std::uint32_t>& sizes() const { return sizes_; }

  /// They last until it is next changed or moved.
  std::vector<std::string_view> views() const {
    std::vector<std::string_view> all(sizes_.size());
    const char* start = bytes_.data();
    for (std::size_t index = 0; index < all.size(); start += sizes_[index++])
      all[index] = {start, sizes_[index]};
    return all;
  }

 private:
  std::string bytes_;
  std::vector<std::uint32_t> sizes_;
};

}  // namespace shoal
