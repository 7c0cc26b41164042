#pragma once

#include <shoal/extensions.hpp>
#include <unordered_map>

namespace shoal {

/// Remembers the keys of a stream in bounded memory, so that one which comes again is known. Calls block.
class SeenKeys {
 public:
  struct Sighting {
    std::uint64_t value_checksum = 0;
    std::uint64_t origin = 0;
  };

  /// `open_spill` is called once the keys outgrow `memory_bytes_max`.
  SeenKeys(std::function<Result<std::unique_ptr<Engine>>()> open_spill, std::size_t memory_bytes_max)
      : open_spill_(std::move(open_spill)), memory_bytes_max_(memory_bytes_max) {}

  /// Gives the key's first sighting, unless this is it.
  Result<std::optional<Sighting>> see(std::string_view key, Sighting sighting);

 private:
  Result<> spill();

  std::function<Result<std::unique_ptr<Engine>>()> open_spill_;
  std::size_t memory_bytes_max_;
  std::unordered_map<std::string, Sighting> recent_;
  std::size_t recent_bytes_ = 0;
  std::unique_ptr<Engine> spilled_;
};

}  // namespace shoal
