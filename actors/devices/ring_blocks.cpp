#include "actors/devices/ring_blocks.hpp"

#include <shoal/client.capnp.h>

#include <shoal/errors.hpp>
#include "actors/catalog/cold_catalog.hpp"
#include "storage/objects/object_store.hpp"

namespace shoal {
namespace {

/// The answer is put together on the I/O thread, where gets wait for it.
constexpr std::size_t blocks_per_read = 8;
constexpr Duration read_patience = 20s;

struct BlockPiece {
  std::uint64_t block;
  std::uint64_t offset;
  std::uint64_t bytes;
};

std::vector<BlockPiece> pieces_of(const std::vector<ByteRange>& ranges) {
  std::vector<BlockPiece> pieces;
  for (const ByteRange& range : ranges) {
    for (std::uint64_t at = range.offset; at < range.offset + range.bytes; at += pieces.back().bytes) {
      pieces.push_back({at / ring_block_bytes, at % ring_block_bytes,
                        std::min(ring_block_bytes - at % ring_block_bytes, range.offset + range.bytes - at)});
    }
  }
  return pieces;
}

Message<wire::Get> request_for(const std::string& object, std::uint64_t epoch,
                               std::span<const BlockPiece> pieces) {
  return Message<wire::Get>::build([&](wire::Get::Builder out) {
    out.setStore(ring_store_of(object));
    out.setEpoch(epoch);
    auto keys = out.initKeys(pieces.size());
    for (unsigned index = 0; index < keys.size(); ++index)
      keys.set(index, as_data(ring_key_of(object, pieces[index].block)));
  });
}

/// Moves `into` past them. False if a block is too short.
bool copy_pieces(wire::Get::Reply::Reader reply, std::span<const BlockPiece> pieces, std::span<char>& into) {
  for (unsigned index = 0; index < pieces.size(); ++index) {
    const std::string_view block = as_view(reply.getValues()[index]);
    if (block.size() < pieces[index].offset + pieces[index].bytes) return false;
    into = into.subspan(block.copy(into.data(), pieces[index].bytes, pieces[index].offset));
  }
  return true;
}

}  // namespace

std::string ring_key_of(std::string_view object, std::uint64_t block) {
  return fmt::format("{}@{}", object.substr(object.rfind('/') + 1), block);
}

Task<Result<>> read_ring_blocks(Actor& actor, Mailbox& node, std::uint64_t epoch, std::string object,
                                std::vector<ByteRange> ranges, std::span<char> into) {
  const std::vector<BlockPiece> all = pieces_of(ranges);
  for (std::span rest(all); !rest.empty();) {
    const auto pieces = rest.first(std::min(rest.size(), blocks_per_read));
    rest = rest.subspan(pieces.size());
    const auto request = request_for(object, epoch, pieces);
    const auto reply = co_await actor.call(node, request, actor.now() + read_patience);
    if (!reply)
      co_return reply.error().code == ErrorCode::unknown_store ? missing_object(object) : reply.error();
    if (!co_await actor.blocking(Workload::query, [&] { return copy_pieces(**reply, pieces, into); }))
      co_return missing_object(object);
  }
  co_return Result<>();
}

}  // namespace shoal
