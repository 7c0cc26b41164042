#include "storage/build/record_diff.hpp"

#include <shoal/errors.hpp>
#include "storage/base/varint.hpp"
#include "storage/build/external_sort.hpp"

namespace shoal {
namespace {

/// One set and then the other. Each value becomes its checksum, and the origin says which set it is from.
class BothSets final : public RecordSource {
 public:
  BothSets(RecordSource& before, RecordSource& after) : sets_{&before, &after} {}

  Result<bool> next(Record& record) override {
    for (; set_ < 2; ++set_) {
      SHOAL_LET(found, sets_[set_]->next(record));
      if (!found) continue;
      hash_.clear();
      put_fixed(hash_, checksum(record.value));
      record = {record.key, hash_, set_};
      return true;
    }
    return false;
  }

  Place describe(std::uint64_t origin) const override {
    return {origin == 0 ? "the first set" : "the second set"};
  }

 private:
  RecordSource* sets_[2];
  std::uint64_t set_ = 0;
  std::string hash_;
};

}  // namespace

Result<> diff_records(RecordSource& before, RecordSource& after, const std::string& folder,
                      const std::function<void(std::string_view key, KeyChange change)>& visit) {
  // Nodes run it beside their other work, and a record here is only a key and a hash.
  const BuildOptions options{.partitions = 1, .memory_bytes_max = std::uint64_t{64} << 20};
  SHOAL_LET(spill, Spill::create(folder));
  ExternalSort sort(*spill, options, MemoryPlan::of(options));
  BothSets both(before, after);
  SHOAL_TRY(sort.consume(both));

  SHOAL_LET(slices, sort.slices(0));
  // A key that is in both sets comes twice, and first from `before`.
  bool is_waiting = false;
  std::string key;
  std::string hash;
  for (SliceMerger merger = sort.merge(slices);;) {
    SHOAL_LET(record, merger.next());
    const bool is_pair = is_waiting && record != nullptr && record->key() == key;
    if (is_pair) visit(key, record->inline_value() == hash ? KeyChange::unchanged : KeyChange::changed);
    if (is_waiting && !is_pair) visit(key, KeyChange::removed);
    if (record == nullptr) return {};
    is_waiting = record->origin == 0;
    if (!is_waiting && !is_pair) visit(record->key(), KeyChange::added);
    key = record->key();
    hash = record->inline_value();
  }
}

}  // namespace shoal
