#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace shoal {

/// A suffix's place among the sorted suffixes of a text: an index into the paper's AoS.
using Row = std::uint32_t;

struct RowRange {
  Row begin = 0;
  Row end = 0;

  std::uint32_t size() const { return end - begin; }
  bool contains(Row row) const { return row - begin < size(); }
};

/// Which of the processor's instructions decode an index. All give the same answers.
enum class Instructions {
  portable,
  avx2,  ///< x86-64 with AVX2, BMI2 and POPCNT.
};

/// Those that this processor can run, with the fastest last.
const std::vector<Instructions>& usable_instructions();

/// For each row, the row of the suffix that is one symbol shorter (Ψ).
///
/// An **entry** is that row with the rank of the suffix's first symbol above it, so entries increase from the
/// first row to the last. They are stored in blocks of 64, as docs/internals/search-format.md describes.
/// Whatever the bytes hold, no call reads outside them, except for the eight bytes before the blocks.
class NextCharIdx {
 public:
  static constexpr std::uint32_t block_rows = 64;
  static constexpr std::uint32_t group_blocks = 24;
  static constexpr std::uint32_t group_rows = block_rows * group_blocks;
  static constexpr unsigned entry_bits_max = 42;
  /// Zeros after the last block: as far as decoding any bytes at all can reach.
  static constexpr std::size_t padding_bytes = 576;
  static constexpr unsigned offset_bits = 14;
  static constexpr unsigned width_bits = 6;

  /// How a block marks the entries that are more than one above the entry before.
  enum Form : std::uint16_t { one_run, masked, no_runs };

  /// One cache line of the directory.
  struct Group {
    std::uint64_t first;
    std::uint32_t offset;
    std::uint32_t delta_bits;
    std::uint16_t blocks[group_blocks];  ///< Each block's form, above its offset from the group's.
  };

  /// Takes entries in order.
  class Writer {
   public:
    void add(std::uint64_t entry) {
      pending_.push_back(entry);
      if (pending_.size() == group_rows) write_group();
    }
    void finish();

    std::vector<Group> directory;
    std::string blocks;

   private:
    void write_group();

    std::vector<std::uint64_t> pending_;
  };

  struct Storage {
    const Group* directory = nullptr;
    const char* blocks = nullptr;
    std::uint64_t offset_max = 0;
    Row row_max = 0;
    std::uint64_t row_mask = 0;
  };

  static bool fits(std::uint32_t rows, std::string_view directory, std::string_view blocks);

  NextCharIdx() = default;
  NextCharIdx(std::uint32_t rows, std::string_view directory, std::string_view blocks,
              Instructions instructions);

  /// Moves each row one symbol along the text, and gives the entry that it had. Their cache misses overlap.
  void advance(Row* rows, std::uint64_t* entries, std::size_t count) const {
    advance_(storage_, rows, entries, count);
  }

  /// The first row of `within` whose entry is at least `entry`, or the end of the range.
  Row lower_bound(std::uint64_t entry, RowRange within) const {
    return lower_bound_(storage_, entry, within);
  }

  /// All the bytes of the blocks that a row's entry depends on.
  std::string_view block_of(Row row) const;

  void prefetch(Row row) const { __builtin_prefetch(storage_.directory + row / group_rows); }

 private:
  Storage storage_;
  void (*advance_)(const Storage&, Row*, std::uint64_t*, std::size_t) = nullptr;
  Row (*lower_bound_)(const Storage&, std::uint64_t, RowRange) = nullptr;
};

}  // namespace shoal
