#include "actors/catalog/table_rules.hpp"

#include <algorithm>
#include <set>
#include <shoal/errors.hpp>

#include "actors/catalog/cold_catalog.hpp"
#include "storage/base/text.hpp"

namespace shoal {
namespace {

using PartState = TablePart::State;

Error inconsistent_part(const TableEntry& table, const TablePart& part, std::string_view fault) {
  return invalid("part {:016x} of the table {} {}", part.id, quote(table.name), fault)
      .with_reason("malformed_document");
}

Result<> check_part_may_be_live(const Catalog& catalog, const TableEntry& before, const TableEntry& after,
                                const TablePart& part) {
  if (part.manifest_bytes == 0) return inconsistent_part(after, part, "is live, and has no manifest");
  if (part.device == default_device &&
      (part.is_attached() || !catalog.find_store(ring_store_of(part.folder(after.name)))))
    return inconsistent_part(after, part, "is live, and the cluster's disks do not have its rows");
  for (const TablePart& other : after.live_parts()) {
    const bool fits = other.columns_checksum == part.columns_checksum && other.device == part.device &&
                      !other.is_attached() && !part.is_attached();
    if (other.id == part.id || fits) continue;
    return invalid("the table {} has other columns, or is on another device", quote(after.name))
        .with_reason("schema_differs");
  }
  if (!part.is_attached() || std::ranges::all_of(before.live_parts(), &TablePart::is_attached)) return {};
  return table_was_archived(after.name);
}

/// An append may give earlier parts its own columns. Nothing else about a live part changes.
bool has_same_rows(const TablePart& one, const TablePart& other) {
  const auto facts = [](const TablePart& part) {
    return std::tie(part.device, part.manifest_bytes, part.manifest_checksum, part.rows, part.bytes,
                    part.segments, part.is_borrowed);
  };
  return facts(one) == facts(other) && one.is_attached() == other.is_attached();
}

Result<> check_part_change(const Catalog& catalog, const TableEntry& before, const TableEntry& after,
                           const TablePart& part) {
  const auto earlier = std::ranges::find(before.parts, part.id, &TablePart::id);
  const bool is_new = earlier == before.parts.end();
  if (!is_new && part.state < earlier->state)
    return inconsistent_part(after, part, "cannot go back to an earlier state");
  switch (part.state) {
    case PartState::WRITING:
      SHOAL_TRY(find_device(catalog, part.device));
      return {};
    case PartState::LIVE:
      if (!is_new && earlier->state == PartState::LIVE) {
        if (!has_same_rows(*earlier, part))
          return inconsistent_part(after, part, "is live, and cannot be changed");
        if (earlier->columns_checksum == part.columns_checksum) return {};
      }
      SHOAL_TRY(find_device(catalog, part.device));
      return check_part_may_be_live(catalog, before, after, part);
    case PartState::RETIRED:
      return {};
  }
  return inconsistent_part(after, part, "has a state that this node does not know");
}

}  // namespace

Result<> check_table_rules(const Catalog& before, const Catalog& after, std::string_view table) {
  SHOAL_LET(changed, read_entry(after, table));
  if (changed.revision != 0) {
    SHOAL_TRY(check_cold_name("table", table));
    if (changed.parts.empty())
      return invalid("the table {} has no parts", quote(table)).with_reason("malformed_document");
  }
  // An entry that cannot be read must not stand in the way of its own replacement.
  const auto read = read_entry(before, table);
  const TableEntry earlier = read ? *read : TableEntry();
  std::set<std::uint64_t> ids;
  for (const TablePart& part : changed.parts) {
    if (!ids.insert(part.id).second) return inconsistent_part(changed, part, "is listed twice");
    SHOAL_TRY(check_part_change(after, earlier, changed, part));
  }
  for (const TablePart& part : earlier.parts) {
    if (part.state != PartState::RETIRED && !ids.contains(part.id))
      return inconsistent_part(changed, part, "must be retired before it is forgotten");
  }
  return {};
}

Result<> check_holds_no_table(const Catalog& catalog, std::string_view store) {
  if (!is_hidden_store(store)) return {};
  SHOAL_LET(tables, read_entries(catalog));
  for (const TableEntry& table : tables) {
    for (const TablePart& part : table.live_parts()) {
      if (part.device != default_device || ring_store_of(part.folder(table.name)) != store) continue;
      return invalid("{} holds rows of the table {}.\n`DropTable {}` deletes both.", store, quote(table.name),
                     table.name);
    }
  }
  return {};
}

}  // namespace shoal
