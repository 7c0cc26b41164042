#include "actors/versions/open_versions.hpp"

#include <algorithm>
#include <ranges>

#include <shoal/errors.hpp>
#include "storage/base/checksum.hpp"
#include "storage/forms/open_partition.hpp"
#include "storage/forms/search/segments/searchable_partition.hpp"

namespace shoal {
namespace {

Error lacks(const HeldVersion& version, std::uint32_t partition) {
  if (version.lost.contains(partition))
    return make_error(ErrorCode::damaged, "its files in {} are missing", version.folder);
  return make_error(ErrorCode::unavailable, "it lacks the partition");
}

Error lacks_version() {
  return make_error(ErrorCode::unavailable, "it does not hold the version");
}

using HeldForms = decltype(OpenVersions::stores)::mapped_type;

std::ranges::subrange<HeldForms::const_iterator> forms_numbered(const OpenVersions& open_versions,
                                                                std::string_view name, std::uint64_t number) {
  const auto store = open_versions.stores.find(name);
  if (store == open_versions.stores.end()) return {};
  const auto forms = store->second.equal_range(number);
  return {forms.first, forms.second};
}

/// A number is reused only until it is committed, so a committed one names its content too.
bool is_form_of(const HeldVersion& form, wire::VersionName::Reader name) {
  return form.build &&
         (form.build->id == name.getBuild() || (form.committed && form.store_id == name.getStoreId()));
}

}  // namespace

Result<std::shared_ptr<const Build>> Build::parse(std::string manifest_bytes, const Amendments& amendments) {
  SHOAL_LET(manifest, decode_manifest(manifest_bytes));
  for (const auto& [partition, chunks] : amendments) {
    if (partition >= manifest.partitions.size()) return invalid("the build has no partition {}", partition);
    manifest.partitions[partition] = chunks;
  }
  // Amendments must pass the checks that a manifest does.
  if (!amendments.empty()) SHOAL_TRY(decode_manifest(encode_manifest(manifest)));
  SHOAL_LET(decoder, make_value_decoder(manifest));
  auto build = std::make_shared<Build>();
  build->id = checksum(manifest_bytes);
  build->manifest_bytes = std::move(manifest_bytes);
  build->manifest = std::move(manifest);
  build->decoder = std::move(decoder);
  return std::shared_ptr<const Build>(std::move(build));
}

Message<wire::VersionName> HeldVersion::name() const {
  return Message<wire::VersionName>::build([&](wire::VersionName::Builder out) {
    out.setStore(store);
    out.setStoreId(store_id);
    out.setNumber(number);
    out.setBuild(build->id);
  });
}

Result<std::shared_ptr<const PartitionReader>> HeldVersion::reader(std::uint32_t partition) const {
  if (!holds(partition)) return lacks(*this, partition);
  build->was_read.store(true, std::memory_order_relaxed);
  HeldPartition& held = *partitions[partition];
  const std::lock_guard lock(held.opening);
  if (!held.reader) {
    SHOAL_LET(opened, open_partition(folder, build->manifest, partition, held.replica, build->decoder,
                                     held.strictness));
    held.reader = std::move(opened);
    held.mapped.store(dynamic_cast<const Partition*>(held.reader.get()), std::memory_order_release);
  }
  return held.reader;
}

Result<const Partition*> HeldVersion::open(std::uint32_t partition) const {
  if (!holds(partition)) return lacks(*this, partition);
  const HeldPartition& held = *partitions[partition];
  if (const Partition* mapped = held.mapped.load(std::memory_order_acquire)) return mapped;
  if (kind() != FormKind::lookup)
    return invalid("that is not the lookup form. Use a newer release of Shoal.");
  SHOAL_TRY(reader(partition));
  return held.mapped.load(std::memory_order_acquire);
}

Result<std::shared_ptr<const SearchablePartition>> HeldVersion::open_searchable(
    std::uint32_t partition) const {
  if (kind() != FormKind::search) return invalid("that is not the search form");
  SHOAL_LET(opened, reader(partition));
  return std::static_pointer_cast<const SearchablePartition>(opened);
}

Result<std::shared_ptr<const HeldVersion>> OpenVersions::find(wire::VersionName::Reader name) const {
  return find(as_view(name.getStore()), name.getNumber(), name.getBuild(), name.getStoreId());
}

Result<std::shared_ptr<const HeldVersion>> OpenVersions::find(std::string_view name, std::uint64_t number,
                                                              std::uint64_t build,
                                                              std::uint64_t store_id) const {
  const HeldVersion* unopened = nullptr;
  for (const auto& [same_number, form] : forms_numbered(*this, name, number)) {
    if (!form->build) {
      unopened = form.get();
    } else if (build != 0 ? build == form->build->id
                          : form->is_pushed_kind && form->committed && form->store_id == store_id) {
      return form;
    }
  }
  return unopened != nullptr ? unopened->problem : lacks_version();
}

Result<std::shared_ptr<const HeldVersion>> OpenVersions::find_form(wire::VersionName::Reader name,
                                                                   FormKind kind) const {
  for (const auto& [number, form] : forms_numbered(*this, as_view(name.getStore()), name.getNumber())) {
    if (is_form_of(*form, name) && form->kind() == kind) return form;
  }
  return make_error(ErrorCode::unavailable, "it does not hold that form of the version");
}

Result<std::shared_ptr<const HeldVersion>> OpenVersions::find_best(
    wire::VersionName::Reader name, std::uint32_t partition, std::span<const FormKind> preference) const {
  const auto forms = forms_numbered(*this, as_view(name.getStore()), name.getNumber());
  // A dropped form hears of no accepted loss, so it serves only while its whole version is being dropped.
  const bool is_kept = std::ranges::any_of(
      forms, [](const auto& entry) { return entry.second->committed && !entry.second->is_dropped; });
  const auto rank = [&](const HeldVersion& form) {
    return std::pair(form.damaged.contains(partition), std::ranges::find(preference, form.kind()));
  };
  const std::shared_ptr<const HeldVersion>* best = nullptr;
  std::optional<Error> reason;
  for (const auto& [number, form] : forms) {
    if (is_kept && form->is_dropped) continue;
    if (!form->build && !reason) reason = form->problem;
    if (!is_form_of(*form, name) || std::ranges::count(preference, form->kind()) == 0) continue;
    if (!form->holds(partition)) {
      if (!reason || reason->code != ErrorCode::damaged) reason = lacks(*form, partition);
    } else if (best == nullptr || rank(*form) < rank(**best)) {
      best = &form;
    }
  }
  if (best != nullptr) return *best;
  return reason ? *reason : lacks_version();
}

}  // namespace shoal
