#include "storage/forms/search/segments/segment_set.hpp"

#include "storage/forms/search/segments/segment.hpp"

#include "storage/base/priority.hpp"

namespace shoal {

std::uint32_t SegmentSet::sample_rate() const {
  const auto largest =
      std::ranges::max_element(all, {}, [](const auto& segment) { return segment->index().length(); });
  return largest == all.end() ? 0 : (*largest)->index().sample_rate();
}

bool SegmentSet::all_have_rate(std::uint32_t rate) const {
  return std::ranges::all_of(all,
                             [&](const auto& segment) { return segment->index().sample_rate() == rate; });
}

std::uint64_t SegmentSet::bytes() const {
  std::uint64_t total = 0;
  for (const auto& segment : all) total += segment->outline().bytes + segment->index().bytes();
  return total;
}

std::uint64_t SegmentSet::bytes_at(std::uint32_t rate) const {
  std::uint64_t total = 0;
  for (const auto& segment : all) total += segment->outline().bytes + segment->index().bytes_at(rate);
  return total;
}

std::uint64_t SegmentSet::mapped_bytes() const {
  std::uint64_t total = 0;
  for (const auto& segment : all)
    total += segment->index().file().is_mapped() ? segment->index().file().bytes() : 0;
  return total;
}

FieldNames SegmentSet::field_names() const {
  FieldNames names;
  for (const auto& segment : all) {
    for (const std::string& name : segment->outline().table.fields) names.add(name);
    names.has_more |= segment->has_loose_values();
  }
  return names;
}

Result<> SegmentSet::set_sample_rate(std::uint32_t rate) const {
  for (const auto& segment : all) {
    avoid_reserved_core();
    SHOAL_TRY(segment->index().set_sample_rate(rate));
  }
  return {};
}

void SegmentSet::begin_opportunistic_layer() const {
  for (const auto& segment : all) segment->index().begin_opportunistic_layer();
}

}  // namespace shoal
