#include "actors/catalog/cold_catalog.hpp"

#include <algorithm>

#include "actors/kit/lists.hpp"
#include "storage/base/checksum.hpp"
#include "storage/base/limits.hpp"
#include "storage/base/sealed.hpp"
#include "storage/base/text.hpp"
#include "storage/forms/columns/value_text.hpp"
#include "storage/forms/columns/widening.hpp"

namespace shoal {
namespace {

constexpr SealedFormat device_format{"SHOALDEV", 1, "device entry"};
constexpr SealedFormat entry_format{"SHOALENT", 1, "table entry"};
/// PostgreSQL's parser cuts a name to this length.
constexpr std::size_t written_name_bytes_max = 63;

std::vector<std::string> names_after(const Catalog& catalog, const std::string& prefix) {
  std::vector<std::string> names;
  for (auto found = catalog.documents.lower_bound(prefix);
       found != catalog.documents.end() && found->first.starts_with(prefix); ++found) {
    names.push_back(found->first.substr(prefix.size()));
  }
  return names;
}

void write_part(wire::ColdTableEntry::Part::Builder out, const TablePart& part) {
  out.setId(part.id);
  out.setDevice(part.device);
  out.setState(part.state);
  out.setCreated(part.created);
  out.setManifestBytes(part.manifest_bytes);
  out.setManifestChecksum(part.manifest_checksum);
  out.setRows(part.rows);
  out.setBytes(part.bytes);
  out.setSegments(part.segments);
  out.setColumnsChecksum(part.columns_checksum);
  out.setBorrowed(part.is_borrowed);
}

/// A later part may add columns at the end, and may give a type to one that has held only NULLs.
void adopt_columns(ColdTable& table, std::vector<TableColumn> columns) {
  for (TableSegment& segment : table.segments) {
    const ColumnChunk absent{.nulls = segment.rows()};
    for (std::size_t index = 0; index < std::min(columns.size(), table.columns.size()); ++index) {
      const SqlType before = table.columns[index].type;
      ColumnChunk& chunk = segment.chunks[index];
      if (widens_to(before, columns[index].type)) {
        chunk.stored_scale = chunk.stored_scale.value_or(before.scale);
      } else if (before != columns[index].type) {
        chunk = absent;
      }
    }
    segment.chunks.resize(columns.size(), absent);
  }
  table.columns = std::move(columns);
}

}  // namespace

std::string device_document(std::string_view name) {
  return fmt::format("device/{}", name);
}

std::string encode_device(wire::ColdDevice::Reader device) {
  return seal(device_format, device);
}

Result<Device> find_device(const Catalog& catalog, std::string_view name) {
  if (name == default_device) {
    return Device::build([](wire::ColdDevice::Builder out) {
      out.setName(std::string(default_device));
      out.setGroups(1);
    });
  }
  const auto found = catalog.documents.find(device_document(name));
  if (found != catalog.documents.end()) return unseal<wire::ColdDevice>(device_format, found->second.content);
  return invalid("there is no device {}.{}\n`ListDevices` shows them, and `AddDevice` makes one.",
                 quote(name), suggest_nearest(name, device_names(catalog)))
      .with_reason("unknown_device");
}

std::vector<std::string> device_names(const Catalog& catalog) {
  std::vector<std::string> names = names_after(catalog, device_document(""));
  names.emplace(names.begin(), default_device);
  return names;
}

bool is_on_ring(wire::ColdDevice::Reader device) {
  return device.getUrls().size() == 0;
}

Result<std::string> group_url(wire::ColdDevice::Reader device, std::uint32_t group) {
  const auto urls = device.getUrls();
  if (group >= device.getGroups() || group >= groups_max || urls.size() == 0) {
    return invalid("the device {} has no group {}\nIts groups are numbered from 0 to {}.",
                   quote(as_view(device.getName())), group, device.getGroups() - 1);
  }
  if (urls.size() == device.getGroups()) return std::string(urls[group]);
  return fmt::format("{}/group-{}", as_view(urls[0]), group);
}

std::vector<NodeId> homes_of(wire::ColdDevice::Reader device, const Ring& ring) {
  auto homes = from_list<std::vector<NodeId>>(device.getNodes());
  if (homes.empty()) {
    for (const auto& [id, zone] : ring.nodes) homes.push_back(id);
  }
  if (!homes.empty())
    std::rotate(
        homes.begin(),
        homes.begin() + static_cast<std::ptrdiff_t>(checksum(as_view(device.getName())) % homes.size()),
        homes.end());
  return homes;
}

std::string TablePart::folder(std::string_view table) const {
  return fmt::format("{}{}/{:016x}/", tables_folder, table, id);
}

std::string TablePart::manifest_object(std::string_view table) const {
  return is_borrowed ? shared_manifest_object(table) : folder(table) + "manifest";
}

std::string shared_manifest_object(std::string_view table) {
  return fmt::format("{}{}/manifest", tables_folder, table);
}

TablePart sum_of(const std::vector<TablePart>& parts) {
  TablePart sum;
  for (const TablePart& part : parts) {
    sum.device = part.device;
    sum.rows += part.rows;
    sum.bytes += part.bytes;
    sum.segments += part.segments;
    sum.is_borrowed = part.is_attached();
  }
  return sum;
}

std::vector<TablePart> TableEntry::live_parts() const {
  std::vector<TablePart> live = parts;
  std::erase_if(live, [](const TablePart& part) { return part.state != TablePart::State::LIVE; });
  return live;
}

std::string table_document(std::string_view name) {
  return fmt::format("table/{}", name);
}

std::string encode_entry(const TableEntry& entry) {
  if (entry.parts.empty()) return {};
  const auto stored = Message<wire::ColdTableEntry>::build(
      [&](auto out) { fill_list(out.initParts(entry.parts.size()), entry.parts, write_part); });
  return seal(entry_format, *stored);
}

Result<TableEntry> read_entry(const Catalog& catalog, std::string_view name) {
  TableEntry entry{std::string(name)};
  const auto found = catalog.documents.find(table_document(name));
  if (found == catalog.documents.end()) return entry;
  SHOAL_LET(stored, unseal<wire::ColdTableEntry>(entry_format, found->second.content));
  entry.revision = found->second.revision;
  for (const auto part : stored->getParts()) {
    entry.parts.push_back({part.getId(), part.getDevice(), part.getState(), part.getCreated(),
                           part.getManifestBytes(), part.getManifestChecksum(), part.getRows(),
                           part.getBytes(), part.getSegments(), part.getColumnsChecksum(),
                           part.getBorrowed()});
  }
  return entry;
}

Result<std::vector<TableEntry>> read_entries(const Catalog& catalog) {
  std::vector<TableEntry> entries;
  for (const std::string& name : names_after(catalog, table_document(""))) {
    SHOAL_LET(entry, read_entry(catalog, name));
    entries.push_back(std::move(entry));
  }
  return entries;
}

Result<TableEntry> find_table(const Catalog& catalog, std::string_view name) {
  SHOAL_LET(exact, read_entry(catalog, name));
  if (!exact.live_parts().empty()) return exact;
  SHOAL_LET(entries, read_entries(catalog));
  std::vector<std::string> known;
  std::vector<TableEntry> alike;
  for (const TableEntry& entry : entries) {
    if (entry.live_parts().empty()) continue;
    known.push_back(entry.name);
    const std::string as_written =
        entry.name.substr(0, name.size() == written_name_bytes_max ? name.size() : name_bytes_max);
    if (lower_ascii(as_written) == lower_ascii(name)) alike.push_back(entry);
  }
  if (alike.size() == 1) return alike.front();
  if (catalog.stores.contains(name))
    return invalid("{} is a store, not a table\n`Archive {} store={}` makes a table of it.", quote(name),
                   name, name)
        .with_reason("unknown_table");
  return invalid("there is no table {}.{}\n`ListTables` shows them, and `Archive` makes one.", quote(name),
                 suggest_nearest(name, known))
      .with_reason("unknown_table");
}

Error table_was_archived(std::string_view name) {
  return invalid(
             "there is already a table {}, which this cluster archived\nChoose another name, or first run "
             "`DropTable {}`.",
             quote(name), name)
      .with_reason("table_exists");
}

Result<> add_part(ColdTable& table, const TablePart& part, std::string_view manifest) {
  if (checksum(manifest) != part.manifest_checksum) {
    return make_error(ErrorCode::damaged, "the manifest {} is damaged, or has changed{}",
                      part.manifest_object(table.name),
                      part.is_borrowed ? "\nIf its cluster has written to the table, attach it again." : "");
  }
  SHOAL_LET(decoded, decode_table(manifest));
  if (table.columns.empty() || checksum_columns(table) != checksum_columns(decoded))
    adopt_columns(table, std::move(decoded.columns));
  table.in_place = std::move(decoded.in_place);
  // An attached table has one part.
  table.parquet_files = std::move(decoded.parquet_files);
  table.parquet_prefix = std::move(decoded.parquet_prefix);
  table.device = part.device;
  std::ranges::move(decoded.segments, std::back_inserter(table.segments));
  return {};
}

Result<> check_cold_name(std::string_view what, std::string_view name) {
  if (check_users_store_name(name)) return {};
  return invalid("{} cannot name a {}.\nUse 1 to {} of A-Z a-z 0-9 _ - . and do not start with - or a dot.",
                 quote(name), what, name_bytes_max);
}

std::string ring_store_of(std::string_view object) {
  const std::string_view folder = object.substr(0, object.rfind('/'));
  return fmt::format(".table-{}", folder.substr(folder.rfind('/') + 1));
}

}  // namespace shoal
