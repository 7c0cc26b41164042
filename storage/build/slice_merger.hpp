#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "storage/base/spill.hpp"

namespace shoal {

/// Reads several slices as one stream, in order of position, then key, then slice.
class SliceMerger {
 public:
  /// `buffer_bytes` is shared among the slices, though each gets enough for its largest record.
  /// `check_wanted` is asked before each read, and must outlive this.
  SliceMerger(const Spill& spill, std::span<const Slice> slices, std::size_t buffer_bytes,
              const std::function<Result<>()>& check_wanted);

  /// The next record, which lasts until the next call, or null at the end.
  Result<const SortRecord*> next();

 private:
  struct Reader {
    Slice unread;
    std::unique_ptr<char[]> buffer;
    std::size_t capacity = 0;
    std::string_view buffered;
    const SortRecord* record = nullptr;
  };

  /// A slice in the tournament, with the position of its record.
  struct Player {
    std::uint64_t position = 0;
    std::size_t reader = 0;
  };

  Result<> start();
  Result<> advance(Reader& reader);
  Result<> refill(Reader& reader, std::size_t bytes_min);
  Player player(std::size_t reader) const;
  bool beats(const Player& left, const Player& right) const;

  const Spill& spill_;
  const std::function<Result<>()>& check_wanted_;
  std::size_t read_bytes_;
  std::vector<Reader> readers_;
  /// A tree with the loser of each match in its nodes, and the overall winner in element 0.
  std::vector<Player> tree_;
};

}  // namespace shoal
