#pragma once

#include <span>

#include "actors/kit/actor.hpp"
#include "storage/base/byte_range.hpp"

namespace shoal {

// A table's part that was archived while some node ran release 0.1: its objects are the records of the hidden
// store, a block to a record.

inline constexpr std::uint64_t ring_block_bytes = 64 << 10;

std::string ring_key_of(std::string_view object, std::uint64_t block);

/// Fills `into` with the ranges, through a node's router. `epoch` is that of a catalog that has the table.
Task<Result<>> read_ring_blocks(Actor& actor, Mailbox& node, std::uint64_t epoch, std::string object,
                                std::vector<ByteRange> ranges, std::span<char> into);

}  // namespace shoal
