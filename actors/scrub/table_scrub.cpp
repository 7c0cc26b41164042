#include "actors/scrub/table_scrub.hpp"

#include <algorithm>
#include <set>

#include <shoal/errors.hpp>
#include "actors/catalog/damage_log.hpp"
#include "actors/devices/device_homes.hpp"
#include "actors/devices/device_stores.hpp"
#include "storage/base/checksum.hpp"

namespace shoal {
namespace {

constexpr std::uint64_t object_piece_bytes = std::uint64_t{8} << 20;
/// What asking after a file counts as, for the pace.
constexpr std::uint64_t identity_check_bytes = 4096;

/// Some bytes of an object, and the checksums that they may have.
struct SummedRange {
  ByteRange range;
  std::vector<std::uint64_t> checksums;
};

std::vector<SummedRange> summed_ranges(const ColdTable& table, const TableSegment& segment) {
  if (table.in_place) return {{{0, segment.bytes}, {segment.checksum}}};
  std::vector<SummedRange> ranges{
      {{0, segment_header.size()}, {checksum(segment_header), checksum(first_segment_header)}}};
  for (const ColumnChunk& chunk : segment.chunks)
    ranges.push_back({{chunk.offset, chunk.bytes}, {chunk.checksum}});
  return ranges;
}

/// The objects of one part of a table.
class PartScrub {
 public:
  PartScrub(Actor& actor, const Pace& pace, Device device, const std::string& table, const TablePart& part)
      : actor_(actor), pace_(pace), stores_(std::move(device)), part_(part) {
    table_.name = table;
  }

  Task<Result<>> run() {
    const std::string manifest = part_.manifest_object(table_.name);
    const auto loaded = co_await actor_.blocking(Workload::query, [&] { return load_manifest(manifest); });
    SHOAL_CO_TRY(note(manifest, 0, loaded));
    // So that each disk group is spun up once.
    std::ranges::stable_sort(table_.segments, {}, &TableSegment::group);
    std::set<std::uint32_t> checked_files;
    for (const TableSegment& segment : table_.segments) {
      if (table_.is_parquet()) {
        if (!checked_files.insert(segment.parquet_file).second) continue;
        const auto state = co_await actor_.blocking(Workload::query, [&] { return check_parquet(segment); });
        SHOAL_CO_TRY(note(segment.object, segment.group, state));
        co_await pace_(identity_check_bytes);
        continue;
      }
      const auto state = co_await scrub_segment(segment);
      SHOAL_CO_TRY(note(segment.object, segment.group, state));
    }
    co_return {};
  }

  std::vector<std::string> faults;
  std::uint64_t archived = 0;

 private:
  Result<> note(const std::string& object, std::uint32_t group, const Result<ObjectState>& state) {
    if (state && *state == ObjectState::archived) ++archived;
    if (state) return {};
    const Error error =
        state.error().at(fmt::format("{} (device {}, group {})", object, quote(part_.device), group));
    if (error.code != ErrorCode::damaged) return error;
    faults.push_back(error.summary());
    return {};
  }

  Result<ObjectState> read(std::uint32_t group, const std::string& object, std::uint64_t offset,
                           std::string& into) {
    SHOAL_LET(store, stores_.of_group(group));
    const ByteRange range{offset, into.size()};
    return store->read(object, {&range, 1}, into);
  }

  Result<ObjectState> load_manifest(const std::string& object) {
    std::string bytes(part_.manifest_bytes, '\0');
    SHOAL_LET(state, read(0, object, 0, bytes));
    if (state == ObjectState::ready) SHOAL_TRY(add_part(table_, part_, bytes));
    return state;
  }

  /// Attaching does not read a Parquet file's data, so there is no checksum to compare.
  Result<ObjectState> check_parquet(const TableSegment& segment) {
    SHOAL_LET(store, stores_.of_group(segment.group));
    const Result<> same = check_identity(*store, segment.object, table_.identity_of(segment));
    if (same) return ObjectState::ready;
    if (same.error().code != ErrorCode::conflict) return same.error();
    return Error{ErrorCode::damaged, "it has changed since the table was attached"};
  }

  /// Ranges that lie end to end are read together, since a request to an object store costs more than its
  /// bytes do.
  Task<Result<ObjectState>> scrub_segment(const TableSegment& segment) {
    std::string piece;
    std::uint64_t piece_offset = 0;
    const std::vector<SummedRange> ranges = summed_ranges(table_, segment);
    for (const SummedRange& summed : ranges) {
      RunningChecksum sum;
      const std::uint64_t end = summed.range.offset + summed.range.bytes;
      for (std::uint64_t at = summed.range.offset; at < end;) {
        if (at < piece_offset || at >= piece_offset + piece.size()) {
          piece_offset = at;
          piece.resize(std::min(object_piece_bytes, std::max(segment.bytes, end) - at));
          const auto state = co_await actor_.blocking(
              Workload::query, [&] { return read(segment.group, segment.object, at, piece); });
          if (!state || *state == ObjectState::archived) co_return state;
          co_await pace_(piece.size());
        }
        const std::string_view bytes = std::string_view(piece).substr(at - piece_offset, end - at);
        sum.add(bytes);
        at += bytes.size();
      }
      if (std::ranges::count(summed.checksums, sum.value()) == 0)
        co_return make_error(ErrorCode::damaged, "the bytes from {} fail their checksum",
                             summed.range.offset);
    }
    co_return ObjectState::ready;
  }

  Actor& actor_;
  const Pace& pace_;
  DeviceStores stores_;
  const TablePart& part_;
  ColdTable table_;
};

void publish_faults(const NodeContext& node, std::vector<DamageLog::TableFault> faults) {
  const auto known = node.damage->table_faults.get();
  for (const DamageLog::TableFault& fault : faults) {
    if (!known || std::ranges::count(*known, fault.detail, &DamageLog::TableFault::detail) == 0)
      node.damage->found(fault.table, fault.detail);
  }
  node.damage->table_faults.set(
      std::make_shared<const std::vector<DamageLog::TableFault>>(std::move(faults)));
}

}  // namespace

bool is_live_part(const NodeContext& node, const std::string& table, std::uint64_t part) {
  const auto entry = read_entry(*node.catalog.get(), table);
  return entry && std::ranges::count(entry->live_parts(), part, &TablePart::id) > 0;
}

Task<Result<>> scrub_tables(Actor& actor, const NodeContext& node, const Pace& pace,
                            std::vector<std::string>& skipped) {
  const CatalogPointer catalog = node.catalog.get();
  SHOAL_CO_LET(entries, read_entries(*catalog));
  std::vector<DamageLog::TableFault> faults;
  Result<> outcome;
  for (const TableEntry& entry : entries) {
    std::uint64_t archived = 0;
    const std::vector<TablePart> parts = entry.live_parts();
    for (const TablePart& part : parts) {
      SHOAL_CO_LET(device, find_device(*catalog, part.device));
      if (is_on_ring(*device) || DeviceHomes(node, device).current() != node.settings.id) continue;
      PartScrub scrub(actor, pace, device, entry.name, part);
      const auto scrubbed = co_await scrub.run();
      // The objects of a part that was dropped meanwhile are rightly missing.
      if (!is_live_part(node, entry.name, part.id)) continue;
      if (outcome) outcome = scrubbed;
      archived += scrub.archived;
      for (const std::string& detail : scrub.faults) faults.push_back({entry.name, part.id, detail});
    }
    if (archived > 0)
      skipped.push_back(fmt::format("{}: an archive class holds {} of its objects", entry.name, archived));
  }
  publish_faults(node, std::move(faults));
  co_return outcome;
}

}  // namespace shoal
