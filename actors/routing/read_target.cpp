#include "actors/routing/read_target.hpp"

#include <shoal/errors.hpp>

namespace shoal {

ShardPin ShardPin::of(const Store& store, const Version* version, bool sees_writes, ReadPurpose purpose) {
  ShardPin pin{.store_id = store.id,
               .generation = sees_writes && store.writable ? store.writable->generation : 0};
  if (version == nullptr) return pin;
  const auto choice = choose_form(*version, purpose);
  pin.version = version->number;
  pin.build = choice ? choice->form.build : 0;
  pin.layout = version->layout;
  pin.schema = version->schema;
  return pin;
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
  if (pin.version != 0 ? store->find_version(pin.version) == nullptr
                       : store->writes_shown_from(nullptr) != 0) {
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

void ReadTarget::write(wire::ReplicaRoute::Builder route, wire::ShardBase::Builder base,
                       bool is_pinned) const {
  route.setStore({name.data(), name.size()});
  route.setGeneration(pin.generation);
  if (pin.generation != 0) route.setFence(store->writable->fence);
  base.setStoreId(pin.store_id);
  base.setVersion(pin.version);
  base.setBuild(pin.build);
  base.setEpoch(catalog->epoch);
  base.setPinned(is_pinned);
  base.setLayout(static_cast<std::uint8_t>(pin.layout));
  base.setSchema(pin.schema);
}

}  // namespace shoal
