#include "storage/build/external_sort.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/base/workers.hpp"

namespace shoal {
namespace {

constexpr std::size_t mebibyte = std::size_t{1} << 20;

/// Batches that are free to be filled again. Reuse saves the page faults of fresh memory.
class BatchPool {
 public:
  BatchPool(Spill& spill, const BuildOptions& options, std::size_t batch_bytes)
      : spill_(spill), options_(options), batch_bytes_(batch_bytes) {}

  SortBatch* take() {
    const std::lock_guard lock(mutex_);
    if (free_.empty()) return &batches_.emplace_back(spill_, options_, batch_bytes_);
    SortBatch* batch = free_.back();
    free_.pop_back();
    return batch;
  }

  void give_back(SortBatch* batch) {
    const std::lock_guard lock(mutex_);
    free_.push_back(batch);
  }

 private:
  Spill& spill_;
  const BuildOptions& options_;
  std::size_t batch_bytes_;
  std::mutex mutex_;
  std::deque<SortBatch> batches_;
  std::vector<SortBatch*> free_;
};

Error past_limit(const RecordSource& source, const Record& record) {
  const RecordSource::Place place = source.describe(record.origin);
  const bool is_key = record.key.size() > key_bytes_max;
  return make_error(ErrorCode::too_large, "{} line {}: the {} is larger than the limit of {} bytes",
                    place.file, place.line, is_key ? "key" : "value",
                    is_key ? key_bytes_max : value_bytes_max);
}

}  // namespace

MemoryPlan MemoryPlan::of(const BuildOptions& options) {
  constexpr std::size_t worker_bytes_min = 16 * mebibyte;
  constexpr std::size_t slice_bytes_max =
      SortRecord::bytes_for(key_bytes_max, SortRecord::inline_value_bytes_max);
  // Half is left for compressing the largest value, and for what the allocator holds back.
  const std::uint64_t budget = options.memory_bytes_max / 2;
  const unsigned wanted = options.threads != 0 ? options.threads : Workers::cores();

  MemoryPlan plan;
  plan.workers = std::min<std::uint64_t>(wanted, std::max<std::uint64_t>(budget / worker_bytes_min, 2));
  // The reading thread fills one more batch.
  const std::uint64_t share = budget / (plan.workers + 1);
  plan.batch_bytes = std::min<std::uint64_t>(share / 2, 16 * mebibyte);
  plan.merged_slices_max = std::clamp<std::uint64_t>(share / 2 / slice_bytes_max, 4, 1024);
  plan.merge_buffer_bytes = std::min<std::uint64_t>(share / 4, 16 * mebibyte);
  plan.write_buffer_bytes = std::min<std::uint64_t>(share / 4, 2 * mebibyte);
  return plan;
}

ExternalSort::ExternalSort(Spill& spill, const BuildOptions& options, const MemoryPlan& plan)
    : spill_(spill), options_(options), plan_(plan), tallies_(options.partitions) {}

Result<> ExternalSort::consume(RecordSource& source) {
  BatchPool pool(spill_, options_, plan_.batch_bytes);
  std::vector<std::vector<Tally>> worker_tallies(plan_.workers, tallies_);
  Workers workers(plan_.workers);
  const auto spill_batch = [&](SortBatch* batch) {
    return workers.submit([&, batch, run = &runs_.emplace_back()](unsigned worker) -> Result<> {
      SHOAL_LET(offsets, batch->spill_run(worker_tallies[worker]));
      *run = offsets;
      pool.give_back(batch);
      return {};
    });
  };

  SortBatch* batch = pool.take();
  std::size_t unchecked_bytes = 0;
  for (Record record;;) {
    SHOAL_LET(more, source.next(record));
    if (!more) break;
    if (record.key.size() > key_bytes_max || record.value.size() > value_bytes_max)
      return past_limit(source, record);
    unchecked_bytes += sizeof(SortRecord) + record.key.size() + record.value.size();
    if (unchecked_bytes >= mebibyte) {
      SHOAL_TRY(options_.check_wanted());
      unchecked_bytes = 0;
    }
    if (!batch->has_room(record)) {
      SHOAL_TRY(spill_batch(batch));
      batch = pool.take();
    }
    SHOAL_TRY(batch->add(record));
  }
  if (!batch->empty()) SHOAL_TRY(spill_batch(batch));
  SHOAL_TRY(workers.finish());

  for (const std::vector<Tally>& tallies : worker_tallies) {
    for (std::size_t i = 0; i < tallies.size(); ++i) tallies_[i].add(tallies[i]);
  }
  return {};
}

Result<std::vector<Slice>> ExternalSort::slices(std::uint32_t partition) const {
  std::vector<Slice> slices;
  for (const std::uint64_t run : runs_) {
    Slice slice;
    SHOAL_TRY(spill_.read(run + partition * sizeof(std::uint64_t),
                          {reinterpret_cast<char*>(&slice), sizeof slice}));
    if (slice.bytes() > 0) slices.push_back(slice);
  }
  if (options_.on_duplicate == DuplicatePolicy::keep_last) std::reverse(slices.begin(), slices.end());

  // Only neighbours are combined, which keeps equal keys in order, and no more of them than is needed.
  for (std::size_t first = 0; slices.size() > plan_.merged_slices_max; ++first) {
    const std::size_t count = std::min(plan_.merged_slices_max, slices.size() - plan_.merged_slices_max + 1);
    if (first + count > slices.size()) first = 0;
    SHOAL_LET(combined, combine(std::span(slices).subspan(first, count)));
    slices[first] = combined;
    slices.erase(slices.begin() + first + 1, slices.begin() + first + count);
  }
  return slices;
}

Result<Slice> ExternalSort::combine(std::span<const Slice> slices) const {
  std::uint64_t bytes = 0;
  for (const Slice& slice : slices) bytes += slice.bytes();
  SpillWriter writer(spill_, bytes);
  const Slice combined{writer.offset(), writer.offset() + bytes};

  for (SliceMerger merger = merge(slices);;) {
    SHOAL_LET(record, merger.next());
    if (record == nullptr) break;
    SHOAL_TRY(writer.append(record->bytes()));
  }
  SHOAL_TRY(writer.flush());
  return combined;
}

}  // namespace shoal
