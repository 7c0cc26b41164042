#pragma once

#include <map>
#include <mutex>

#include "actors/catalog/cold_catalog.hpp"
#include "storage/objects/credentials.hpp"
#include "storage/objects/object_store.hpp"

namespace shoal {

/// The object stores of one device's groups, each opened when it is first used. Safe across threads.
class DeviceStores {
 public:
  explicit DeviceStores(Device device) : device_(std::move(device)) {}

  const Device& device() const { return device_; }

  /// May block, to read the credentials. If their file has changed, the store is opened again.
  Result<std::shared_ptr<ObjectStore>> of_group(std::uint32_t group);

 private:
  Device device_;
  std::mutex mutex_;
  Credentials credentials_;
  std::map<std::uint32_t, std::shared_ptr<ObjectStore>> stores_;
};

/// Fails as a read with this identity would, but transfers nothing and needs no restore.
Result<> check_identity(ObjectStore& store, const std::string& name, std::string_view identity);

}  // namespace shoal
