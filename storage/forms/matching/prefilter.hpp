#pragma once

#include "storage/base/byte_search.hpp"
#include "storage/forms/matching/position_automaton.hpp"

namespace shoal {

/// Rules out most places of a text as the start of a match, with vector instructions. It tests a few of a
/// match's first bytes, each against a range, so it serves a class such as `[0-9]` as well as literal text.
class Prefilter {
 public:
  /// The places of one text at which a match may start.
  class Marks {
   public:
    bool is_empty() const { return is_empty_; }
    /// Whether a match may lie within that part of the text.
    bool may_match(std::string_view part) const {
      if (part.size() < bytes_min_) return false;
      const std::size_t first = part.data() - text_;
      const std::size_t last = first + part.size() - bytes_min_;
      std::uint64_t found = 0;
      std::uint64_t bits = words_[first / 64] & ~std::uint64_t{0} << first % 64;
      for (std::size_t word = first / 64; word < last / 64; bits = words_[++word]) found |= bits;
      return (found | bits << (63 - last % 64)) != 0;
    }

   private:
    friend class Prefilter;

    const char* text_ = nullptr;
    std::size_t bytes_min_ = 0;
    std::vector<std::uint64_t> words_;
    bool is_empty_ = true;
  };

  explicit Prefilter(const PositionAutomaton& source);

  Marks mark(std::string_view text) const;

 private:
  /// Passes if the byte at `offset`, with the bits of `fold` set, is from `least` to `least + span`.
  struct Probe {
    std::uint8_t offset = 0;
    std::uint8_t fold = 0;
    std::uint8_t least = 0;
    std::uint8_t span = 0;

    static Probe covering(const ByteSet& bytes, std::size_t offset);
    /// A guess at the share of a text's bytes that pass.
    double share() const;
  };

  /// The same, with each number in every byte of a block.
  struct BlockProbe {
    ByteBlock fold;
    ByteBlock least;
    ByteBlock span;
    std::size_t offset;
  };
  using Probes = std::vector<BlockProbe>;

  static Probes choose_probes(const PositionAutomaton& source, bool is_ascii);
  /// A bit for each of 64 places.
  static std::uint64_t probe(const Probes& probes, const char* places);

  std::size_t bytes_min_;
  /// In ASCII, each character of a match has one offset. So these are sharper.
  Probes ascii_probes_;
  Probes probes_;
};

}  // namespace shoal
