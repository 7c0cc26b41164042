#include "runtime/client/tables/table_changes.hpp"

#include <algorithm>
#include <thread>

#include <shoal/errors.hpp>
#include "actors/devices/ring_objects.hpp"
#include "runtime/process/runtime.hpp"
#include "storage/base/backoff.hpp"
#include "storage/base/checksum.hpp"

namespace shoal {
namespace {

using State = TablePart::State;

constexpr unsigned attempts_max = 50;
/// A part that has been in the writing for this long is taken to have lost its writer.
constexpr std::int64_t writing_seconds_max = 24 * 60 * 60;

TablePart* find_part(TableEntry& entry, std::uint64_t id) {
  const auto found = std::ranges::find(entry.parts, id, &TablePart::id);
  return found == entry.parts.end() ? nullptr : &*found;
}

}  // namespace

Result<ColdTable> read_table(NodeCalls& nodes, const TableEntry& entry) {
  ColdTable table{.name = entry.name};
  for (const TablePart& part : entry.live_parts()) {
    SHOAL_LET(device, find_device(*nodes.state().catalog, part.device));
    SHOAL_LET(manifest, nodes.read(device, 0, {part.manifest_object(entry.name), part.manifest_bytes}));
    SHOAL_TRY(add_part(table, part, manifest));
  }
  return table;
}

Result<TableEntry> TableChange::update(const std::function<Result<>(TableEntry&)>& change, std::uint64_t id) {
  Session& session = nodes_.session();
  Backoff backoff(10ms, 500ms, Backoff::Growth::linear);
  for (unsigned attempt = 1;; ++attempt) {
    SHOAL_LET(state, session.describe());
    SHOAL_LET(entry, read_entry(*state.catalog, table_));
    if (id != 0 && state.catalog->find_receipt(id) != nullptr) return entry;
    const std::string before = encode_entry(entry);
    SHOAL_TRY(change(entry));
    const std::string after = encode_entry(entry);
    const Result<> put = after == before
                             ? Result<>()
                             : put_document(session, table_document(table_), entry.revision, after, id);
    if (put) return entry;
    if (put.error().code != ErrorCode::conflict || attempt == attempts_max) return put.error();
    std::this_thread::sleep_for(backoff.next(session.runtime().random()));
  }
}

Result<bool> TableChange::begin(const Device& device, bool is_borrowed) {
  part_.device = device->getName();
  part_.is_borrowed = is_borrowed;
  part_.created = nodes_.session().runtime().unix_seconds();
  SHOAL_LET(begun, update([&](TableEntry& entry) -> Result<> {
              for (TablePart& part : entry.parts) {
                if (part.state == State::WRITING && part.created < part_.created - writing_seconds_max)
                  part.state = State::RETIRED;
              }
              if (find_part(entry, part_.id) == nullptr) entry.parts.push_back(part_);
              return {};
            }));
  const State state = find_part(begun, part_.id)->state;
  if (state == State::RETIRED)
    return make_error(ErrorCode::failed,
                      "the change to the table {} was interrupted\n`ShowTable {}` says how it stands.",
                      quote(table_), table_);
  return state == State::WRITING;
}

Result<> TableChange::commit(const ColdTable& contents, std::string_view manifest, Mode mode,
                             const Basis& basis) {
  part_.state = State::LIVE;
  part_.manifest_bytes = manifest.size();
  part_.manifest_checksum = checksum(manifest);
  part_.rows = contents.rows();
  part_.bytes = contents.bytes();
  part_.segments = contents.segments.size();
  part_.columns_checksum = checksum_columns(contents);
  SHOAL_LET(
      committed, update([&](TableEntry& entry) -> Result<> {
        TablePart* own = find_part(entry, part_.id);
        if (own == nullptr || own->state == State::RETIRED)
          return make_error(ErrorCode::conflict,
                            "the table {} was dropped meanwhile, or this took over a day", quote(table_));
        if (own->state == State::LIVE) return {};
        std::uint64_t rows = 0;
        for (const TablePart& part : entry.live_parts()) rows += part.rows;
        if (basis.rows && rows != *basis.rows) {
          return make_error(ErrorCode::conflict,
                            "the table {} changed while this append widened a column\nRun it again.",
                            quote(table_));
        }
        bool extends = false;
        for (TablePart& part : entry.parts) {
          if (part.state != State::LIVE) continue;
          if (mode == Mode::append && basis.columns != 0 && part.columns_checksum == basis.columns) {
            extends = basis.columns != part_.columns_checksum;
            part.columns_checksum = part_.columns_checksum;
          }
          if (mode == Mode::replace) {
            part.state = State::RETIRED;
          } else if (part.columns_checksum != part_.columns_checksum || part.device != part_.device ||
                     part.is_borrowed) {
            return make_error(ErrorCode::conflict,
                              "the table {} was replaced meanwhile, with other columns or on another device",
                              quote(table_));
          }
        }
        *own = part_;
        // Readers take the columns of the last part.
        if (extends) std::rotate(own, own + 1, entry.parts.data() + entry.parts.size());
        return {};
      }));
  tidy(committed);
  return {};
}

void TableChange::abandon() {
  const auto left = update([&](TableEntry& entry) -> Result<> {
    if (TablePart* own = find_part(entry, part_.id); own != nullptr && own->state == State::WRITING)
      own->state = State::RETIRED;
    return {};
  });
  // The failure that led here is the one to report.
  notify_ = [](const std::string&) {};
  if (left) tidy(*left);
}

Result<> TableChange::drop() {
  const auto retire_all = [](TableEntry& entry) -> Result<> {
    for (TablePart& part : entry.parts) part.state = State::RETIRED;
    return {};
  };
  SHOAL_LET(dropped, update(retire_all, part_.id));
  tidy(dropped);
  return {};
}

/// One whose data is gone is nobody's.
Result<bool> TableChange::is_shared_by_another(const Device& device, const TableEntry& entry) {
  const std::string name = shared_manifest_object(table_);
  SHOAL_LET(found, nodes_.list(device, 0, name));
  if (found.empty() || found.front().name != name) return false;
  SHOAL_LET(manifest, nodes_.read(device, 0, found.front()));
  const auto shared = decode_table(manifest);
  if (!shared) return shared.error().code != ErrorCode::damaged;
  if (shared->segments.empty()) return false;
  const TableSegment& segment = shared->segments.front();
  const auto has_written_it = [&, sum = checksum(manifest)](const TablePart& part) {
    return !part.is_borrowed &&
           (part.manifest_checksum == sum || segment.object.starts_with(part.folder(table_)));
  };
  if (std::ranges::any_of(entry.parts, has_written_it)) return false;
  if (segment.group >= device->getGroups()) return true;
  SHOAL_LET(data, nodes_.list(device, segment.group, segment.object));
  return !data.empty();
}

Result<> TableChange::share_manifest(const TableEntry& entry) {
  SHOAL_LET(device, find_device(*nodes_.state().catalog, part_.device));
  if (is_on_ring(*device) || part_.is_borrowed) return {};
  SHOAL_LET(is_taken, is_shared_by_another(device, entry));
  if (is_taken) {
    return invalid(
        "another cluster keeps a table {} on that device\nTo share this one, give it another name.",
        quote(table_));
  }
  // Another change may have committed and written its manifest first, so this repeats until none has.
  std::vector<TablePart> shared;
  TableEntry latest = entry;
  for (unsigned attempt = 0; attempt < attempts_max; ++attempt) {
    const std::vector<TablePart> live = latest.live_parts();
    if (live.empty() || live.front().device != part_.device ||
        std::ranges::equal(live, shared, {}, &TablePart::id, &TablePart::id))
      break;
    SHOAL_LET(table, read_table(nodes_, latest));
    SHOAL_TRY(nodes_.put(device, 0, shared_manifest_object(table_), encode_table(table), false));
    shared = live;
    SHOAL_LET(state, nodes_.session().describe());
    SHOAL_LET(reread, read_entry(*state.catalog, table_));
    latest = std::move(reread);
  }
  return {};
}

Result<> TableChange::remove_objects(const TableEntry& entry, const TablePart& part) {
  if (part.is_borrowed) return {};
  if (part.device == default_device) {
    const auto dropped = nodes_.session().change(ring_store_of(part.folder(table_)),
                                                 [](wire::Change::Builder out) { out.setDrop(); });
    return dropped || dropped.error().code == ErrorCode::unknown_store ? Result<>() : dropped.error();
  }
  SHOAL_LET(device, find_device(*nodes_.state().catalog, part.device));
  const bool was_live = part.manifest_bytes != 0;
  if (was_live && std::ranges::count(entry.live_parts(), part.device, &TablePart::device) == 0) {
    SHOAL_LET(is_taken, is_shared_by_another(device, entry));
    if (!is_taken) SHOAL_TRY(nodes_.remove(device, 0, shared_manifest_object(table_)));
  }
  for (std::uint32_t group = 0; group < device->getGroups(); ++group)
    SHOAL_TRY(nodes_.remove(device, group, part.folder(table_)));
  return {};
}

void TableChange::tidy(const TableEntry& entry) {
  if (const auto shared = part_.state == State::LIVE ? share_manifest(entry) : Result<>(); !shared) {
    notify_("the table's manifest for other clusters could not be written: " + shared.error().message);
  }
  std::set<std::uint64_t> removed;
  for (const TablePart& part : entry.parts) {
    if (part.state != State::RETIRED) continue;
    if (const auto gone = remove_objects(entry, part)) {
      removed.insert(part.id);
    } else {
      notify_("old segments are left until the table is next archived or dropped: " + gone.error().message);
    }
  }
  if (removed.empty()) return;
  // If this fails, the next change finds nothing to delete, and then does it.
  (void)update([&](TableEntry& latest) -> Result<> {
    std::erase_if(latest.parts, [&](const TablePart& part) { return removed.contains(part.id); });
    return {};
  });
}

}  // namespace shoal
