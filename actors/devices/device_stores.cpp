#include "actors/devices/device_stores.hpp"

#include <shoal/errors.hpp>

namespace shoal {

Result<std::shared_ptr<ObjectStore>> DeviceStores::of_group(std::uint32_t group) {
  const std::lock_guard lock(mutex_);
  // A file that cannot be read, as while it is being replaced, leaves the open stores as they are.
  if (auto latest = Credentials::load(device_->getCredentialsFile()); latest && *latest != credentials_) {
    credentials_ = *std::move(latest);
    stores_.clear();
  }
  if (!stores_.contains(group)) {
    SHOAL_LET(url, group_url(*device_, group));
    SHOAL_LET(store, open_object_store(url, {device_->getCredentialsFile(), device_->getStorageClass()}));
    stores_[group] = std::move(store);
  }
  return stores_[group];
}

Result<> check_identity(ObjectStore& store, const std::string& name, std::string_view identity) {
  SHOAL_LET(found, store.describe(name));
  if (!found) return missing_object(name);
  return found->identity == identity ? Result<>() : changed_object(name);
}

}  // namespace shoal
