#include "storage/build/partition_writer.hpp"

#include <shoal/errors.hpp>
#include "storage/forms/columns/records/columns_writer.hpp"
#include "storage/forms/search/segments/segment_writer.hpp"
#include "storage/ring/key_digest.hpp"

namespace shoal {
namespace {

constexpr std::size_t huge_value_bytes_min = std::size_t{1} << 20;

/// Tells a key's first record in a sorted stream from its repeats.
class RepeatDetector {
 public:
  bool repeats(const SortRecord& record) {
    if (started_ && record.position == first_.position && record.key() == key()) return true;
    started_ = true;
    first_ = record;
    if (key_.size() < record.key_bytes) key_.resize(record.key_bytes);
    record.key().copy(key_.data(), record.key_bytes);
    return false;
  }

  std::string_view key() const { return {key_.data(), first_.key_bytes}; }
  std::uint64_t first_origin() const { return first_.origin; }

  /// Compares by size and 64-bit hash, which spares holding the first value.
  bool has_first_value(const SortRecord& record) const {
    return record.hash == first_.hash && record.value_bytes == first_.value_bytes;
  }

 private:
  bool started_ = false;
  SortRecord first_{};
  std::string key_;
};

}  // namespace

PartitionWriter::PartitionWriter(BuildContext& context) : context_(context) {
  if (context.options.compress) encoder_.emplace(context.dictionary);
}

Result<PartitionWriter::Outcome> PartitionWriter::write(std::uint32_t partition) {
  SHOAL_LET(slices, context_.sort.slices(partition));
  if (context_.options.layout == BuildLayout::columns) return write_columns(partition, slices);
  if (context_.options.layout != BuildLayout::chunks) return write_segments(partition, slices);
  // The layout depends on which records are kept. Most partitions keep them all, and need only this pass.
  const Tally& all = context_.sort.tally(partition);
  if (chunks_needed(all, context_.options.chunk_bytes_max) == 1) {
    SHOAL_LET(chunks, attempt(partition, slices, all, 1));
    if (chunks) return Outcome{std::move(*chunks), {}};
  }

  SHOAL_LET(found, survey(slices));
  if (found.conflict) return Outcome{{}, std::move(found.conflict)};
  for (std::uint64_t count = chunks_needed(found.kept, context_.options.chunk_bytes_max);
       count <= partition_chunks_max; count = more_chunks(count)) {
    SHOAL_LET(chunks, attempt(partition, slices, found.kept, count));
    if (chunks) return Outcome{std::move(*chunks), {}};
  }
  return too_many_chunks(partition, context_.options.chunk_bytes_max);
}

Result<PartitionWriter::Outcome> PartitionWriter::check(std::uint32_t partition) const {
  SHOAL_LET(slices, context_.sort.slices(partition));
  SHOAL_LET(found, survey(slices));
  return Outcome{{}, std::move(found.conflict)};
}

Result<Survey> PartitionWriter::survey(std::span<const Slice> slices) const {
  const bool refuse = context_.options.on_duplicate == DuplicatePolicy::refuse;
  Survey found;
  RepeatDetector detector;
  for (SliceMerger merger = context_.sort.merge(slices);;) {
    SHOAL_LET(record, merger.next());
    if (record == nullptr) return found;
    if (!detector.repeats(*record)) {
      found.kept.add(*record);
    } else if (refuse && !detector.has_first_value(*record) &&
               (!found.conflict || record->origin < found.conflict->second_origin)) {
      found.conflict = {std::string(detector.key()), detector.first_origin(), record->origin};
    }
  }
}

Result<PartitionWriter::Outcome> PartitionWriter::write_segments(std::uint32_t partition,
                                                                 std::span<const Slice> slices) const {
  SHOAL_LET(found, survey(slices));
  if (found.conflict) return Outcome{{}, std::move(found.conflict)};
  Outcome outcome;
  SegmentWriter writer(context_.options.layout == BuildLayout::lines ? FieldRule::whole : FieldRule::members);
  std::uint64_t first_position = 0;
  std::uint64_t last_position = 0;
  RepeatDetector detector;
  for (SliceMerger merger = context_.sort.merge(slices);;) {
    SHOAL_LET(record, merger.next());
    if (record != nullptr && detector.repeats(*record)) continue;
    // Keys of one position stay together, so that a position names one segment.
    if (record == nullptr ||
        (writer.symbols() >= context_.options.segment_symbols && record->position != last_position)) {
      if (outcome.chunks.size() == partition_chunks_max) {
        return make_error(ErrorCode::too_large, "partition {} does not fit in the limit of {} segments",
                          partition, partition_chunks_max);
      }
      SHOAL_LET(segment, writer.finish(segment_path(context_.folder, partition, 0, outcome.chunks.size()),
                                       first_position));
      outcome.chunks.push_back(segment);
      if (record == nullptr) return outcome;
      first_position = record->position;
    }
    std::string large(record->is_inline() ? 0 : record->value_bytes, '\0');
    if (!large.empty()) SHOAL_TRY(context_.sort.spill().read(record->value_offset(), large));
    const std::string_view value = large.empty() ? record->inline_value() : large;
    writer.add(record->key(), value, {&value, 1});
    last_position = record->position;
  }
}

Result<PartitionWriter::Outcome> PartitionWriter::write_columns(std::uint32_t partition,
                                                                std::span<const Slice> slices) const {
  SHOAL_LET(found, survey(slices));
  if (found.conflict) return Outcome{{}, std::move(found.conflict)};
  const BuildOptions& options = context_.options;
  const std::uint64_t stamp = chunk_stamps(found.kept, 1, {partition, options.partitions}).front();
  ColumnsWriter writer({context_.folder, partition, stamp, options.chunk_bytes_max, options.check_wanted});
  // A huge value keeps its turn until the run that it may have filled is written.
  std::unique_lock huge_turn(context_.huge_space_mutex, std::defer_lock);
  RepeatDetector detector;
  for (SliceMerger merger = context_.sort.merge(slices);;) {
    SHOAL_LET(record, merger.next());
    if (record == nullptr) break;
    if (detector.repeats(*record)) continue;
    SHOAL_TRY(writer.make_room(record->position));
    if (huge_turn) huge_turn.unlock();
    if (record->value_bytes >= huge_value_bytes_min) huge_turn.lock();
    StoredRecord copy{std::string(record->key())};
    if (record->is_inline()) {
      copy.value = record->inline_value();
    } else {
      copy.value.resize(record->value_bytes);
      SHOAL_TRY(context_.sort.spill().read(record->value_offset(), copy.value));
    }
    SHOAL_TRY(writer.add(record->position, std::move(copy)));
  }
  SHOAL_LET(chunks, writer.finish());
  return Outcome{std::move(chunks), {}};
}

std::vector<ChunkWriter> PartitionWriter::start_chunks(std::uint32_t partition, const Tally& tally,
                                                       std::uint32_t chunks) const {
  const BuildOptions& options = context_.options;
  const std::vector<std::uint64_t> stamps = chunk_stamps(
      tally, chunks, {partition, options.partitions, options.compress ? checksum(context_.dictionary) : 0});
  const std::size_t buffer_bytes =
      std::min<std::uint64_t>(context_.plan.write_buffer_bytes, 4 * tally.body_bytes);
  std::vector<ChunkWriter> writers;
  writers.reserve(chunks);
  for (std::uint32_t chunk = 0; chunk < chunks; ++chunk) {
    const std::string path = segment_path(context_.folder, partition, 0, chunk);
    writers.emplace_back(path + ".data", path + ".index", stamps[chunk],
                         DirectoryShape::of(tally.records, chunks), buffer_bytes / chunks);
  }
  return writers;
}

Result<PartitionWriter::Attempt> PartitionWriter::attempt(std::uint32_t partition,
                                                          std::span<const Slice> slices, const Tally& tally,
                                                          std::uint32_t chunks) {
  std::vector<ChunkWriter> writers = start_chunks(partition, tally, chunks);
  SHOAL_LET(complete, fill(writers, slices, tally.records < context_.sort.tally(partition).records));
  if (!complete) {
    for (std::uint32_t chunk = 0; chunk < chunks; ++chunk) {
      for (const bool is_index : {false, true}) {
        SHOAL_TRY(remove_path(context_.folder + "/" + ChunkFileName{partition, 0, chunk, is_index}.text()));
      }
    }
    return Attempt();
  }
  std::vector<ChunkSummary> summaries;
  for (ChunkWriter& writer : writers) {
    SHOAL_LET(summary, writer.finish());
    summaries.push_back(summary);
  }
  return Attempt(std::move(summaries));
}

Result<bool> PartitionWriter::fill(std::span<ChunkWriter> writers, std::span<const Slice> slices,
                                   bool expect_repeats) {
  RepeatDetector detector;
  for (SliceMerger merger = context_.sort.merge(slices);;) {
    SHOAL_LET(record, merger.next());
    if (record == nullptr) return true;
    if (detector.repeats(*record)) {
      if (expect_repeats) continue;
      return false;
    }
    ChunkWriter& writer =
        writers[writers.size() == 1 ? 0 : KeyDigest{record->position}.chunk(writers.size())];
    SHOAL_TRY(record->is_inline() ? add_value(writer, *record, record->inline_value(), space_)
                                  : add_large(writer, *record));
    if (writer.failed()) return writer.finish().error();
    if (writer.larger_file_bytes() > context_.options.chunk_bytes_max) return false;
  }
}

Result<> PartitionWriter::add_large(ChunkWriter& writer, const SortRecord& record) {
  SHOAL_TRY(context_.options.check_wanted());
  const bool is_huge = record.value_bytes >= huge_value_bytes_min;
  ValueSpace& space = is_huge ? context_.huge_space : space_;
  std::unique_lock lock(context_.huge_space_mutex, std::defer_lock);
  if (is_huge) {
    lock.lock();
    // Sized once. If it grew by steps, the allocator would hold on to outgrown blocks for each thread.
    space.plain.room(value_bytes_max);
    if (encoder_) space.compressed.room(value_bytes_max + huge_value_bytes_min);
  }
  char* value = space.plain.room(record.value_bytes);
  SHOAL_TRY(context_.sort.spill().read(record.value_offset(), {value, record.value_bytes}));
  return add_value(writer, record, {value, record.value_bytes}, space);
}

Result<> PartitionWriter::add_value(ChunkWriter& writer, const SortRecord& record, std::string_view value,
                                    ValueSpace& space) {
  EncodedRecord encoded{record.position, record.hash, record.key(), value};
  if (encoder_) {
    SHOAL_LET(frame, encoder_->compress(value, space.compressed));
    if (frame) {
      encoded.value = *frame;
      encoded.compressed = true;
      encoded.hash = record_hash(encoded.key, encoded.value);
    }
  }
  writer.add(encoded);
  return {};
}

}  // namespace shoal
