#pragma once

#include <shoal/table_files.capnp.h>

#include <span>

#include "actors/catalog/node_context.hpp"
#include "actors/kit/actor.hpp"
#include "storage/base/byte_range.hpp"

namespace shoal {

// The default device keeps a table's part as the one version of a hidden store, whose files are the part's
// objects. So they are spread, replicated, healed and moved as the files of every form are.

/// Fills `into` with the ranges, from this node's copy if it has one. `epoch` is that of a catalog that has
/// the table.
Task<Result<>> read_from_ring(Actor& actor, const NodeContext& node, std::uint64_t epoch, std::string object,
                              std::vector<ByteRange> ranges, std::span<char> into);

/// For another node's read. Blocks.
Result<Message<wire::ReadTableFile::Reply>> read_table_file(const NodeContext& node,
                                                            wire::ReadTableFile::Reader request);

}  // namespace shoal
