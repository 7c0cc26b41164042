#include <algorithm>
#include <shoal/errors.hpp>

#include "actors/catalog/history_rules.hpp"
#include "actors/devices/device_stores.hpp"
#include "actors/devices/protocols.hpp"
#include "actors/devices/ring_objects.hpp"
#include "actors/kit/condition.hpp"
#include "actors/kit/mailboxes.hpp"
#include "storage/base/file.hpp"
#include "storage/base/limits.hpp"

namespace shoal {
namespace {

constexpr std::size_t devices_max = 256;
constexpr unsigned operations_max = 4;

Result<> put_object(DeviceStores& stores, wire::PutObject::Reader request) {
  SHOAL_LET(store, stores.of_group(request.getPlace().getGroup()));
  return store->put(request.getPlace().getName(), as_view(request.getBytes()),
                    request.getCold() ? ObjectStore::Tier::cold : ObjectStore::Tier::hot);
}

Result<ObjectState> read_object(DeviceStores& stores, wire::ReadObject::Reader request,
                                std::span<char> into) {
  const auto place = request.getPlace();
  SHOAL_LET(store, stores.of_group(place.getGroup()));
  const ByteRange range{request.getOffset(), into.size()};
  const std::string_view identity = as_view(request.getIdentity());
  SHOAL_LET(state, store->read(place.getName(), {&range, 1}, into, {.identity = identity}));
  if (state == ObjectState::ready) return state;
  SHOAL_TRY(store->restore(place.getName()));
  if (!identity.empty()) return state;
  return make_error(ErrorCode::failed,
                    "{} is in an archive class, and is being restored\nTry again when that is done.",
                    as_view(place.getName()));
}

Result<std::vector<ObjectInfo>> list_objects(DeviceStores& stores, wire::ObjectPlace::Reader place) {
  SHOAL_LET(store, stores.of_group(place.getGroup()));
  return store->list(place.getName());
}

Result<> remove_objects(DeviceStores& stores, wire::ObjectPlace::Reader place) {
  SHOAL_LET(store, stores.of_group(place.getGroup()));
  SHOAL_LET(objects, store->list(place.getName()));
  for (const ObjectInfo& object : objects) SHOAL_TRY(store->remove(object.name));
  return {};
}

Result<> remove_object(DeviceStores& stores, wire::ObjectPlace::Reader place) {
  SHOAL_LET(store, stores.of_group(place.getGroup()));
  return store->remove(place.getName());
}

bool is_of_history(wire::ObjectPlace::Reader place) {
  return as_view(place.getName()).starts_with(history_folder);
}

const Version* owner_in_history(const CatalogPointer& catalog, wire::ObjectPlace::Reader place) {
  if (!catalog) return nullptr;
  return find_owner_of_object(*catalog, as_view(place.getDevice().getName()), as_view(place.getName()));
}

/// A client may read or write only what a table could hold.
Result<> check_own(wire::ObjectPlace::Reader place) {
  if (as_view(place.getName()).starts_with(tables_folder)) return {};
  return invalid("{} is not one of Shoal's own objects", quote(as_view(place.getName())));
}

/// A copy in history is written only until it has been verified.
Result<> check_may_put(const CatalogPointer& catalog, wire::ObjectPlace::Reader place) {
  if (!is_of_history(place)) return check_own(place);
  const Version* owner = owner_in_history(catalog, place);
  if (owner != nullptr && !owner->is_in_history()) return {};
  return make_error(ErrorCode::stale, "no version is moving to {}", quote(as_view(place.getName())));
}

/// A copy in history is deleted only once it has been discarded.
Result<> check_may_remove(const CatalogPointer& catalog, wire::ObjectPlace::Reader place) {
  if (!is_of_history(place)) return check_own(place);
  const std::string_view folder = as_view(place.getName());
  if (catalog && std::ranges::count(catalog->discarded_copies, folder, &DeviceCopy::folder) > 0) return {};
  return make_error(ErrorCode::stale, "{} is not a discarded copy", quote(folder));
}

/// A put would make the folder anew, under a disk that is not mounted, and the ring's copy would then go.
Result<> check_is_mounted(wire::ObjectPlace::Reader place) {
  const auto urls = place.getDevice().getUrls();
  if (urls.size() == 0) return {};
  const std::string root = urls[place.getGroup() < urls.size() ? place.getGroup() : 0];
  if (!is_folder_url(root) || is_folder(root)) return {};
  return make_error(ErrorCode::failed, "the folder {} is missing. Is its disk mounted?", root);
}

class DeviceKeeperActor final : public DeviceKeeper {
 public:
  explicit DeviceKeeperActor(const NodeContext& node) : node_(node) {}

  Reply<wire::PutObject> handle(Message<wire::PutObject> request, Time /*deadline*/) override {
    const auto place = request->getPlace();
    const auto turn = co_await semaphore_.take();
    SHOAL_CO_TRY(check_may_put(node_.catalog.get(), place));
    if (is_of_history(place))
      SHOAL_CO_TRY(co_await blocking(Workload::query, [&] { return check_is_mounted(place); }));
    const auto stores = stores_for(place.getDevice());
    SHOAL_CO_TRY(co_await blocking(Workload::query, [&] { return put_object(*stores, *request); }));
    // The copy may have been discarded and deleted meanwhile, and then nothing else knows of the object.
    if (is_of_history(place) && owner_in_history(node_.catalog.get(), place) == nullptr)
      SHOAL_CO_TRY(co_await blocking(Workload::query, [&] { return remove_object(*stores, place); }));
    co_return Message<wire::PutObject::Reply>();
  }

  Reply<wire::ReadObject> handle(Message<wire::ReadObject> request, Time /*deadline*/) override {
    const auto place = request->getPlace();
    if (request->getBytes() >= message_bytes_max)
      co_return make_error(ErrorCode::too_large, "{} is past the limit of 128 MiB", as_view(place.getName()));
    const auto turn = co_await semaphore_.take();
    std::span<char> into;
    const auto reply = Message<wire::ReadObject::Reply>::build([&](auto out) {
      into = {reinterpret_cast<char*>(out.initBytes(request->getBytes()).begin()), request->getBytes()};
    });
    if (is_on_ring(place.getDevice())) {
      const std::vector ranges(1, ByteRange{request->getOffset(), into.size()});
      const std::string name = place.getName();
      SHOAL_CO_TRY(co_await read_from_ring(*this, node_, request->getEpoch(), name, ranges, into));
    } else {
      const auto stores = stores_for(place.getDevice());
      SHOAL_CO_LET(state,
                   co_await blocking(Workload::query, [&] { return read_object(*stores, *request, into); }));
      if (state == ObjectState::archived)
        co_return Message<wire::ReadObject::Reply>::build([](auto out) { out.setRestoring(true); });
    }
    co_return reply;
  }

  // It takes no turn of the others', which may be waiting for another node to answer one of these.
  Reply<wire::ReadTableFile> handle(Message<wire::ReadTableFile> request, Time /*deadline*/) override {
    const auto turn = co_await reading_files_.take();
    auto reply = co_await blocking(Workload::query, [&] { return read_table_file(node_, *request); });
    co_return reply;
  }

  Reply<wire::ListObjects> handle(Message<wire::ListObjects> request, Time /*deadline*/) override {
    const auto stores = stores_for(request->getPlace().getDevice());
    const auto turn = co_await semaphore_.take();
    SHOAL_CO_LET(objects, co_await blocking(Workload::query,
                                            [&] { return list_objects(*stores, request->getPlace()); }));
    co_return Message<wire::ListObjects::Reply>::build([&](wire::ListObjects::Reply::Builder out) {
      auto names = out.initNames(objects.size());
      auto bytes = out.initBytes(objects.size());
      auto identities = out.initIdentities(objects.size());
      for (unsigned index = 0; index < objects.size(); ++index) {
        names.set(index, objects[index].name);
        bytes.set(index, objects[index].bytes);
        identities.set(index, objects[index].identity);
      }
    });
  }

  Reply<wire::RemoveObjects> handle(Message<wire::RemoveObjects> request, Time /*deadline*/) override {
    SHOAL_CO_TRY(check_may_remove(node_.catalog.get(), request->getPlace()));
    const auto stores = stores_for(request->getPlace().getDevice());
    const auto turn = co_await semaphore_.take();
    SHOAL_CO_TRY(
        co_await blocking(Workload::query, [&] { return remove_objects(*stores, request->getPlace()); }));
    co_return Message<wire::RemoveObjects::Reply>();
  }

  Reply<wire::WantSegments> handle(Message<wire::WantSegments> request, Time deadline) override {
    OpenDevice& device = open(request->getDevice());
    if (!device.scheduler) device.scheduler = group().spawn(make_group_scheduler(device.stores));
    return call(*device.scheduler, std::move(request), deadline);
  }

  Reply<wire::NextSegment> handle(Message<wire::NextSegment> request, Time deadline) override {
    Mailbox& scheduler = scheduler_of(request->getDevice());
    return call(scheduler, std::move(request), deadline);
  }

  Reply<wire::ForgetSegments> handle(Message<wire::ForgetSegments> request, Time deadline) override {
    Mailbox& scheduler = scheduler_of(request->getDevice());
    return call(scheduler, std::move(request), deadline);
  }

  Reply<wire::ShowScheduler> handle(Message<wire::ShowScheduler> request, Time deadline) override {
    Mailbox& scheduler = scheduler_of(request->getDevice());
    if (&scheduler == &nowhere())
      co_return Message<wire::ShowScheduler::Reply>::build([](auto /*out*/) {}, 32);
    auto reply = co_await call(scheduler, request, deadline);
    co_return reply;
  }

 private:
  struct OpenDevice {
    std::string definition;
    std::shared_ptr<DeviceStores> stores;
    std::shared_ptr<ActorMailbox> scheduler;
  };

  /// A device that has been dropped and added again starts afresh.
  OpenDevice& open(wire::ColdDevice::Reader described) {
    const std::string name = described.getName();
    if (devices_.size() >= devices_max && !devices_.contains(name)) devices_.erase(devices_.begin());
    OpenDevice& device = devices_[name];
    if (std::string definition = encode_device(described); definition != device.definition) {
      const auto copy = std::make_shared<capnp::MallocMessageBuilder>();
      copy->setRoot(described);
      device = {std::move(definition),
                std::make_shared<DeviceStores>(Device(copy, copy->getRoot<wire::ColdDevice>().asReader()))};
    }
    return device;
  }

  std::shared_ptr<DeviceStores> stores_for(wire::ColdDevice::Reader described) {
    return open(described).stores;
  }

  Mailbox& scheduler_of(const std::string& name) const {
    const auto found = devices_.find(name);
    return found != devices_.end() && found->second.scheduler ? *found->second.scheduler : nowhere();
  }

  const NodeContext& node_;
  std::map<std::string, OpenDevice> devices_;
  Semaphore semaphore_{*this, operations_max};
  Semaphore reading_files_{*this, operations_max};
};

}  // namespace

std::unique_ptr<DeviceKeeper> make_device_keeper(const NodeContext& node) {
  return std::make_unique<DeviceKeeperActor>(node);
}

}  // namespace shoal
