#include "storage/forms/columns/fetched_ranges.hpp"

#include <string>

namespace shoal {

void FetchedRanges::add(std::span<const ByteRange> ranges, std::string_view bytes,
                        std::shared_ptr<const void> owner) {
  if (!owner) {
    auto copy = std::make_shared<const std::string>(bytes);
    bytes = *copy;
    owner = std::move(copy);
  }
  for (const ByteRange& range : ranges) {
    const std::string_view taken = bytes.substr(0, range.bytes);
    bytes.remove_prefix(taken.size());
    ranges_[range.offset] = {taken, owner};
  }
}

std::string_view FetchedRanges::bytes_from(std::uint64_t offset) const {
  const auto after = ranges_.upper_bound(offset);
  if (after == ranges_.begin()) return {};
  const auto& [start, range] = *std::prev(after);
  return offset - start < range.bytes.size() ? range.bytes.substr(offset - start) : std::string_view();
}

Result<> FetchedRanges::read_at(std::uint64_t offset, std::span<char> into) {
  while (!into.empty()) {
    const std::size_t count = bytes_from(offset).copy(into.data(), into.size());
    if (count == 0) return Error{ErrorCode::damaged, "it is damaged: a page lies outside its column"};
    offset += count;
    into = into.subspan(count);
  }
  return {};
}

std::string_view FetchedRanges::view_at(std::uint64_t offset, std::size_t bytes) const {
  const std::string_view rest = bytes_from(offset);
  return rest.size() >= bytes ? rest.substr(0, bytes) : std::string_view();
}

}  // namespace shoal
