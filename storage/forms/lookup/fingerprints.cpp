#include "storage/forms/lookup/fingerprints.hpp"

#include <deque>

#include <shoal/errors.hpp>
#include "storage/forms/lookup/patch.hpp"

namespace shoal {
namespace {

/// Of records, so that a page of large ones is still read within a request's time.
constexpr std::uint64_t page_bytes_max = std::uint64_t{32} << 20;

std::uint64_t fingerprint_of(const EncodedRecord& record) {
  return record.position >> 32 << 32 | static_cast<std::uint32_t>(record.hash ^ (record.compressed ? 1 : 0));
}

/// The fingerprints of a base that have yet to be kept or skipped.
class Remaining {
 public:
  explicit Remaining(const FingerprintPages& pages) : pages_(pages) {}

  /// Nothing past the end.
  Result<std::optional<std::uint64_t>> at(std::size_t index) {
    while (index >= read_.size() && next_) {
      SHOAL_LET(page, pages_(*next_));
      if (page.next != 0 && page.next <= *next_)
        return make_error(ErrorCode::failed, "the pages of fingerprints do not advance");
      read_.insert(read_.end(), page.fingerprints.begin(), page.fingerprints.end());
      next_ = page.next != 0 ? std::optional(page.next) : std::nullopt;
    }
    return index < read_.size() ? std::optional(read_[index]) : std::nullopt;
  }

  void pop() { read_.pop_front(); }

 private:
  const FingerprintPages& pages_;
  std::deque<std::uint64_t> read_;
  std::optional<std::uint64_t> next_ = 0;
};

/// Skips what the base has before a record, and keeps the record if the base has it.
Result<bool> keep_if_held(std::uint64_t fingerprint, Remaining& base, PatchWriter& patch) {
  const auto skip = [&] {
    patch.add(PatchStep::skip);
    base.pop();
  };
  for (std::size_t ahead = 0;;) {
    SHOAL_LET(found, base.at(ahead));
    if (!found || *found >> 32 > fingerprint >> 32) return false;
    if (*found == fingerprint) {
      for (; ahead > 0; --ahead) skip();
      patch.keep();
      base.pop();
      return true;
    }
    // One that shares the high half may yet be wanted by the next record.
    if (*found >> 32 == fingerprint >> 32) {
      ++ahead;
    } else {
      skip();
      ahead = 0;
    }
  }
}

}  // namespace

Result<FingerprintPage> read_fingerprints(const Partition& partition, std::uint64_t from,
                                          std::size_t records_max) {
  FingerprintPage page;
  std::uint64_t bytes = 0;
  std::uint64_t last_position = from;
  for (PartitionWalk walk(partition, from);;) {
    SHOAL_LET(record, walk.next());
    if (record == nullptr) return page;
    if ((page.fingerprints.size() >= records_max || bytes >= page_bytes_max) &&
        record->position != last_position) {
      page.next = record->position;
      return page;
    }
    page.fingerprints.push_back(fingerprint_of(*record));
    bytes += record->key.size() + record->value.size();
    last_position = record->position;
  }
}

Result<std::optional<FileSummary>> write_difference(const FingerprintPages& base, const Partition& wanted,
                                                    const std::string& path, std::uint64_t bytes_max) {
  Remaining remaining(base);
  PatchWriter patch(path);
  for (PartitionWalk walk(wanted); patch.bytes() <= bytes_max;) {
    SHOAL_LET(record, walk.next());
    if (record != nullptr) {
      SHOAL_LET(kept, keep_if_held(fingerprint_of(*record), remaining, patch));
      if (!kept) patch.add(PatchStep::insert, *record);
      continue;
    }
    SHOAL_LET(left, remaining.at(0));
    if (!left) {
      SHOAL_LET(summary, patch.finish());
      return std::optional(summary);
    }
    patch.add(PatchStep::skip);
    remaining.pop();
  }
  SHOAL_TRY(remove_path(path));
  return std::optional<FileSummary>();
}

}  // namespace shoal
