#include "runtime/client/push_request.hpp"

#include "actors/cluster/catalog_changes.hpp"
#include "actors/cluster/catalog_codec.hpp"
#include "actors/cluster/searchable_rules.hpp"
#include "storage/base/errors.hpp"
#include "storage/base/file.hpp"
#include "storage/chunks/builder.hpp"
#include "storage/chunks/manifest.hpp"

namespace shoal {

void PushRequest::write_terms(wire::PushTerms::Builder out) const {
  out.setId(id);
  out.setStore(store);
  auto settings = out.initSettings();
  if (replication) write_replication(settings.initReplication(), *replication);
  settings.setKeep(keep);
  out.setVersion(version);
  out.setSwap(swap);
  out.setForce(force);
}

Result<> PushRequest::check(const Catalog& catalog) const {
  SHOAL_TRY(check_store_name(store));
  return check_push_terms(catalog, *Message<wire::PushTerms>::build([&](auto out) { write_terms(out); }));
}

Result<> PushRequest::shape_build(const Catalog& catalog, BuildOptions& options) const {
  const auto found = catalog.find_store(store);
  const Store* existing = found ? *found : nullptr;
  if (existing != nullptr && existing->searchable) options.layout = BuildLayout::records;
  const bool searchable = options.layout != BuildLayout::chunks;
  options.partitions = partitions_for_push(catalog.ring, existing, searchable);
  options.durable = false;
  return check_push_kind(store, existing, searchable);
}

Result<PushOrder> PushRequest::order(const std::string& folder, Sharing sharing) const {
  const std::string path = fmt::format("{}/{}", folder, manifest_file_name);
  if (!path_exists(path)) {
    return invalid("{} is not a finished build: it has no {}.\n`shoal build` makes one.", folder,
                   manifest_file_name);
  }
  SHOAL_LET(manifest, read_file(path, manifest_bytes_max));
  if (const auto decoded = decode_manifest(manifest); !decoded) return decoded.error().at(path);
  return PushOrder{Message<wire::StartPush>::build([&](wire::StartPush::Builder out) {
                     write_terms(out.initTerms());
                     out.setManifest(as_data(manifest));
                     if (sharing != Sharing::none) out.setFolder(absolute_path(folder));
                     out.setDisposable(sharing == Sharing::take);
                     out.setRate(rate);
                   }),
                   folder};
}

}  // namespace shoal
