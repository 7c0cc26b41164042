#include "storage/forms/search/segments/segment_writer.hpp"

namespace shoal {

void SegmentWriter::add(std::string_view key, std::string_view value,
                        std::span<const std::string_view> searched) {
  const auto start = static_cast<std::uint32_t>(text_.size());
  encoder_.encode(key, value, searched, text_);
  extents_.push_back(
      {start, static_cast<std::uint32_t>(key.size()), static_cast<std::uint32_t>(text_.size())});
}

Result<ChunkSummary> SegmentWriter::finish(const std::string& path, std::uint64_t first) {
  // In order of key, the records are in the order of their marks' suffixes. So a mark's row tells its record.
  std::ranges::sort(extents_, [&](const Extent& one, const Extent& other) {
    return std::ranges::lexicographical_compare(std::span(text_).subspan(one.start + 1, one.key_bytes),
                                                std::span(text_).subspan(other.start + 1, other.key_bytes));
  });
  std::vector<Symbol> text;
  text.reserve(text_.size() + 1);
  PackedArray starts(extents_.size() + 1, bits_below(text_.size() + 1));
  for (std::size_t record = 0; record < extents_.size(); ++record) {
    text.insert(text.end(), text_.begin() + extents_[record].start, text_.begin() + extents_[record].end);
    starts.set(record + 1, text.size());
  }
  Outline outline{0, first, static_cast<std::uint32_t>(extents_.size()), rule_, encoder_.table()};
  *this = SegmentWriter(rule_);
  return write_segment(path, std::move(outline), std::move(text), {{starts.bytes()}});
}

}  // namespace shoal
