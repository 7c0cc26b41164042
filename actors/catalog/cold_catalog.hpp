#pragma once

#include <shoal/cold.capnp.h>

#include <shoal/message.hpp>

#include "actors/catalog/catalog.hpp"
#include "storage/forms/columns/cold_table.hpp"

namespace shoal {

// Devices and tables, as the catalog's documents hold them.

using Device = Message<wire::ColdDevice>;

/// The cluster's own disks. It has one group, and keeps each part of a table as a hidden read-only store.
inline constexpr std::string_view default_device = "default";
inline constexpr std::uint32_t groups_max = 1024;

std::string device_document(std::string_view name);
std::string encode_device(wire::ColdDevice::Reader device);
/// Fails with `invalid`, and the nearest names, if there is none.
Result<Device> find_device(const Catalog& catalog, std::string_view name);
/// The default device is first.
std::vector<std::string> device_names(const Catalog& catalog);

bool is_on_ring(wire::ColdDevice::Reader device);
Result<std::string> group_url(wire::ColdDevice::Reader device, std::uint32_t group);
/// The nodes that may run a device's scheduler, in the order that every node tries them.
std::vector<NodeId> homes_of(wire::ColdDevice::Reader device, const Ring& ring);

/// See ColdTableEntry.Part in cold.capnp.
struct TablePart {
  using State = wire::ColdTableEntry::State;

  std::uint64_t id = 0;
  std::string device;
  State state = State::WRITING;
  std::int64_t created = 0;
  std::uint64_t manifest_bytes = 0;
  std::uint64_t manifest_checksum = 0;
  std::uint64_t rows = 0;
  std::uint64_t bytes = 0;
  std::uint64_t segments = 0;
  std::uint64_t columns_checksum = 0;
  bool is_borrowed = false;

  /// Whether it is another cluster's table, or objects that are queried in place.
  bool is_attached() const { return is_borrowed || columns_checksum == 0; }
  /// What the names of its objects start with.
  std::string folder(std::string_view table) const;
  /// In the device's first group.
  std::string manifest_object(std::string_view table) const;
};

/// The counts of all the parts together. It is borrowed if they are attached.
TablePart sum_of(const std::vector<TablePart>& parts);

struct TableEntry {
  std::string name;
  std::uint64_t revision = 0;  ///< 0 if the catalog has no such document.
  std::vector<TablePart> parts;

  /// Users see no table that has none.
  std::vector<TablePart> live_parts() const;
};

std::string table_document(std::string_view name);
/// Empty for an entry with no parts, which removes the document.
std::string encode_entry(const TableEntry& entry);
/// Has no parts if there is no such table.
Result<TableEntry> read_entry(const Catalog& catalog, std::string_view name);
/// With those that have no live part.
Result<std::vector<TableEntry>> read_entries(const Catalog& catalog);
/// A table that users can see, by its exact name or else whatever the case. Fails with the nearest names.
Result<TableEntry> find_table(const Catalog& catalog, std::string_view name);

/// For an attempt to attach something in place of such a table.
Error table_was_archived(std::string_view name);

/// The folder on a device that all of Shoal's own objects are in.
inline constexpr std::string_view tables_folder = "_tables/";
/// The manifest of a whole table, for other clusters.
std::string shared_manifest_object(std::string_view table);

/// Adds the segments of a part's manifest to `table`, once the bytes are found to be what the catalog says.
Result<> add_part(ColdTable& table, const TablePart& part, std::string_view manifest);

/// `what` is "table" or "device".
Result<> check_cold_name(std::string_view what, std::string_view name);

/// The hidden store that has an object of the default device, or the objects of a part's folder.
std::string ring_store_of(std::string_view object);

}  // namespace shoal
