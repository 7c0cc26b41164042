#include "storage/forms/matching/prefilter.hpp"

#include <algorithm>

#include "storage/base/unicode.hpp"

namespace shoal {
namespace {

constexpr std::size_t probe_offsets_max = 32;
constexpr std::size_t word_places = 64;

}  // namespace

Prefilter::Probe Prefilter::Probe::covering(const ByteSet& bytes, std::size_t offset) {
  const auto with_fold = [&](std::uint8_t fold) {
    std::uint8_t least = 0xff;
    std::uint8_t greatest = 0;
    for_each_bit(bytes, [&](std::size_t byte) {
      least = std::min<std::uint8_t>(least, byte | fold);
      greatest = std::max<std::uint8_t>(greatest, byte | fold);
    });
    const auto span = static_cast<std::uint8_t>(std::max(least, greatest) - least);
    return Probe{static_cast<std::uint8_t>(offset), fold, least, span};
  };
  return std::ranges::min({with_fold(0), with_fold('a' - 'A')}, {}, &Probe::span);
}

double Prefilter::Probe::share() const {
  constexpr double usual_bytes = 16;
  return (span + 1) / (span + usual_bytes);
}

Prefilter::Prefilter(const PositionAutomaton& source)
    : bytes_min_(source.bytes_min),
      ascii_probes_(choose_probes(source, true)),
      probes_(choose_probes(source, false)) {}

Prefilter::Probes Prefilter::choose_probes(const PositionAutomaton& source, bool is_ascii) {
  constexpr std::size_t probes_max = 8;
  constexpr double share_wanted = 1e-4;
  const ByteSet possible = is_ascii ? ~ByteSet() >> 0x80 : ~ByteSet();
  Positions usable;
  for_each_bit(possible, [&](std::size_t byte) { usable |= source.takers[byte]; });

  std::vector<Probe> all;
  Positions here = (source.first | source.after(source.passed_at_start())) & usable;
  while (all.size() < std::min(source.bytes_min, probe_offsets_max)) {
    all.push_back(Probe::covering(source.bytes_of(here) & possible, all.size()));
    here = (source.after(here) | (is_ascii ? Positions() : here & source.wide)) & usable;
  }
  // Neighbours tend to go together, so those that are equally sharp are taken from both ends in turn.
  std::ranges::sort(all, {}, [count = all.size()](const Probe& probe) {
    return std::pair(probe.span, std::min<std::size_t>(2 * probe.offset + 1, 2 * (count - 1 - probe.offset)));
  });
  Probes chosen;
  double share = 1;
  for (const Probe& probe : all) {
    chosen.push_back(
        {ByteBlock{} + probe.fold, ByteBlock{} + probe.least, ByteBlock{} + probe.span, probe.offset});
    share *= probe.share();
    if (chosen.size() == probes_max || share < share_wanted) break;
  }
  return chosen;
}

inline std::uint64_t Prefilter::probe(const Probes& probes, const char* places) {
  constexpr std::size_t blocks = word_places / block_bytes;
  std::array<ByteBlock, blocks> excess{};
  std::uint64_t passed = 0;
  for (std::size_t number = 0; number < probes.size(); ++number) {
    const auto [fold, least, span, offset] = probes[number];
    for (std::size_t block = 0; block < blocks; ++block) {
      const ByteBlock above = (load_block(places + block * block_bytes + offset) | fold) - least;
      excess[block] |= above - (above < span ? above : span);
    }
    // Mostly the first few bytes of a literal text rule out every place.
    if ((number != 2 || span[0] > 0) && number + 1 < probes.size()) continue;
    passed = 0;
    for (std::size_t block = 0; block < blocks; ++block)
      passed |= std::uint64_t{match_bits(excess[block] == 0)} << block * block_bytes;
    if (passed == 0) break;
  }
  return passed;
}

Prefilter::Marks Prefilter::mark(std::string_view text) const {
  const Probes& probes = ascii_prefix_bytes(text) == text.size() ? ascii_probes_ : probes_;
  Marks marks;
  marks.text_ = text.data();
  marks.bytes_min_ = bytes_min_;
  marks.words_.resize((text.size() + word_places - 1) / word_places);
  std::uint64_t any = 0;
  std::array<char, word_places + probe_offsets_max> padded{};
  for (std::uint64_t& word : marks.words_) {
    const bool is_near_end = text.size() < padded.size();
    if (is_near_end) text.copy(padded.data(), text.size());
    word = probe(probes, is_near_end ? padded.data() : text.data());
    any |= word;
    text.remove_prefix(std::min(text.size(), word_places));
  }
  marks.is_empty_ = any == 0;
  return marks;
}

}  // namespace shoal
