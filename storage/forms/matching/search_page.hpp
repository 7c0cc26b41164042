#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

namespace shoal {

struct StoredRecord {
  std::string key;
  std::string value;
};

/// One step of a search or a scan: what is wanted, and what was found. It ends when it has enough to send, or
/// has kept its thread from other requests for long enough.
struct SearchPage {
  enum class Want : std::uint8_t { keys, records, count };

  Want want = Want::keys;
  std::uint64_t matches_max = ~std::uint64_t{0};
  std::uint64_t bytes_max = std::uint64_t{1} << 20;
  /// In steps through an index, of about 10 ns each.
  std::uint64_t work_max = std::uint64_t{1} << 21;
  /// Whether records that may not match are wanted too, for the caller to check.
  bool takes_candidates = false;
  /// If set, it may change each record's value, or give false to leave the record out. It is how later writes
  /// replace the records that were pushed.
  std::function<bool(StoredRecord&)> revise;

  std::uint64_t matches = 0;
  std::vector<StoredRecord> records;
  /// In a flat store, in place of records.
  std::vector<std::uint64_t> offsets;
  std::uint64_t bytes = 0;
  std::uint64_t work = 0;

  bool full() const { return matches >= matches_max || bytes >= bytes_max || work >= work_max; }

  void add(StoredRecord record) { offer(record); }

  /// The same, but a record that is not kept is left to the caller, so that its memory can hold the next.
  void offer(StoredRecord& record) {
    constexpr std::size_t overhead_bytes = 24;
    if (revise && !revise(record)) return;
    ++matches;
    if (want == Want::count) return;
    if (want == Want::keys) record.value = std::string();
    bytes += record.key.size() + record.value.size() + overhead_bytes;
    records.push_back(std::move(record));
  }

  void add(std::uint64_t offset) {
    ++matches;
    if (want == Want::count) return;
    bytes += sizeof offset;
    offsets.push_back(offset);
  }
};

}  // namespace shoal
