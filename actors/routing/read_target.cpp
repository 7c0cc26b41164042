#include "actors/routing/read_target.hpp"

#include <algorithm>
#include <shoal/errors.hpp>

namespace shoal {

ShardPin ShardPin::of(const Store& store, const Version* version, bool sees_writes, ReadPurpose purpose) {
  ShardPin pin{.store_id = store.id,
               .generation = sees_writes && store.writable ? store.writable->generation : 0};
  if (pin.generation != 0) pin.shown_from = store.writes_shown_from(version);
  if (version == nullptr) return pin;
  const auto choice = choose_form(*version, purpose);
  pin.version = version->number;
  pin.build = choice ? choice->form.build : 0;
  pin.layout = version->layout;
  pin.schema = version->schema;
  return pin;
}

ShardPin ShardPin::read(wire::ReplicaRoute::Reader route, wire::ShardBase::Reader base) {
  return {.store_id = base.getStoreId(),
          .version = base.getVersion(),
          .build = base.getBuild(),
          .generation = route.getGeneration(),
          .layout = static_cast<BuildLayout>(base.getLayout()),
          .schema = base.getSchema(),
          .shown_from = base.getShownFrom()};
}

Result<ReadTarget> ReadTarget::find(const CatalogPointer& catalog, std::string_view name,
                                    const ShardPin& pin) {
  const auto found = catalog->stores.find(name);
  if (found == catalog->stores.end() || found->second.id != pin.store_id)
    return make_error(ErrorCode::failed, "{} was dropped while it was being read", name);
  if (pin.generation == 0) return ReadTarget{catalog, found->first, &found->second, pin};

  const Store* store = found->second.with_generation(pin.generation);
  if (store == nullptr) {
    return make_error(ErrorCode::failed,
                      "{} was emptied, or the version that was being read is not kept any more", name);
  }
  // Writes are reclaimed once every kept version has absorbed them, so they can be shown on no other.
  const Version* version = store->find_version(pin.version);
  if ((pin.version != 0 && version == nullptr) || store->writes_shown_from(version) != pin.shown_from) {
    return make_error(ErrorCode::failed,
                      "{} was replaced while it was being read, and what it had before is not kept.\nRead it "
                      "again.",
                      name)
        .with_reason("version_gone");
  }
  return ReadTarget{catalog, found->first, store, pin};
}

Result<ReadTarget> ReadTarget::live(const CatalogPointer& catalog, std::string_view name,
                                    ReadPurpose purpose) {
  SHOAL_LET(store, catalog->find_store(name));
  return ReadTarget{catalog, catalog->stores.find(name)->first, store,
                    ShardPin::of(*store, store->find_version(store->live), true, purpose)};
}

bool ReadTarget::is_borrowed() const {
  const Version* version = store->find_version(pin.version);
  return version != nullptr && version->is_only_on_device() &&
         version->retirement->stored->build == pin.build;
}

Error ReadTarget::explain(Error failure) const {
  if (failure.code != ErrorCode::unavailable || pin.version == 0 || is_borrowed()) return failure;
  const Version* version = store->find_version(pin.version);
  if (version == nullptr) {
    return make_error(ErrorCode::stale,
                      "version {} of {} is not kept any more.\n`ListVersions {}` lists those that are.",
                      pin.version, name, name)
        .with_reason("version_gone");
  }
  if (pin.build == 0 || std::ranges::count(version->forms, pin.build, &Form::build) > 0) return failure;
  return make_error(ErrorCode::failed,
                    "the form of {} version {} that was being read has been dropped.\nRead it again.", name,
                    pin.version)
      .with_reason("form_gone");
}

void ReadTarget::write(wire::ReplicaRoute::Builder route, wire::ShardBase::Builder base,
                       bool is_pinned) const {
  route.setStore({name.data(), name.size()});
  route.setGeneration(pin.generation);
  if (pin.generation != 0) route.setFence(store->writable->fence);
  route.setKnowsMerges(true);
  base.setShownFrom(pin.shown_from);
  base.setStoreId(pin.store_id);
  base.setVersion(pin.version);
  base.setBuild(pin.build);
  base.setEpoch(catalog->epoch);
  base.setPinned(is_pinned);
  base.setLayout(static_cast<std::uint8_t>(pin.layout));
  base.setSchema(pin.schema);
}

}  // namespace shoal
