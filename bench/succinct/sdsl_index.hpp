#pragma once

#include <memory>
#include <string>

namespace shoal::bench {

/// sdsl's csa_sada, with both arrays sampled at rate 32.
class SdslIndex {
 public:
  static constexpr unsigned rate = 32;

  explicit SdslIndex(const std::string& text);
  ~SdslIndex();

  std::uint64_t bytes() const;
  /// The number of hits, and the sum of their positions.
  std::pair<std::uint64_t, std::uint64_t> locate(const std::string& pattern) const;
  void extract(std::uint64_t position, std::string& into) const;

 private:
  struct Index;
  std::unique_ptr<Index> index_;
};

}  // namespace shoal::bench
