#include "storage/forms/lookup/patcher.hpp"

#include <algorithm>
#include <tuple>

#include <shoal/errors.hpp>
#include "storage/base/value_codec.hpp"

namespace shoal {
namespace {

constexpr std::uint64_t step_bytes = std::uint64_t{8} << 20;
constexpr std::size_t write_buffer_bytes = std::size_t{2} << 20;

std::uint64_t least_bytes(const EncodedRecord& record) {
  return RecordHeader::bytes_min + record.key.size() + record.value.size();
}

}  // namespace

bool same_chunks(std::span<const ChunkSummary> left, std::span<const ChunkSummary> right) {
  const auto fields = [](const ChunkSummary& chunk) {
    return std::tuple(chunk.records, chunk.stamp, chunk.data.bytes, chunk.data.checksum, chunk.index.bytes,
                      chunk.index.checksum);
  };
  return std::ranges::equal(left, right, {}, fields, fields);
}

Patcher::Patcher(PatchedWalk::Input input, const Output& output)
    : walk_(std::move(input)), chunk_bytes_max_(output.chunk_bytes_max) {
  const std::size_t count = output.stamps.size();
  writers_.reserve(count);
  for (std::uint32_t chunk = 0; chunk < count; ++chunk) {
    writers_.emplace_back(output.path(chunk, false), output.path(chunk, true), output.stamps[chunk],
                          DirectoryShape::of(output.records, count), write_buffer_bytes / count);
  }
}

Result<bool> Patcher::step() {
  for (const std::uint64_t limit = bytes_ + step_bytes; bytes_ < limit;) {
    SHOAL_LET(record, walk_.next());
    if (record == nullptr) return finish();
    if (writers_.empty()) return invalid("the patch leaves records in a partition that should have none");
    ChunkWriter& writer = writers_[KeyDigest{record->position}.chunk(writers_.size())];
    writer.add(*record);
    if (writer.failed()) return writer.finish().error();
    if (writer.larger_file_bytes() > chunk_bytes_max_)
      return make_error(ErrorCode::too_large, "a chunk passes its limit of {} bytes", chunk_bytes_max_);
    bytes_ += least_bytes(*record);
  }
  return false;
}

Result<bool> Patcher::finish() {
  for (ChunkWriter& writer : writers_) {
    SHOAL_LET(summary, writer.finish());
    chunks_.push_back(summary);
  }
  return true;
}

PatchSurvey::PatchSurvey(PatchedWalk::Input input, const Manifest& manifest, const ValueDecoder& decoder,
                         std::uint64_t chunk_bytes_max)
    : input_(std::move(input)),
      manifest_(manifest),
      decoder_(decoder),
      chunk_bytes_max_(chunk_bytes_max),
      counting_(input_) {}

Result<bool> PatchSurvey::step() {
  if (!trial_) {
    SHOAL_LET(counted, count_some());
    if (counted && tally_.records == 0) return true;
    if (counted) SHOAL_TRY(try_chunks(chunks_needed(tally_, chunk_bytes_max_)));
    return false;
  }
  Result<bool> done = trial_->step();
  if (done && *done) chunks_ = trial_->chunks();
  if (done || done.error().code != ErrorCode::too_large) return done;
  SHOAL_TRY(try_chunks(more_chunks(count_)));
  return false;
}

/// A build counts its values before they are compressed.
Result<bool> PatchSurvey::count_some() {
  ValueBuffer buffer;
  for (std::uint64_t bytes = 0; bytes < step_bytes;) {
    SHOAL_LET(record, counting_.next());
    if (record == nullptr) return true;
    EncodedRecord plain = *record;
    if (record->compressed) {
      buffer.clear();
      const auto value = manifest_.compressed ? decoder_.decompress(record->value, buffer) : std::nullopt;
      if (!value) return invalid("the value of {} is not compressed as its store is", quote(record->key));
      plain.value = *value;
      plain.hash = record_hash(plain.key, plain.value);
    }
    tally_.add(Tally{1, plain.key.size() + plain.value.size(), plain.hash});
    bytes += least_bytes(plain);
  }
  return false;
}

Result<> PatchSurvey::try_chunks(std::uint64_t count) {
  if (count > partition_chunks_max) return too_many_chunks(input_.partition, chunk_bytes_max_);
  count_ = count;
  const PlaceInBuild place{input_.partition, input_.partitions,
                           manifest_.compressed ? checksum(manifest_.dictionary) : 0};
  trial_.emplace(input_,
                 Patcher::Output{tally_.records, chunk_stamps(tally_, count, place),
                                 [](std::uint32_t, bool) { return std::string(); }, chunk_bytes_max_});
  return {};
}

}  // namespace shoal
