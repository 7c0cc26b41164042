#include "storage/forms/lookup/manifest.hpp"

#include <shoal/manifest.capnp.h>

#include <charconv>

#include "storage/base/sealed.hpp"
#include "storage/base/value_codec.hpp"
#include "storage/forms/lookup/format.hpp"
#include "storage/ingest/record_columns.hpp"
#include "storage/schemas/stored_schema.hpp"

namespace shoal {
namespace {

constexpr SealedFormat manifest_format{"SHOALMAN", 5, "manifest"};

/// The lowest that can hold it, so that as many releases as possible can read it.
SealedFormat format_for(const Manifest& manifest) {
  SealedFormat format = manifest_format;
  if (manifest.kind() == FormKind::columns) return format;
  format.version = 4;
  if (!manifest.columns.empty()) return format;
  format.version = 3;
  if (manifest.schema.empty()) format.version = manifest.searchable() ? 2 : 1;
  return format;
}

Error malformed(std::string_view reason) {
  return make_error(ErrorCode::damaged, "the manifest is damaged: {}", reason);
}

void write_file(wire::Manifest::File::Builder into, const FileSummary& file) {
  into.setBytes(file.bytes);
  into.setChecksum(file.checksum);
}

void write_partition(wire::Manifest::Partition::Builder into, const std::vector<ChunkSummary>& chunks) {
  auto list = into.initChunks(chunks.size());
  for (std::size_t i = 0; i < chunks.size(); ++i) {
    list[i].setRecords(chunks[i].records);
    list[i].setStamp(chunks[i].stamp);
    write_file(list[i].initData(), chunks[i].data);
    write_file(list[i].initIndex(), chunks[i].index);
  }
}

bool data_fits(const ChunkSummary& chunk) {
  if (chunk.data.bytes < chunk_header_bytes || chunk.data.bytes > chunk_file_bytes_max) return false;
  const std::uint64_t record_bytes = chunk.data.bytes - chunk_header_bytes;
  return chunk.records <= record_bytes / RecordHeader::bytes_min && (chunk.records > 0 || record_bytes == 0);
}

bool index_fits(const ChunkSummary& chunk, DirectoryShape directory) {
  const auto blocks = directory.blocks_in(chunk.index.bytes);
  if (!blocks || (*blocks == 0) != (chunk.records == 0)) return false;
  return *blocks <= (chunk.records + IndexBlock::entries - 1) / IndexBlock::entries;
}

bool segment_fits(const ChunkSummary& segment) {
  return segment.records > 0 &&
         std::max({segment.records, segment.data.bytes, segment.index.bytes}) <= chunk_file_bytes_max;
}

Result<std::vector<ChunkSummary>> read_partition(wire::Manifest::Partition::Reader partition,
                                                 bool has_segments) {
  if (partition.getChunks().size() > partition_chunks_max)
    return malformed("a partition has too many chunks");
  std::vector<ChunkSummary> chunks;
  std::uint64_t records = 0;
  for (const auto chunk : partition.getChunks()) {
    chunks.push_back({chunk.getRecords(),
                      {chunk.getData().getBytes(), chunk.getData().getChecksum()},
                      {chunk.getIndex().getBytes(), chunk.getIndex().getChecksum()},
                      chunk.getStamp()});
    if (has_segments ? !segment_fits(chunks.back()) : !data_fits(chunks.back()))
      return malformed("a data file has an impossible size");
    records += chunk.getRecords();
  }
  if (!chunks.empty() && records == 0) return malformed("a partition has chunks but no records");
  for (const ChunkSummary& chunk : chunks) {
    if (!has_segments && !index_fits(chunk, DirectoryShape::of(records, chunks.size()))) {
      return malformed("an index file has an impossible size");
    }
  }
  return chunks;
}

Result<Manifest> read_manifest(wire::Manifest::Reader root) {
  const std::size_t partitions = root.getPartitions().size();
  if (partitions == 0 || partitions > partitions_max) {
    return malformed(fmt::format("it has {} partitions, not 1 to {}", partitions, partitions_max));
  }
  if (root.getDictionary().size() > (root.getCompressed() ? dictionary_bytes_max : 0)) {
    return malformed("its dictionary is too large");
  }
  Manifest manifest{{}, root.getCompressed(), std::string(as_view(root.getDictionary()))};
  if (root.getLayout() > wire::Manifest::Layout::TABLE) return malformed("its layout is unknown");
  manifest.layout = static_cast<BuildLayout>(root.getLayout());
  if (root.getSchema().size() > stored_schema_bytes_max) return malformed("its schema is too large");
  manifest.schema = as_view(root.getSchema());
  if (root.getColumns().size() > columns_bytes_max) return malformed("its list of columns is too large");
  manifest.columns = as_view(root.getColumns());
  if (manifest.compressed) SHOAL_TRY(ValueDecoder::make(manifest.dictionary));
  for (const auto partition : root.getPartitions()) {
    SHOAL_LET(chunks, read_partition(partition, manifest.kind() != FormKind::lookup));
    manifest.partitions.push_back(std::move(chunks));
  }
  return manifest;
}

}  // namespace

std::uint64_t Manifest::records() const {
  std::uint64_t total = 0;
  for (std::uint32_t i = 0; i < partitions.size(); ++i) total += partition_records(i);
  return total;
}

std::uint64_t Manifest::partition_records(std::uint32_t partition) const {
  std::uint64_t total = 0;
  for (const ChunkSummary& chunk : partitions.at(partition)) total += chunk.records;
  return total;
}

std::uint64_t Manifest::partition_bytes(std::uint32_t partition) const {
  std::uint64_t total = 0;
  for (const ChunkSummary& chunk : partitions.at(partition)) total += chunk.data.bytes + chunk.index.bytes;
  return total;
}

std::uint64_t Manifest::bytes() const {
  std::uint64_t total = encode_manifest(*this).size();
  for (std::uint32_t i = 0; i < partitions.size(); ++i) total += partition_bytes(i);
  return total;
}

std::string encode_manifest(const Manifest& manifest) {
  const SealedFormat format = format_for(manifest);
  return seal(format, *Message<wire::Manifest>::build([&](wire::Manifest::Builder root) {
                root.setCompressed(manifest.compressed);
                root.setLayout(static_cast<wire::Manifest::Layout>(manifest.layout));
                root.setDictionary(as_data(manifest.dictionary));
                if (!manifest.schema.empty()) root.setSchema(as_data(manifest.schema));
                if (!manifest.columns.empty()) root.setColumns(as_data(manifest.columns));
                auto list = root.initPartitions(manifest.partitions.size());
                for (std::size_t i = 0; i < list.size(); ++i)
                  write_partition(list[i], manifest.partitions[i]);
              }));
}

Result<Manifest> decode_manifest(std::string_view bytes) {
  if (bytes.size() > manifest_bytes_max) {
    return malformed(fmt::format("it is larger than the limit of {} bytes", manifest_bytes_max));
  }
  SHOAL_LET(message, unseal<wire::Manifest>(manifest_format, bytes));
  try {
    return read_manifest(*message);
  } catch (const kj::Exception&) {
    return malformed("a field has the wrong type");
  }
}

std::string ChunkFileName::text() const {
  return fmt::format("{}_{}_{}.{}", partition, replica, chunk, is_index ? "index" : "data");
}

std::string segment_path(const std::string& folder, std::uint32_t partition, std::uint32_t replica,
                         std::uint32_t chunk) {
  return fmt::format("{}/{}_{}_{}", folder, partition, replica, chunk);
}

std::optional<ChunkFileName> ChunkFileName::parse(std::string_view name) {
  ChunkFileName parsed{.is_index = name.ends_with(".index")};
  const char* next = name.data();
  const char* const end = next + name.size();
  for (std::uint32_t* number : {&parsed.partition, &parsed.replica, &parsed.chunk}) {
    next = std::from_chars(next, end, *number).ptr;
    if (next == end) return std::nullopt;
    ++next;
  }
  if (parsed.text() != name) return std::nullopt;
  return parsed;
}

}  // namespace shoal
