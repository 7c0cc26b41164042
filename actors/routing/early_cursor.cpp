#include "actors/routing/early_cursor.hpp"

#include <shoal/errors.hpp>

#include "storage/base/limits.hpp"
#include "storage/base/varint.hpp"

namespace shoal {
namespace {

std::string encode_shards(const EarlyCursor& cursor) {
  std::string out;
  for (const std::uint64_t number :
       {cursor.generation, std::uint64_t{cursor.field_is_known}, cursor.shards.size()})
    put_varint(out, number);
  for (const auto& [partition, progress] : cursor.shards) {
    const ShardCursor& shard = progress.cursor;
    for (const std::uint64_t number :
         {std::uint64_t{partition}, shard.base, std::uint64_t{shard.in_writes}, shard.key.size()})
      put_varint(out, number);
    out += shard.key;
  }
  return out;
}

Result<> decode_shards(std::string_view bytes, EarlyCursor& cursor) {
  FieldReader in(bytes);
  cursor.generation = in.varint();
  cursor.field_is_known = in.varint() != 0;
  for (std::uint64_t left = std::min<std::uint64_t>(in.count(), partitions_max); left > 0 && in.ok();
       --left) {
    ShardCursor& shard = cursor.shards[in.varint()].cursor;
    shard = {in.varint(), in.varint() != 0, std::string(in.bytes(in.varint()))};
  }
  if (!in.finished() || cursor.generation == 0) return foreign_cursor();
  return {};
}

}  // namespace

std::string EarlyCursor::encode() const {
  if (generation != 0 && shards.empty()) return {};
  const std::string place = generation != 0 ? encode_shards(*this) : resume;
  std::string header;
  if (kind == Kind::scan) {
    for (const std::uint64_t number : {version, partition, offset, store_id, place.size()})
      put_fixed(header, number);
  }
  return header + place;
}

Result<EarlyCursor> EarlyCursor::decode(Kind kind, std::string_view bytes) {
  EarlyCursor cursor{kind};
  if (bytes.empty()) return cursor;
  if (kind == Kind::search) {
    SHOAL_TRY(decode_shards(bytes, cursor));
    return cursor;
  }
  FieldReader in(bytes);
  cursor = {kind, in.fixed(), in.fixed(), in.fixed(), in.fixed(), std::string(in.bytes(in.fixed()))};
  if (!in.finished()) return foreign_cursor();
  return cursor;
}

Result<EarlyCursor> EarlyCursor::checked_for(const Store& store) const {
  EarlyCursor cursor = *this;
  // Only the store can tell which kind of place follows a header.
  cursor.has_shards = store.has_writes_per_version();
  if (cursor.has_shards && !resume.empty())
    SHOAL_TRY(decode_shards(std::exchange(cursor.resume, {}), cursor));
  const std::size_t partitions = store.placement->size();
  if (partition >= partitions || (!cursor.shards.empty() && cursor.shards.rbegin()->first >= partitions))
    return foreign_cursor();
  if (cursor.has_shards) {
    if (cursor.generation != 0 && cursor.generation != store.writable->generation)
      return make_error(ErrorCode::failed, "it was replaced or emptied while it was being read");
  } else if (version == 0 && store_id != 0 &&
             (!store.writable || store.live != 0 || offset != store.writable->generation)) {
    return make_error(ErrorCode::failed, "it was emptied while it was being read");
  }
  return cursor;
}

}  // namespace shoal
