#include "actors/cold/device_stores.hpp"

#include "storage/base/errors.hpp"

namespace shoal {

Result<ObjectStore*> DeviceStores::of_group(std::uint32_t group) {
  const std::lock_guard lock(mutex_);
  if (!stores_.contains(group)) {
    SHOAL_LET(url, group_url(*device_, group));
    SHOAL_LET(store, open_object_store(url, {device_->getCredentialsFile(), device_->getStorageClass()}));
    stores_[group] = std::move(store);
  }
  return stores_[group].get();
}

}  // namespace shoal
