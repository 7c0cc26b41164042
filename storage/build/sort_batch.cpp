#include "storage/build/sort_batch.hpp"

#include <algorithm>
#include <array>
#include <numeric>

#include <shoal/errors.hpp>
#include "storage/ring/key_digest.hpp"

namespace shoal {
namespace {

constexpr std::size_t largest_record_bytes =
    SortRecord::bytes_for(key_bytes_max, SortRecord::inline_value_bytes_max);
/// Sorting needs 36 bytes a record, which this keeps under half of the batch.
constexpr std::size_t capacity_bytes_per_record = 72;

}  // namespace

SortBatch::SortBatch(Spill& spill, const BuildOptions& options, std::size_t capacity_bytes)
    : spill_(spill),
      options_(options),
      capacity_(std::max(capacity_bytes, largest_record_bytes)),
      records_max_(capacity_ / capacity_bytes_per_record),
      bytes_(std::make_unique_for_overwrite<char[]>(capacity_)) {}

Result<> SortBatch::add(const Record& record) {
  char* start = bytes_.get() + used_;
  used_ += SortRecord::bytes_for(record.key.size(), record.value.size());
  ++records_;
  // Padding reaches the disk, so it must not be whatever the heap held.
  std::memset(bytes_.get() + used_ - alignof(SortRecord), 0, alignof(SortRecord));

  auto* stored = new (start) SortRecord{0, 0, record.origin, static_cast<std::uint32_t>(record.key.size()),
                                        static_cast<std::uint32_t>(record.value.size())};
  char* value = std::copy(record.key.begin(), record.key.end(), start + sizeof(SortRecord));
  if (!stored->is_inline()) return set_value_aside(record, *stored, value);
  std::copy(record.value.begin(), record.value.end(), value);
  return {};
}

Result<> SortBatch::set_value_aside(const Record& record, SortRecord& stored, char* offset_into) {
  stored.hash = record_hash(record.key, record.value);
  const std::uint64_t offset = spill_.reserve(record.value.size());
  std::memcpy(offset_into, &offset, sizeof offset);
  return spill_.write(offset, record.value);
}

void SortBatch::hash_records(std::span<Tally> tallies) {
  constexpr std::size_t group = 32;
  std::array<std::string_view, group> keys;
  std::array<KeyDigest, group> digests;

  entries_.resize(records_);
  std::uint32_t offset = 0;
  for (std::size_t first = 0; first < records_; first += group) {
    const std::size_t count = std::min(group, records_ - first);
    for (std::size_t i = 0; i < count; ++i) {
      SortRecord& record = record_at(offset);
      keys[i] = record.key();
      if (record.is_inline()) {
        record.hash =
            record_hash(checksum({keys[i].data(), keys[i].size() + record.value_bytes}), keys[i].size());
      }
      entries_[first + i].offset = offset;
      offset += record.bytes().size();
    }
    digests_of({keys.data(), count}, {digests.data(), count});
    for (std::size_t i = 0; i < count; ++i) {
      Entry& entry = entries_[first + i];
      SortRecord& record = record_at(entry.offset);
      entry.position = record.position = digests[i].position & options_.position_mask;
      entry.partition = digests[i].partition(options_.partitions);
      tallies[entry.partition].add(record);
    }
  }
}

bool SortBatch::precedes(const Entry& left, const Entry& right) const {
  if (left.position != right.position) return left.position < right.position;
  if (const int order = record_at(left.offset).key().compare(record_at(right.offset).key())) return order < 0;
  return options_.on_duplicate == DuplicatePolicy::keep_last ? left.offset > right.offset
                                                             : left.offset < right.offset;
}

void SortBatch::sort_entries() {
  // Positions are uniform, so one counting pass leaves about one entry in each bucket.
  const std::uint64_t partition_buckets = records_ / options_.partitions + 1;
  const auto bucket_of = [&](const Entry& entry) {
    return entry.partition * partition_buckets + ((entry.position >> 32) * partition_buckets >> 32);
  };
  bucket_ends_.assign(partition_buckets * options_.partitions, 0);
  for (const Entry& entry : entries_) ++bucket_ends_[bucket_of(entry)];
  std::exclusive_scan(bucket_ends_.begin(), bucket_ends_.end(), bucket_ends_.begin(), 0U);
  sorted_.resize(records_);
  for (const Entry& entry : entries_) sorted_[bucket_ends_[bucket_of(entry)]++] = entry;

  std::uint32_t begin = 0;
  for (const std::uint32_t end : bucket_ends_) {
    if (end - begin > 1) {
      std::sort(sorted_.begin() + begin, sorted_.begin() + end,
                [this](const Entry& left, const Entry& right) { return precedes(left, right); });
    }
    begin = end;
  }
}

Result<std::uint64_t> SortBatch::spill_run(std::span<Tally> tallies) {
  constexpr std::size_t prefetch_distance = 12;
  hash_records(tallies);
  sort_entries();

  const std::size_t starts_bytes = (options_.partitions + 1) * sizeof(std::uint64_t);
  SpillWriter writer(spill_, used_ + starts_bytes);
  std::vector<std::uint64_t> starts;
  for (std::size_t i = 0; i < records_; ++i) {
    const std::size_t ahead = sorted_[std::min(i + prefetch_distance, records_ - 1)].offset;
    for (const std::size_t line : {0, 64, 128})
      __builtin_prefetch(&bytes_[std::min(ahead + line, used_ - 1)]);
    while (starts.size() <= sorted_[i].partition) starts.push_back(writer.offset());
    SHOAL_TRY(writer.append(record_at(sorted_[i].offset).bytes()));
  }
  const std::uint64_t end = writer.offset();
  starts.resize(options_.partitions + 1, end);
  SHOAL_TRY(writer.append({reinterpret_cast<const char*>(starts.data()), starts_bytes}));
  SHOAL_TRY(writer.flush());
  used_ = records_ = 0;
  return end;
}

}  // namespace shoal
