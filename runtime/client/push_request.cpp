#include "runtime/client/push_request.hpp"

#include <shoal/errors.hpp>
#include "actors/catalog/catalog_codec.hpp"
#include "actors/catalog/push_rules.hpp"
#include "actors/catalog/searchable_rules.hpp"
#include "actors/kit/lists.hpp"
#include "runtime/client/push_base.hpp"
#include "storage/base/file.hpp"
#include "storage/build/builder.hpp"
#include "storage/forms/lookup/manifest.hpp"
#include "storage/objects/object_store.hpp"

namespace shoal {

void PushRequest::write_terms(wire::PushTerms::Builder out) const {
  out.setId(id);
  out.setStore(store);
  auto settings = out.initSettings();
  if (replication) write_replication(settings.initReplication(), *replication);
  settings.setKeep(keep);
  settings.setForms(form_bits(forms));
  if (hybrid) settings.setHybrid(wire::Settings::Switch::ON);
  if (compress) settings.setCompress(*compress ? wire::Settings::Switch::ON : wire::Settings::Switch::OFF);
  out.setSearchable(searchable);
  out.setAsOf(as_of);
  out.setKeepWrites(keep_writes);
  out.setVersion(version);
  out.setSwap(swap);
  out.setForce(force);
  out.setBase(base);
}

Message<wire::PushTerms> PushRequest::terms() const {
  return Message<wire::PushTerms>::build([&](auto out) { write_terms(out); });
}

void PushRequest::shape_build(const Ring& ring, const Store& planned, BuildOptions& options) const {
  switch (form_to_build(planned)) {
    case FormKind::lookup:
      options.layout = BuildLayout::chunks;
      options.compress = compress.value_or(planned.compresses);
      break;
    case FormKind::search:
      options.layout = BuildLayout::records;
      options.indexes_lines = planned.has_writes_per_version();
      // The nodes compress a lookup form when they make it. For a searchable store, the builder refuses to.
      options.compress = options.compress && planned.has_writes_per_version() && planned.forms.size() == 1;
      break;
    case FormKind::columns:
      options.layout = BuildLayout::columns;
      options.compress = false;
      break;
  }
  options.partitions = partitions_of(ring, planned);
  options.durable = false;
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
