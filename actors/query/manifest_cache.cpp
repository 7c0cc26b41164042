#include "actors/query/manifest_cache.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/devices/device_homes.hpp"
#include "storage/forms/columns/parsed_footers.hpp"

namespace shoal {
namespace {

constexpr std::size_t tables_max = 64;
/// Of manifests as they are stored. The last one is kept whatever its size.
constexpr std::uint64_t kept_manifest_bytes_max = std::uint64_t{192} << 20;
constexpr Duration manifest_patience = 60s;

Task<Answer<wire::ReadObject>> read_manifest(Actor& actor, const NodeContext& node, Device device,
                                             Message<wire::ReadObject> request) {
  for (DeviceHomes homes(node, device);;) {
    auto reply = co_await actor.call(homes.mailbox(), request, actor.now() + manifest_patience);
    if (reply) co_return reply;
    SHOAL_CO_LET(pause, homes.record_failure(reply.error(), actor.now()));
    co_await actor.sleep(pause);
  }
}

Message<wire::ReadObject> manifest_request(const Device& device, std::string_view table,
                                           const TablePart& part, std::uint64_t epoch) {
  return Message<wire::ReadObject>::build([&](wire::ReadObject::Builder out) {
    out.initPlace().setDevice(*device);
    out.getPlace().setName(part.manifest_object(table));
    out.setBytes(part.manifest_bytes);
    out.setEpoch(epoch);
  });
}

/// An object store may have moved any object to an archive class.
bool is_warm(wire::ColdDevice::Reader device) {
  if (is_on_ring(device)) return true;
  const std::string_view url = as_view(device.getUrls()[0]);
  return device.getGroups() == 1 && (url.starts_with('/') || url.starts_with("file:"));
}

}  // namespace

ColdTablePointer ManifestCache::find(const TableEntry& entry) {
  const std::lock_guard lock(mutex_);
  const auto found = std::ranges::find(tables_, entry.revision, &Kept::revision);
  if (found == tables_.end()) return nullptr;
  tables_.splice(tables_.begin(), tables_, found);
  return found->table;
}

void ManifestCache::keep(const TableEntry& entry, ColdTablePointer table) {
  const std::lock_guard lock(mutex_);
  tables_.remove_if([&](const auto& kept) { return kept.table->name == entry.name; });
  tables_.push_front({entry.revision, 0, std::move(table)});
  for (const TablePart& part : entry.live_parts()) tables_.front().manifest_bytes += part.manifest_bytes;
  std::uint64_t bytes = 0;
  for (const Kept& kept : tables_) bytes += kept.manifest_bytes;
  while (tables_.size() > tables_max || (tables_.size() > 1 && bytes > kept_manifest_bytes_max)) {
    bytes -= tables_.back().manifest_bytes;
    tables_.pop_back();
  }
}

Task<Result<ColdTablePointer>> ManifestCache::load(Actor& actor, const NodeContext& node,
                                                   CatalogPointer catalog, TableEntry entry) {
  if (ColdTablePointer kept = find(entry)) co_return kept;
  const auto table = std::make_shared<ColdTable>();
  table->name = entry.name;
  const std::string place = "table " + quote(entry.name);
  const std::vector<TablePart> parts = entry.live_parts();
  for (const TablePart& part : parts) {
    SHOAL_CO_LET(device, find_device(*catalog, part.device));
    table->is_warm = is_warm(*device);
    const auto request = manifest_request(device, entry.name, part, catalog->epoch);
    const auto reply = co_await read_manifest(actor, node, device, request);
    if (!reply) co_return reply.error().at(place);
    const auto added = co_await actor.blocking(
        Workload::query, [&] { return add_part(*table, part, as_view((*reply)->getBytes())); });
    if (!added) co_return added.error().at(place);
  }
  if (table->is_parquet()) table->parsed_footers = std::make_shared<ParsedFooters>();
  keep(entry, table);
  co_return ColdTablePointer(table);
}

}  // namespace shoal
