#include "actors/catalog/table_rules.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/catalog/cold_catalog.hpp"
#include "storage/base/text.hpp"

namespace shoal {
namespace {

/// Whether the part is another cluster's table, or objects that are queried in place.
bool is_attached_part(const TablePart& part) {
  return part.is_borrowed || part.columns_checksum == 0;
}

Result<> check_device_is_unused(const Catalog& catalog, std::string_view device) {
  const auto needs_it = [&](const TablePart& part) {
    return part.device == device && part.state != TablePart::State::RETIRED;
  };
  SHOAL_LET(tables, read_entries(catalog));
  for (const TableEntry& table : tables) {
    if (std::ranges::none_of(table.parts, needs_it)) continue;
    return invalid("the table {} is on the device {}, or is being written to it\nFirst run `DropTable {}`.",
                   quote(table.name), quote(device), table.name);
  }
  return {};
}

Result<> check_part_may_go_live(const TableEntry& before, const TableEntry& after, const TablePart& part) {
  for (const TablePart& other : after.live_parts()) {
    const bool fits =
        other.columns_checksum == part.columns_checksum && other.device == part.device && !other.is_borrowed;
    if (other.id == part.id || fits) continue;
    return invalid("the table {} has other columns, or is on another device\nNothing was changed.",
                   quote(after.name));
  }
  if (!is_attached_part(part) || std::ranges::all_of(before.live_parts(), is_attached_part)) return {};
  return invalid(
      "there is already a table {}, which this cluster archived\nChoose another name, or first run "
      "`DropTable {}`.",
      quote(after.name), after.name);
}

Result<> check_table_change(const Catalog& catalog, const TableEntry& before, const TableEntry& after) {
  for (const TablePart& part : after.parts) {
    const auto earlier = std::ranges::find(before.parts, part.id, &TablePart::id);
    const bool has_changed = earlier == before.parts.end() || earlier->state != part.state;
    if (!has_changed || part.state == TablePart::State::RETIRED) continue;
    SHOAL_TRY(find_device(catalog, part.device));
    if (part.state == TablePart::State::LIVE) SHOAL_TRY(check_part_may_go_live(before, after, part));
  }
  return {};
}

}  // namespace

Result<> check_table_rules(const Catalog& before, const Catalog& after, std::string_view document) {
  if (const std::string prefix = device_document(""); document.starts_with(prefix)) {
    const bool is_new = !before.documents.contains(document);
    return is_new ? Result<>() : check_device_is_unused(before, document.substr(prefix.size()));
  }
  const std::string prefix = table_document("");
  if (!document.starts_with(prefix)) return {};
  const std::string_view table = document.substr(prefix.size());
  SHOAL_LET(changed, read_entry(after, table));
  // An entry that cannot be read must not stand in the way of its own replacement.
  const auto earlier = read_entry(before, table);
  return check_table_change(after, earlier ? *earlier : TableEntry(), changed);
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
