#pragma once

#include <shoal/cold.capnp.h>

#include <shoal/message.hpp>
#include <shoal/result.hpp>
#include <span>
#include <vector>

#include "storage/base/byte_range.hpp"

namespace shoal {

using SegmentWant = Message<wire::WantSegments::Want>;
using Delivery = Message<wire::NextSegment::Reply>;

/// What a scheduler reads ahead for one query, and again what its proxy does. One segment is always allowed.
inline constexpr std::uint64_t read_ahead_bytes_max = std::uint64_t{16} << 20;
inline constexpr std::size_t read_ahead_segments_max = 64;

std::vector<ByteRange> ranges_of(const SegmentWant& want);
/// The sum of its ranges. It does not overflow.
std::uint64_t bytes_of(const SegmentWant& want);

/// A delivery with room for the bytes, which the caller reads straight into `room` before anyone sees it.
Delivery make_delivery(const SegmentWant& want, std::uint32_t switches, std::span<char>& room);
Delivery failed_delivery(const SegmentWant& want, const Error& error);
Delivery empty_delivery(std::size_t restoring);

}  // namespace shoal
