#include "storage/forms/columns/table_files.hpp"

#include <shoal/table_files.capnp.h>

#include <charconv>

#include "storage/base/checksum.hpp"
#include "storage/base/file.hpp"
#include "storage/base/sealed.hpp"

namespace shoal {
namespace {

constexpr SealedFormat object_index_format{"SHOALOBJ", 1, "index of a table's file"};

/// The rest of an object's name is its part's folder.
std::string_view name_in_part(std::string_view object) {
  return object.substr(object.rfind('/') + 1);
}

std::uint64_t blocks_in(std::uint64_t bytes) {
  return (bytes + table_file_block_bytes - 1) / table_file_block_bytes;
}

Result<FileSummary> write_summed(const std::string& path, std::string_view bytes) {
  SHOAL_LET(file, File::open(path, File::Mode::replace));
  SHOAL_TRY(file.write_at(0, bytes));
  return FileSummary{bytes.size(), checksum(bytes)};
}

Result<Message<wire::ObjectIndex>> read_object_index(const std::string& path, const ChunkSummary& chunk) {
  const auto bytes = read_file(path, chunk.index.bytes);
  if (!bytes && bytes.error().code != ErrorCode::too_large && path_exists(path)) return bytes.error();
  if (!bytes || checksum(*bytes) != chunk.index.checksum)
    return make_error(ErrorCode::damaged, "{} is missing or damaged", path);
  SHOAL_LET(index, unseal<wire::ObjectIndex>(object_index_format, *bytes));
  try {
    if (index->getName().size() > 0 && index->getBlockChecksums().size() == blocks_in(chunk.data.bytes))
      return index;
  } catch (const kj::Exception&) {
    // A field has the wrong type.
  }
  return make_error(ErrorCode::damaged, "{} does not fit its data", path);
}

Error rows_have_no_keys() {
  return invalid("a table's rows have no keys, so only SQL reads them");
}

}  // namespace

std::uint32_t partition_of_object(std::string_view object, std::uint32_t partitions) {
  const std::string_view name = name_in_part(object);
  const std::string_view folder = object.substr(0, object.size() - name.size() - (name == object ? 0 : 1));
  // The manifest has no number, and goes with the first segment.
  std::uint64_t number = 0;
  std::from_chars(name.data(), name.data() + name.size(), number);
  return (checksum(name_in_part(folder)) % partitions + number) % partitions;
}

Result<ChunkSummary> write_table_file(const std::string& path, std::string_view object,
                                      std::string_view bytes) {
  const auto index = Message<wire::ObjectIndex>::build([&](wire::ObjectIndex::Builder out) {
    out.setName(std::string(name_in_part(object)));
    auto checksums = out.initBlockChecksums(blocks_in(bytes.size()));
    for (unsigned block = 0; block < checksums.size(); ++block)
      checksums.set(block, checksum(bytes.substr(block * table_file_block_bytes, table_file_block_bytes)));
  });
  SHOAL_LET(data_file, write_summed(path + ".data", bytes));
  SHOAL_LET(index_file, write_summed(path + ".index", seal(object_index_format, *index)));
  return ChunkSummary{.records = 1, .data = data_file, .index = index_file, .stamp = data_file.checksum};
}

Result<std::shared_ptr<const TableFiles>> TableFiles::open(const std::string& folder,
                                                           const Manifest& manifest, std::uint32_t partition,
                                                           std::uint32_t replica) {
  auto files = std::make_shared<TableFiles>();
  for (std::uint32_t number = 0; const ChunkSummary& chunk : manifest.partitions.at(partition)) {
    const std::string path = segment_path(folder, partition, replica, number++);
    const auto index = read_object_index(path + ".index", chunk);
    if (!index && index.error().code != ErrorCode::damaged) return index.error();
    if (!index) {
      files->damage_ = index.error();
      continue;
    }
    Object& object = files->objects_[(*index)->getName()] = {path + ".data", chunk.data.bytes};
    object.block_checksums.reserve((*index)->getBlockChecksums().size());
    for (const std::uint64_t sum : (*index)->getBlockChecksums()) object.block_checksums.push_back(sum);
  }
  return {std::move(files)};
}

Result<bool> TableFiles::read(std::string_view object, std::uint64_t offset, std::span<char> into) const {
  const auto found = objects_.find(name_in_part(object));
  if (found == objects_.end()) return damage_ ? Result<bool>(*damage_) : false;
  const Object& stored = found->second;
  if (offset > stored.bytes || into.size() > stored.bytes - offset) return false;
  const auto file = File::open(stored.path, File::Mode::read);
  if (!file && !path_exists(stored.path)) return make_error(ErrorCode::damaged, "{} is missing", stored.path);
  if (!file) return file.error();

  std::string edge;
  while (!into.empty()) {
    const std::uint64_t block = offset / table_file_block_bytes;
    const std::uint64_t start = block * table_file_block_bytes;
    const std::size_t block_bytes = std::min(table_file_block_bytes, stored.bytes - start);
    // A block that is wanted whole is read in place.
    const bool is_whole = offset == start && into.size() >= block_bytes;
    if (!is_whole) edge.resize(block_bytes);
    const std::span<char> room = is_whole ? into.first(block_bytes) : std::span(edge);
    SHOAL_LET(count, file->read_at(start, room));
    if (checksum({room.data(), count}) != stored.block_checksums[block])
      return make_error(ErrorCode::damaged, "{} is damaged from byte {}", stored.path, start);
    const std::size_t taken = is_whole ? block_bytes : edge.copy(into.data(), into.size(), offset - start);
    offset += taken;
    into = into.subspan(taken);
  }
  return true;
}

Result<bool> TableFiles::get(std::span<KeyRead> /*reads*/, std::size_t& /*bytes_left*/) const {
  return rows_have_no_keys();
}

Result<PartitionReader::Cursor> TableFiles::scan(std::uint64_t /*cursor*/, SearchPage& /*page*/) const {
  return rows_have_no_keys();
}

}  // namespace shoal
