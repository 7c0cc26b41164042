#include "actors/devices/deliveries.hpp"

#include "actors/kit/failures.hpp"
#include "storage/base/limits.hpp"

namespace shoal {

std::vector<ByteRange> ranges_of(const SegmentWant& want) {
  const auto numbers = want->getRanges();
  std::vector<ByteRange> ranges(numbers.size() / 2);
  for (unsigned index = 0; index < ranges.size(); ++index)
    ranges[index] = {numbers[2 * index], numbers[2 * index + 1]};
  return ranges;
}

std::uint64_t bytes_of(const SegmentWant& want) {
  std::uint64_t bytes = 0;
  for (const ByteRange& range : ranges_of(want))
    bytes += std::min<std::uint64_t>(range.bytes, message_bytes_max);
  return bytes;
}

Delivery make_delivery(const SegmentWant& want, std::uint32_t switches, std::span<char>& room) {
  const std::uint64_t bytes = bytes_of(want);
  return Delivery::build(
      [&](wire::NextSegment::Reply::Builder out) {
        out.setId(want->getId());
        out.setSwitches(switches);
        out.setCheckedIdentity(want->hasIdentity());
        room = {reinterpret_cast<char*>(out.initBytes(bytes).begin()), bytes};
      },
      bytes + 256);
}

Delivery failed_delivery(const SegmentWant& want, const Error& error) {
  return Delivery::build([&](wire::NextSegment::Reply::Builder out) {
    out.setId(want->getId());
    write_failure(out.initFailure(), error);
  });
}

Delivery empty_delivery(std::size_t restoring) {
  return Delivery::build([&](wire::NextSegment::Reply::Builder out) { out.setRestoring(restoring); });
}

}  // namespace shoal
