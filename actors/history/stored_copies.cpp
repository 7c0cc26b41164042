#include "actors/history/stored_copies.hpp"

#include <algorithm>
#include <shoal/errors.hpp>

#include "actors/catalog/history_rules.hpp"
#include "actors/history/borrow.hpp"
#include "actors/history/borrowed_partitions.hpp"

namespace shoal {
namespace {

constexpr std::size_t indexes_kept_max = 32;

Result<std::shared_ptr<const CopyLayout>> check_stored_index(const StoredCopy& copy,
                                                             const Result<std::string>& index,
                                                             const Form& stored) {
  if (!index) return index.error();
  const std::string name = copy.objects.place().folder + std::string(CopyLayout::index_object);
  auto layout = CopyLayout::parse_index(*index);
  if (!layout) return layout.error().at(name);
  if ((*layout)->build()->id == stored.build) return layout;
  return make_error(ErrorCode::damaged, "{} is that of another version", name);
}

}  // namespace

Error StoredCopy::failed(const NodeContext& node, std::uint32_t partition, const Error& error) const {
  const std::string what = fmt::format("version {} of {} cannot be read from the device {}: {}", version,
                                       store, quote(objects.place().device), error.summary());
  if (error.code != ErrorCode::damaged)
    return {error.code, what + "\nTry again once that is mended.", "history_unreadable"};
  node.borrowed->note_damage({id, partition}, error.summary());
  return Error{error.code, what + "\nRestore the version's objects from a backup of the device."}.with_reason(
      "history_damaged");
}

Error StoredCopy::on_its_way(bool is_restoring) const {
  return make_error(ErrorCode::busy, "version {} of {} is in history, and {} the device {}.\n{}", version,
                    store,
                    is_restoring ? "is being restored from an archive class by" : "has yet to come from",
                    quote(objects.place().device), "Try again, or allow more time.")
      .with_reason(is_restoring ? being_restored : being_borrowed);
}

Result<std::shared_ptr<StoredCopies::Entry>> StoredCopies::entry_for(wire::VersionName::Reader name) {
  const CatalogPointer catalog = node_.catalog.get();
  if (!catalog) return Error{ErrorCode::unavailable, "the node is starting"};
  const auto store = catalog->stores.find(as_view(name.getStore()));
  const bool has_store = store != catalog->stores.end() && store->second.id == name.getStoreId();
  const Version* version = has_store ? store->second.find_version(name.getNumber()) : nullptr;
  if (version == nullptr || !version->retirement || !version->retirement->stored)
    return Error{ErrorCode::unavailable, "its catalog has no such version in history"};

  const Retirement& retirement = *version->retirement;
  if (const auto found = entries_.find(retirement.copy); found != entries_.end()) {
    const Entry& entry = *found->second;
    if (!entry.failure || actor_.now() < entry.failed + borrow_failure_kept) return found->second;
    entries_.erase(found);
  }
  if (entries_.size() >= indexes_kept_max) {
    const auto oldest = std::ranges::min_element(
        entries_, {}, [](const auto& one) { return std::pair(one.second->is_loading, one.second->used); });
    if (oldest->second->is_loading)
      return Error{ErrorCode::busy, "too many versions in history are being opened at once"};
    entries_.erase(oldest);
  }
  SHOAL_LET(objects, CopyObjects::open(actor_, node_, *catalog,
                                       *device_copy_of(*catalog, store->first, store->second, *version)));
  auto entry = std::make_shared<Entry>();
  entry->copy = std::make_shared<StoredCopy>(
      StoredCopy{store->first, store->second.id, version->number, retirement.copy, objects});
  entries_[retirement.copy] = entry;
  actor_.start(load(entry, retirement));
  return entry;
}

Task<> StoredCopies::load(std::shared_ptr<Entry> entry, Retirement retirement) {
  StoredCopy& copy = *entry->copy;
  const auto index = co_await copy.objects.read_index(retirement.index_bytes);
  const auto layout = check_stored_index(copy, index, *retirement.stored);
  if (layout) {
    copy.layout = *layout;
    node_.borrowed->note_damage({copy.id, manifest_partition}, "");
  } else {
    entry->failure = copy.failed(node_, manifest_partition, layout.error());
    entry->failed = actor_.now();
  }
  entry->is_loading = false;
  loaded_.notify();
}

Task<Result<std::shared_ptr<const StoredCopy>>> StoredCopies::find(wire::VersionName::Reader name,
                                                                   Time deadline) {
  SHOAL_CO_LET(entry, entry_for(name));
  entry->used = actor_.now();
  while (entry->is_loading && actor_.now() < deadline) co_await loaded_.wait(deadline);
  if (entry->is_loading) co_return entry->copy->on_its_way(false);
  if (entry->failure) co_return *entry->failure;
  co_return std::shared_ptr<const StoredCopy>(entry->copy);
}

}  // namespace shoal
