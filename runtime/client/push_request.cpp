#include "runtime/client/push_request.hpp"

#include <shoal/errors.hpp>
#include "actors/catalog/catalog_changes.hpp"
#include "actors/catalog/catalog_codec.hpp"
#include "actors/catalog/searchable_rules.hpp"
#include "actors/kit/lists.hpp"
#include "runtime/client/push_base.hpp"
#include "storage/base/file.hpp"
#include "storage/build/builder.hpp"
#include "storage/forms/lookup/manifest.hpp"
#include "storage/objects/object_store.hpp"

namespace shoal {

bool push_changes_settings(const Catalog& catalog, wire::PushTerms::Reader terms) {
  const auto store = catalog.find_store(as_view(terms.getStore()));
  const auto settings = terms.getSettings();
  return store && ((settings.getKeep() != 0 && settings.getKeep() != (*store)->keep) ||
                   (settings.hasReplication() &&
                    read_replication(settings.getReplication()) != (*store)->replication));
}

void PushRequest::write_terms(wire::PushTerms::Builder out) const {
  out.setId(id);
  out.setStore(store);
  auto settings = out.initSettings();
  if (replication) write_replication(settings.initReplication(), *replication);
  settings.setKeep(keep);
  out.setVersion(version);
  out.setSwap(swap);
  out.setForce(force);
  out.setBase(base);
}

Result<> PushRequest::check(const Catalog& catalog) const {
  SHOAL_TRY(check_store_name(store));
  return check_push_terms(catalog, *Message<wire::PushTerms>::build([&](auto out) { write_terms(out); }));
}

bool PushRequest::changes_settings(const Catalog& catalog) const {
  return push_changes_settings(catalog,
                               *Message<wire::PushTerms>::build([&](auto out) { write_terms(out); }));
}

Result<> PushRequest::shape_build(const Catalog& catalog, BuildOptions& options) const {
  const auto found = catalog.find_store(store);
  const Store* existing = found ? *found : nullptr;
  if (existing != nullptr && existing->has_writes_per_version()) options.layout = BuildLayout::records;
  const bool searchable = options.layout != BuildLayout::chunks;
  options.partitions = partitions_for_push(catalog.ring, existing, searchable);
  options.durable = false;
  return check_push_kind(store, existing, searchable);
}

Result<PushOrder> PushRequest::order(const std::string& folder, Sharing sharing,
                                     const PatchSet* patches) const {
  const std::string path = fmt::format("{}/{}", folder, manifest_file_name);
  if (!path_exists(path)) {
    return invalid("{} is not a finished build: it has no {}.\n`BuildVersion` makes one.", folder,
                   manifest_file_name);
  }
  SHOAL_LET(manifest, read_file(path, manifest_bytes_max));
  if (const auto decoded = decode_manifest(manifest); !decoded) return decoded.error().at(path);
  PushOrder made = make_order(patches, [&](wire::StartPush::Builder out) {
    out.setManifest(as_data(manifest));
    if (sharing != Sharing::none) out.setFolder(absolute_path(folder));
    out.setDisposable(sharing == Sharing::take);
  });
  made.folder = folder;
  return made;
}

Result<PushOrder> PushRequest::order_from_url(const std::string& url, const std::string& credentials) const {
  SHOAL_TRY(check_build_url(url));
  return make_order(nullptr, [&](wire::StartPush::Builder out) {
    out.setFolder(url);
    if (!credentials.empty()) out.setCredentials(absolute_path(credentials));
  });
}

PushOrder PushRequest::order_changes(const PatchSet& patches,
                                     const std::optional<std::string>& columns) const {
  return make_order(&patches, [&](wire::StartPush::Builder out) {
    out.getPatches().setIncremental(true);
    out.getPatches().setSetsColumns(columns.has_value());
    if (columns) out.getPatches().setColumns(as_data(*columns));
  });
}

PushOrder PushRequest::make_order(const PatchSet* patches,
                                  const std::function<void(wire::StartPush::Builder)>& fill) const {
  const auto start = Message<wire::StartPush>::build([&](wire::StartPush::Builder out) {
    write_terms(out.initTerms());
    out.setRate(rate);
    out.setSearchable(searchable);
    if (patches != nullptr) {
      out.initPatches().setBase(*patches->base);
      fill_list(out.getPatches().initPartitions(patches->files.size()), patches->files,
                [](auto patch, const auto& file) {
                  patch.setWhole(!file);
                  patch.setBytes(file ? file->bytes : 0);
                  patch.setChecksum(file ? file->checksum : 0);
                });
    }
    fill(out);
  });
  return {.start = start, .patch_folder = patches != nullptr ? patches->folder : ""};
}

}  // namespace shoal
