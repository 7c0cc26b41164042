#include "actors/routing/cursor.hpp"

#include <algorithm>
#include <shoal/errors.hpp>

#include "storage/base/checksum.hpp"
#include "storage/base/limits.hpp"
#include "storage/base/varint.hpp"

namespace shoal {
namespace {

/// No version or generation is so large, so no EarlyCursor begins with it. Its last byte is the format.
constexpr std::string_view cursor_tag = "\xff\xff\xff\xff\xff\xff\xff\x01";
constexpr std::size_t cursor_fields_max = 64;

void put_varints(std::string& out, std::initializer_list<std::uint64_t> numbers) {
  for (const std::uint64_t number : numbers) put_varint(out, number);
}

ShardProgress read_progress(FieldReader& in) {
  ShardProgress progress;
  progress.cursor.base = in.varint();
  progress.cursor.in_writes = in.varint() != 0;
  progress.is_survey = in.varint() != 0;
  if (const std::uint64_t reader = in.varint(); reader != 0) progress.reader = reader - 1;
  progress.barrier = in.varint();
  progress.cursor.key = in.bytes(in.varint());
  return progress;
}

}  // namespace

Error foreign_cursor() {
  return invalid("the cursor is not one that an earlier page gave").with_reason("bad_cursor");
}

bool Cursor::is_surveying() const {
  return !field_is_known &&
         (next_partition < partitions ||
          std::ranges::any_of(shards, [](const auto& entry) { return entry.second.is_survey; }));
}

void Cursor::widen(std::size_t open_max) {
  while (shards.size() < open_max && next_partition < partitions)
    shards[next_partition++].is_survey = !field_is_known;
}

void Cursor::add_field(std::string_view name) {
  if (fields.size() < cursor_fields_max) fields.emplace(name);
}

std::string Cursor::encode() const {
  if (is_finished()) return {};
  std::string out(cursor_tag);
  put_varints(out, {pin.store_id, pin.version, pin.build, pin.generation,
                    static_cast<std::uint64_t>(pin.layout), pin.schema, pin.shown_from});
  put_varints(out, {next_partition, partitions, field_is_known, has_records, shards.size()});
  for (const auto& [partition, shard] : shards) {
    put_varints(
        out, {partition, shard.cursor.base, shard.cursor.in_writes, shard.is_survey,
              shard.reader ? *shard.reader + std::uint64_t{1} : 0, shard.barrier, shard.cursor.key.size()});
    out += shard.cursor.key;
  }
  put_varint(out, fields.size());
  for (const std::string& name : fields) {
    put_varint(out, name.size());
    out += name;
  }
  put_fixed(out, checksum(out));
  return out;
}

bool Cursor::is_one(std::string_view bytes) {
  return bytes.starts_with(cursor_tag.substr(0, cursor_tag.size() - 1));
}

Result<Cursor> Cursor::decode(std::string_view bytes) {
  if (!bytes.starts_with(cursor_tag)) return foreign_cursor();
  FieldReader in(bytes.substr(cursor_tag.size()));
  const auto small = [&] { return static_cast<std::uint32_t>(in.varint()); };
  Cursor cursor;
  cursor.pin = {in.varint(), in.varint(), in.varint(), in.varint(), static_cast<BuildLayout>(in.varint()),
                small(),     in.varint()};
  cursor.next_partition = small();
  cursor.partitions = small();
  cursor.field_is_known = in.varint() != 0;
  cursor.has_records = in.varint() != 0;
  for (std::uint64_t left = std::min<std::uint64_t>(in.count(), partitions_max); left > 0 && in.ok();
       --left) {
    const std::uint32_t partition = small();
    cursor.shards[partition] = read_progress(in);
  }
  for (std::uint64_t left = in.count(); left > 0 && in.ok(); --left) cursor.add_field(in.bytes(in.varint()));
  const std::uint64_t sum = in.fixed();
  if (!in.finished() || sum != checksum(bytes.substr(0, bytes.size() - sizeof sum)) || cursor.is_finished() ||
      cursor.next_partition > cursor.partitions ||
      (!cursor.shards.empty() && cursor.shards.rbegin()->first >= cursor.next_partition)) {
    return foreign_cursor();
  }
  return cursor;
}

}  // namespace shoal
