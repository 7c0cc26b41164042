#include "storage/forms/lookup/partition.hpp"

#include <array>

#include <shoal/errors.hpp>
#include "storage/base/value_codec.hpp"
#include "storage/forms/lookup/chunk.hpp"

namespace shoal {
namespace {

/// Enough lookups to keep the memory system busy, and few enough that their lines stay in the first cache.
constexpr std::size_t overlapped_lookups_max = 32;

/// A lookup on its way through the steps.
struct Probe {
  Lookup* lookup;
  const Chunk* chunk;
  std::uint32_t block;
  std::uint32_t offset;
};

/// Takes every probe through one step before any takes the next, so that their waits for memory overlap.
void search_indexes(std::span<Probe> probes, SearchMethod method) {
  if (method == SearchMethod::directory && probes.size() == 1) {
    probes[0].block = probes[0].chunk->guess_block_alone(probes[0].lookup->digest.position);
  } else if (method == SearchMethod::directory) {
    for (const Probe& probe : probes) probe.chunk->index().prefetch_directory(probe.lookup->digest.position);
    for (Probe& probe : probes) probe.block = probe.chunk->index().guess_block(probe.lookup->digest.position);
  }
  for (Probe& probe : probes) {
    const auto match = probe.chunk->index().search(probe.lookup->digest.position, method, probe.block);
    probe.block = match.block;
    probe.offset = match.offset;
    if (match.offset != 0) probe.chunk->prefetch_record(match.offset);
  }
}

}  // namespace

Result<std::shared_ptr<const ValueDecoder>> make_value_decoder(const Manifest& manifest) {
  return ValueDecoder::make(manifest.dictionary);
}

Partition::Partition() = default;
Partition::~Partition() = default;

Result<std::shared_ptr<const Partition>> Partition::open(const std::string& folder, const Manifest& manifest,
                                                         std::uint32_t partition, std::uint32_t replica,
                                                         std::shared_ptr<const ValueDecoder> decoder,
                                                         Opening opening) {
  if (partition >= manifest.partitions.size()) {
    return invalid("the build in {} has no partition {}", folder, partition);
  }
  const std::vector<ChunkSummary>& summaries = manifest.partitions[partition];
  const std::uint64_t records = manifest.partition_records(partition);

  std::shared_ptr<Partition> opened(new Partition);
  opened->chunks_.reserve(summaries.size());
  for (std::uint32_t i = 0; i < summaries.size(); ++i) {
    SHOAL_LET(chunk, Chunk::open(folder, {partition, replica, i}, summaries[i],
                                 DirectoryShape::of(records, summaries.size()), decoder, opening));
    opened->chunks_.push_back(std::move(chunk));
  }
  return {std::move(opened)};
}

void Partition::preload_index() const {
  for (const Chunk& chunk : chunks_) chunk.index().preload();
}

Result<bool> Partition::get(std::span<KeyRead> reads, std::size_t& bytes_left) const {
  std::vector<Lookup> lookups;
  lookups.reserve(reads.size());
  for (const KeyRead& read : reads) lookups.push_back({this, read.key, KeyDigest{.position = read.position}});
  ValueBuffer buffer;
  if (!look_up(lookups, buffer, bytes_left)) return false;
  for (std::size_t index = 0; index < reads.size(); ++index) {
    if (lookups[index].outcome == Lookup::Outcome::damaged)
      return make_error(ErrorCode::damaged, "a chunk file is damaged");
    if (lookups[index].outcome != Lookup::Outcome::found) continue;
    bytes_left -= lookups[index].value.size();
    reads[index].value = lookups[index].value;
  }
  return true;
}

Result<Partition::Cursor> Partition::scan(std::uint64_t cursor, SearchPage& page) const {
  StoredRecord record;
  return scan(cursor, [&](std::string_view key, std::string_view value) {
    if (page.full()) return false;
    ++page.work;
    record.key.assign(key);
    record.value.assign(value);
    page.offer(record);
    return true;
  });
}

const Chunk* Partition::chunk_of(const KeyDigest& digest) const {
  if (chunks_.empty()) return nullptr;
  return chunks_.size() == 1 ? &chunks_.front() : &chunks_[digest.chunk(chunks_.size())];
}

Result<std::optional<std::uint64_t>> Partition::scan(std::uint64_t cursor, const Chunk::Visit& visit) const {
  // A cursor is a chunk's number, then the offset of a record in its data file.
  std::uint64_t chunk = cursor >> 32;
  std::uint32_t offset = chunk_header_bytes;
  if (cursor != 0) {
    offset = static_cast<std::uint32_t>(cursor);
    SHOAL_LET(genuine, chunk < chunks_.size() ? chunks_[chunk].starts_record(offset) : Result<bool>(false));
    if (!genuine) return invalid("{} is not a cursor of this partition", cursor);
  }
  for (; chunk < chunks_.size(); ++chunk, offset = chunk_header_bytes) {
    SHOAL_LET(refused, chunks_[chunk].scan(offset, visit));
    if (refused) return std::optional(chunk << 32 | *refused);
  }
  return std::optional<std::uint64_t>();
}

bool look_up(std::span<Lookup> lookups, ValueBuffer& buffer, std::size_t value_bytes_limit,
             SearchMethod method) {
  for (Lookup& lookup : lookups) {
    lookup.outcome = Lookup::Outcome::skipped;
    lookup.value = {};
  }
  std::array<Probe, overlapped_lookups_max> probes;
  for (auto next = lookups.begin(); next != lookups.end();) {
    std::size_t count = 0;
    for (; next != lookups.end() && count < probes.size(); ++next) {
      if (next->partition == nullptr) continue;
      if (const Chunk* chunk = next->partition->chunk_of(next->digest)) {
        probes[count++] = {&*next, chunk, 0, 0};
      } else {
        next->outcome = Lookup::Outcome::missing;
      }
    }
    const std::span<Probe> group(probes.data(), count);
    search_indexes(group, method);
    for (const Probe& probe : group) {
      Lookup& lookup = *probe.lookup;
      const Lookup::Outcome outcome = probe.chunk->resolve(lookup, {probe.block, probe.offset}, buffer);
      if (lookup.value.size() > value_bytes_limit) return false;
      value_bytes_limit -= lookup.value.size();
      lookup.outcome = outcome;
    }
  }
  return true;
}

}  // namespace shoal
