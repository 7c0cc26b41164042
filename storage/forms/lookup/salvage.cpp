#include "storage/forms/lookup/salvage.hpp"

#include <shoal/errors.hpp>
#include "storage/base/file.hpp"
#include "storage/forms/lookup/chunk_writer.hpp"
#include "storage/forms/lookup/mapped_file.hpp"
#include "storage/ring/key_digest.hpp"

namespace shoal {
namespace {

constexpr std::size_t rewrite_buffer_bytes = std::size_t{256} << 10;

Result<std::vector<MappedFile>> map_copies(const std::vector<std::string>& paths, std::uint64_t bytes) {
  std::vector<MappedFile> copies;
  for (const std::string& path : paths) {
    SHOAL_LET(file, File::open(path, File::Mode::read));
    SHOAL_LET(mapping, MappedFile::map(file, bytes, MappedFile::Access::clustered));
    copies.push_back(std::move(mapping));
  }
  return copies;
}

/// Says where a record may start, from the index blocks that are intact in some copy.
class RecordStarts {
 public:
  RecordStarts(std::vector<MappedFile> indexes, const ChunkRemains& remains)
      : indexes_(std::move(indexes)),
        stamp_(remains.summary.stamp),
        blocks_(remains.directory.blocks_in(remains.summary.index.bytes).value_or(0)),
        end_(remains.summary.data.bytes) {}

  /// The next offset to try. Where blocks are lost, that is every offset. Offsets must not fall.
  std::uint64_t after(std::uint64_t offset) {
    for (; number_ < blocks_; ++number_) {
      const auto block = intact_block();
      if (!block) {
        follows_lost_block_ = true;
        continue;
      }
      if (follows_lost_block_ && offset < block->offsets[0]) return offset + 1;
      follows_lost_block_ = false;
      for (const std::uint32_t start : block->offsets) {
        if (start > offset) return start;
      }
    }
    return follows_lost_block_ ? offset + 1 : end_;
  }

 private:
  std::optional<IndexBlock> intact_block() const {
    for (const MappedFile& index : indexes_) {
      const MappedFile::Reading reading(index);
      IndexBlock block{};
      std::memcpy(&block, index.bytes().data() + chunk_header_bytes + number_ * sizeof block, sizeof block);
      if (block.check == block.expected_check(stamp_, number_)) return block;
    }
    return std::nullopt;
  }

  std::vector<MappedFile> indexes_;
  std::uint64_t stamp_;
  std::uint64_t blocks_;
  std::uint64_t end_;
  std::uint64_t number_ = 0;
  bool follows_lost_block_ = false;
};

/// Copies the record at `offset` into `body`, and gives where it ends. Nothing if there is no intact one.
std::optional<std::uint64_t> read_intact(const MappedFile& data, std::uint64_t stamp, std::uint64_t offset,
                                         std::string& body, EncodedRecord& record) {
  const MappedFile::Reading reading(data);
  std::string_view rest = data.bytes().substr(offset);
  const auto header = RecordHeader::take(rest);
  if (!header) return std::nullopt;
  body = rest.substr(0, header->key_bytes + header->value_bytes);
  const std::uint64_t hash = record_hash(checksum(body), header->key_bytes);
  if (header->check != header->expected_check(hash, stamp, offset)) return std::nullopt;
  const std::string_view key = std::string_view(body).substr(0, header->key_bytes);
  record = {digest_of(key).position, hash, key, std::string_view(body).substr(key.size()),
            (header->flags & RecordHeader::compressed) != 0};
  return data.bytes().size() - rest.size() + body.size();
}

}  // namespace

Result<> visit_intact_records(const ChunkRemains& remains,
                              const std::function<void(const EncodedRecord&)>& visit) {
  SHOAL_LET(copies, map_copies(remains.data_paths, remains.summary.data.bytes));
  SHOAL_LET(indexes, map_copies(remains.index_paths, remains.summary.index.bytes));
  RecordStarts starts(std::move(indexes), remains);
  std::string body;
  EncodedRecord record;
  for (std::uint64_t offset = chunk_header_bytes; !copies.empty() && offset < remains.summary.data.bytes;) {
    std::optional<std::uint64_t> end;
    for (auto copy = copies.begin(); !end && copy != copies.end(); ++copy)
      end = read_intact(*copy, remains.summary.stamp, offset, body, record);
    if (end) visit(record);
    offset = end ? *end : starts.after(offset);
  }
  return {};
}

Result<ChunkSummary> rewrite_chunk(const ChunkRemains& remains, const std::string& data_path,
                                   const std::string& index_path, std::uint64_t stamp,
                                   DirectoryShape directory) {
  SHOAL_TRY(remove_path(data_path));
  SHOAL_TRY(remove_path(index_path));
  ChunkWriter writer(data_path, index_path, stamp, directory, rewrite_buffer_bytes);
  SHOAL_TRY(visit_intact_records(remains, [&](const EncodedRecord& record) { writer.add(record); }));
  return writer.finish();
}

}  // namespace shoal
