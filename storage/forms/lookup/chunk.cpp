#include "storage/forms/lookup/chunk.hpp"

#include <array>
#include <utility>

#include <shoal/errors.hpp>
#include "storage/base/file.hpp"
#include "storage/base/value_codec.hpp"

namespace shoal {
namespace {

constexpr std::uint32_t cache_line_bytes = 64;
constexpr std::uint64_t prefetch_bytes_max = 512;
/// From this size, asking for a record's pages at once costs less than it saves when they are on disk.
constexpr std::size_t read_ahead_record_bytes_min = std::size_t{16} << 10;
constexpr std::uint32_t scan_window_bytes = std::uint32_t{512} << 10;

Result<MappedFile> map_checked(const std::string& path, bool is_index, const ChunkSummary& summary,
                               Opening opening) {
  auto file = File::open(path, File::Mode::read);
  if (!file) return path_exists(path) ? file.error() : make_error(ErrorCode::damaged, "{} is missing", path);

  std::array<char, chunk_header_bytes> header{};
  const auto header_bytes = file->read_at(0, header);
  const auto checked = header_bytes
                           ? check_chunk_header({header.data(), *header_bytes}, is_index, summary.stamp)
                           : header_bytes.error();
  if (!checked && (opening == Opening::strict || checked.error().code != ErrorCode::damaged))
    return header_bytes ? checked.error().at(path) : checked.error();

  const std::uint64_t expected = is_index ? summary.index.bytes : summary.data.bytes;
  SHOAL_LET(bytes, file->size());
  const std::uint64_t bytes_min = is_index ? expected : chunk_header_bytes;
  if (opening == Opening::strict ? bytes != expected : bytes < bytes_min) {
    return make_error(ErrorCode::damaged, "{} is damaged: it has {} bytes, not {}", path, bytes, expected);
  }
  // An index is small and all of it is soon wanted. A record's neighbours are unrelated to it.
  return MappedFile::map(*file, std::min(bytes, expected),
                         is_index ? MappedFile::Access::clustered : MappedFile::Access::random,
                         MappedFile::Loss::page);
}

}  // namespace

Result<Chunk> Chunk::open(const std::string& folder, ChunkFileName name, const ChunkSummary& summary,
                          DirectoryShape directory, std::shared_ptr<const ValueDecoder> decoder,
                          Opening opening) {
  name.is_index = true;
  const std::string index_path = folder + "/" + name.text();
  name.is_index = false;
  std::string data_path = folder + "/" + name.text();

  SHOAL_LET(index, map_checked(index_path, true, summary, opening));
  SHOAL_LET(data, map_checked(data_path, false, summary, opening));
  const auto blocks = directory.blocks_in(summary.index.bytes);
  if (!blocks) return make_error(ErrorCode::damaged, "{} does not fit its manifest", index_path);
  return Chunk(ChunkIndex(std::move(index), directory, *blocks, summary.stamp), std::move(data), summary,
               std::move(decoder), std::move(data_path));
}

Chunk::Chunk(ChunkIndex index, MappedFile data, const ChunkSummary& summary,
             std::shared_ptr<const ValueDecoder> decoder, std::string data_path)
    : index_(std::move(index)),
      data_(std::move(data)),
      end_(summary.data.bytes),
      stamp_(summary.stamp),
      prefetch_bytes_(
          std::min(prefetch_bytes_max, summary.data.bytes / std::max<std::uint64_t>(summary.records, 1))),
      decoder_(std::move(decoder)),
      data_path_(std::move(data_path)) {}

std::uint32_t Chunk::guess_block_alone(std::uint64_t position) const {
  const auto share_of = [position](std::uint64_t whole) { return (position >> 32) * whole >> 32; };
  index_.prefetch_directory(position);
  index_.prefetch_block(share_of(index_.blocks()));
  data_.prefetch(share_of(data_.bytes().size()));
  const std::uint32_t block = index_.guess_block(position);
  data_.prefetch(data_.bytes().size() * block / std::max(index_.blocks(), 1U));
  return block;
}

void Chunk::prefetch_record(std::uint32_t offset) const {
  const std::size_t start = offset;
  for (std::size_t ahead = 0; ahead < prefetch_bytes_; ahead += cache_line_bytes)
    data_.prefetch(start + ahead);
  data_.prefetch(start + prefetch_bytes_);
}

bool Chunk::read(std::uint32_t offset, ValueBuffer& buffer, StoredRecord& record) const {
  if (offset >= data_.bytes().size()) return false;
  const MappedFile::Reading reading(data_);
  std::string_view rest = data_.bytes().substr(offset);
  const auto header = RecordHeader::take(rest);
  if (!header) return false;

  const std::size_t body_bytes = header->key_bytes + header->value_bytes;
  if (body_bytes >= read_ahead_record_bytes_min)
    data_.read_ahead(offset, RecordHeader::bytes_max + body_bytes);
  char* body = buffer.room(body_bytes);
  std::memcpy(body, rest.data(), body_bytes);
  record = {{body, header->key_bytes},
            {body + header->key_bytes, header->value_bytes},
            header->flags,
            static_cast<std::uint32_t>(data_.bytes().size() - rest.size() + body_bytes)};
  record.hash = record_hash(checksum({body, body_bytes}), header->key_bytes);
  return header->check == header->expected_check(record.hash, stamp_, offset);
}

bool Chunk::restore(StoredRecord& record, ValueBuffer& buffer) const {
  if ((record.flags & RecordHeader::compressed) == 0) {
    buffer.keep(record.key.size() + record.value.size());
    return true;
  }
  buffer.keep(record.key.size());
  const auto value = decoder_ ? decoder_->decompress(record.value, buffer) : std::nullopt;
  record.value = value.value_or("");
  return value.has_value();
}

Lookup::Outcome Chunk::resolve(Lookup& lookup, ChunkIndex::Match match, ValueBuffer& buffer) const {
  StoredRecord record;
  for (std::uint32_t offset = match.offset; offset != 0 && offset != end_; offset = record.end) {
    if (!read(offset, buffer, record)) return Lookup::Outcome::damaged;
    if (offset != match.offset && (record.flags & RecordHeader::collides) == 0) break;
    if (record.key != lookup.key) continue;
    if (!restore(record, buffer)) return Lookup::Outcome::damaged;
    lookup.value = record.value;
    return Lookup::Outcome::found;
  }
  return index_.confirms(lookup.digest.position, match) ? Lookup::Outcome::missing : Lookup::Outcome::damaged;
}

Result<bool> Chunk::starts_record(std::uint32_t offset) const {
  if (offset >= end_) return false;
  // The bytes at the offset cannot be asked: a value may hold the image of a record.
  const auto indexed = index_.offset_at_or_before(offset);
  if (!indexed) return index_damage();

  ValueBuffer buffer;
  StoredRecord record{.end = *indexed};
  while (record.end < offset) {
    const std::uint32_t start = record.end;
    if (!read(start, buffer, record)) return damage_at(start);
  }
  return record.end == offset;
}

Result<std::optional<std::uint32_t>> Chunk::scan(std::uint32_t offset, const Visit& visit) const {
  ValueBuffer buffer;
  StoredRecord record;
  for (std::uint32_t requested = offset; offset < end_; offset = record.end) {
    read_ahead_of(offset, requested);
    buffer.clear();
    if (!read(offset, buffer, record) || !restore(record, buffer)) return damage_at(offset);
    if (!visit(record.key, record.value)) return std::optional(offset);
  }
  return std::optional<std::uint32_t>();
}

Result<bool> Chunk::seek(Walk& walk, std::uint64_t position) const {
  if (const std::uint32_t number = index_.block_for(position); number > 0) {
    const auto block = index_.copy_of_block(number);
    if (!block) return index_damage();
    walk.offset = block->offsets[0];
    walk.entry = number * IndexBlock::entries;
  }
  for (;;) {
    SHOAL_LET(found, advance(walk));
    if (!found || walk.record.position >= position) return found;
  }
}

Result<bool> Chunk::advance(Walk& walk) const {
  if (walk.offset >= end_) return false;
  read_ahead_of(walk.offset, walk.requested);
  walk.buffer.clear();
  StoredRecord record;
  if (!read(walk.offset, walk.buffer, record)) return damage_at(walk.offset);
  std::uint64_t position = walk.record.position;
  if ((record.flags & RecordHeader::collides) == 0) {
    const std::size_t place = walk.entry % IndexBlock::entries;
    const auto block = place == 0 ? index_.copy_of_block(walk.entry / IndexBlock::entries) : walk.block;
    if (!block || block->offsets[place] != walk.offset) return index_damage();
    walk.block = *block;
    position = block->positions[place];
    ++walk.entry;
  }
  walk.record = {position, record.hash, record.key, record.value,
                 (record.flags & RecordHeader::compressed) != 0};
  walk.offset = record.end;
  return true;
}

void Chunk::read_ahead_of(std::uint32_t offset, std::uint32_t& requested) const {
  if (offset + scan_window_bytes / 2 <= requested) return;
  requested = std::max(requested, offset);
  data_.read_ahead(requested, scan_window_bytes);
  requested += scan_window_bytes;
}

Error Chunk::index_damage() const {
  return make_error(ErrorCode::damaged, "the index of {} is damaged", data_path_);
}

Error Chunk::damage_at(std::uint32_t offset) const {
  return make_error(ErrorCode::damaged, "{} is damaged: the record at byte {} fails its checksum", data_path_,
                    offset);
}

}  // namespace shoal
