// A partition is borrowed as the ranges of the pieces that hold its files. Those go to a client proxy, as a
// table's segments do, so the device's scheduler decides when they are read. They come in any order, and are
// written straight into the files. No read sees a partition until all its files match the manifest.

#include <algorithm>
#include <shoal/errors.hpp>

#include "actors/devices/protocols.hpp"
#include "actors/history/loan_book.hpp"
#include "actors/history/protocols.hpp"
#include "actors/history/stored_copies.hpp"
#include "actors/kit/failures.hpp"
#include "actors/kit/lists.hpp"
#include "actors/versions/version_folder.hpp"
#include "storage/forms/lookup/file_check.hpp"

namespace shoal {
namespace {

/// No request is held for longer, since its sender may have left.
constexpr Duration borrow_wait_max = 2s;
/// Nobody says when a read lets go of a partition.
constexpr Duration cache_room_poll = 20ms;
/// The requests of a query that has not asked for this long are withdrawn from the device.
constexpr Duration borrowing_lease = 60s;
constexpr std::size_t partitions_ahead_max = 256;

Result<> write_extent(const std::string& folder, const CopyLayout::Extent& extent, std::string_view bytes) {
  SHOAL_TRY(make_folder(folder));
  SHOAL_LET(file, File::open(folder + "/" + extent.file.text(), File::Mode::update));
  return file.write_at(extent.file_offset, bytes);
}

Result<> check_borrowed_files(const StoredCopy& copy, std::uint32_t partition, const std::string& folder) {
  for (const CopyLayout::Extent& extent : copy.layout->extents_of(partition)) {
    if (extent.file_offset != 0) continue;
    const auto checked =
        check_file(fmt::format("{}/{}", folder, extent.file.text()), copy.layout->summary_of(extent.file));
    if (checked) continue;
    if (checked.error().code != ErrorCode::damaged) return checked.error();
    return make_error(ErrorCode::damaged, "partition {}, which begins in {}{}, does not match its checksum",
                      partition, copy.objects.place().folder, CopyLayout::piece_object(extent.piece));
  }
  return {};
}

std::shared_ptr<const HeldVersion> hold_borrowed(const StoredCopy& copy, std::uint32_t partition,
                                                 const std::string& folder) {
  auto held = std::make_shared<HeldVersion>();
  held->store = copy.store;
  held->number = copy.version;
  held->folder = folder;
  held->is_pushed_kind = false;
  held->store_id = copy.store_id;
  held->committed = true;
  held->build = copy.layout->build();
  held->partitions.resize(partition + 1);
  held->partitions[partition] = std::make_shared<HeldPartition>(0);
  return held;
}

std::set<std::uint64_t> copies_only_on_devices(const Catalog& catalog) {
  std::set<std::uint64_t> copies;
  for (const auto& [name, store] : catalog.stores) {
    for (const Version& version : store.versions) {
      if (version.is_only_on_device()) copies.insert(version.retirement->copy);
    }
  }
  return copies;
}

class BorrowerActor final : public Borrower {
 public:
  explicit BorrowerActor(const NodeContext& node) : node_(node) {}

  void on_start() override { start(remove_cache_folder()); }

  Reply<wire::BorrowPartition> handle(Message<wire::BorrowPartition> request, Time deadline) override {
    const Time limit = std::min(deadline, now() + borrow_wait_max);
    SHOAL_CO_LET(copy, co_await copies_.find(request->getVersion(), limit));
    const auto upcoming = from_list<std::vector<std::uint32_t>>(request->getUpcoming());
    SHOAL_CO_TRY(co_await borrow(copy, request->getPartition(), upcoming, request->getTag(), limit));
    co_return Message<wire::BorrowPartition::Reply>();
  }

  Reply<wire::ReadBorrowed> handle(Message<wire::ReadBorrowed> request, Time deadline) override {
    const Time limit = std::min(deadline, now() + borrow_wait_max);
    SHOAL_CO_LET(copy, co_await copies_.find(request->getVersion(), limit));
    const std::uint32_t partition = request->getPartition();
    const std::vector<std::uint32_t> upcoming = partitions_to_recall(*copy, partition);
    SHOAL_CO_TRY(co_await borrow(copy, partition, upcoming, 0, limit));
    const auto held = node_.borrowed->take({copy->id, partition});
    const auto range = Message<wire::FileRange>::build([&](wire::FileRange::Builder out) {
      out.setPartition(partition);
      out.setChunk(request->getChunk());
      out.setIsIndex(request->getIsIndex());
      out.setOffset(request->getOffset());
      out.setLength(request->getLength());
    });
    auto block = co_await blocking(
        Workload::bulk, [&] { return read_block<wire::ReadBorrowed::Reply>(held->folder, 0, *range); });
    co_return block;
  }

  Reply<wire::ReadStoredManifest> handle(Message<wire::ReadStoredManifest> request, Time deadline) override {
    const Time limit = std::min(deadline, now() + borrow_wait_max);
    SHOAL_CO_LET(copy, co_await copies_.find(request->getVersion(), limit));
    co_return Message<wire::ReadStoredManifest::Reply>::build(
        [&](auto out) { out.setManifest(as_data(copy->layout->build()->manifest_bytes)); });
  }

  /// The files were sound when they came, so the damage is to this node's disk.
  Reply<wire::ReportDamage> handle(Message<wire::ReportDamage> report, Time /*deadline*/) override {
    const CatalogPointer catalog = node_.catalog.get();
    const Version* version = nullptr;
    if (catalog && !loans_.is_empty()) {
      const auto store = catalog->find_store(as_view(report->getVersion().getStore()));
      if (store) version = (*store)->find_version(report->getVersion().getNumber());
    }
    if (version != nullptr && version->is_only_on_device())
      loans_.withdraw({version->retirement->copy, report->getPartition()});
    loans_.sweep();
    co_return Message<wire::ReportDamage::Reply>();
  }

  Reply<wire::FinishChores> handle(Message<wire::FinishChores> /*request*/, Time /*deadline*/) override {
    for (const std::uint64_t copy : loans_.copies()) loans_.withdraw_copy(copy);
    loans_.sweep();
    co_await remove_unused_folders();
    co_return Message<wire::FinishChores::Reply>();
  }

 private:
  using Key = LoanBook::Key;
  using Copy = std::shared_ptr<const StoredCopy>;
  /// A query's tag, or else a copy's id.
  using FeedKey = std::pair<std::uint64_t, std::uint64_t>;

  struct Arriving {
    Copy copy;
    std::size_t extents_left = 0;
  };

  /// The requests that a device's scheduler counts as one query.
  struct Feed {
    std::shared_ptr<ActorMailbox> proxy;
    std::map<Key, Arriving> partitions;
    std::map<std::uint32_t, std::pair<Key, CopyLayout::Extent>> extents;
    std::uint32_t last_id = 0;
    Time asked;
    bool is_restoring = false;
  };

  struct Failure {
    Error error;
    Time until;
  };

  /// When it succeeds, the partition can be taken until the caller next awaits.
  Task<Result<>> borrow(const Copy& copy, std::uint32_t partition, const std::vector<std::uint32_t>& upcoming,
                        std::uint64_t tag, Time limit) {
    if (partition >= copy->layout->partitions()) co_return invalid("there is no partition {}", partition);
    if (!std::exchange(is_sweeping_, true)) start(sweep());
    const Key key{copy->id, partition};
    for (bool has_read_ahead = false;;) {
      if (const Error* failure = recent_failure(key)) co_return *failure;
      const bool is_begun = loans_.has(key) || fetch(copy, partition, LoanBook::Need::now, tag);
      if (is_begun) loans_.hasten(key, now());
      if (is_begun && !std::exchange(has_read_ahead, true)) read_ahead(copy, upcoming, tag, key);
      if (loans_.is_ready(key)) co_return {};
      Feed* feed = feed_with(key);
      if (feed != nullptr) feed->asked = now();
      if (now() >= limit) co_return copy->on_its_way(feed != nullptr && feed->is_restoring);
      co_await changed_.wait(feed != nullptr ? limit : std::min(limit, now() + cache_room_poll));
      loans_.sweep();
    }
  }

  void read_ahead(const Copy& copy, std::span<const std::uint32_t> upcoming, std::uint64_t tag,
                  const Key& wanted) {
    // Holding it keeps it from making way.
    const auto held = node_.borrowed->take(wanted);
    for (const std::uint32_t partition : upcoming.first(std::min(upcoming.size(), partitions_ahead_max))) {
      const Key key{copy->id, partition};
      if (partition >= copy->layout->partitions() || loans_.has(key) || recent_failure(key) != nullptr)
        continue;
      if (!fetch(copy, partition, LoanBook::Need::ahead, tag)) return;
    }
  }

  /// The later ones that this node is the first replica of.
  std::vector<std::uint32_t> partitions_to_recall(const StoredCopy& copy, std::uint32_t after) const {
    std::vector<std::uint32_t> upcoming;
    const CatalogPointer catalog = node_.catalog.get();
    const auto store = catalog->stores.find(copy.store);
    if (store == catalog->stores.end()) return upcoming;
    const Placement& placement = *store->second.placement;
    for (std::uint64_t partition = std::uint64_t{after} + 1; partition < placement.size(); ++partition) {
      if (placement[partition].front() == node_.settings.id) upcoming.push_back(partition);
    }
    return upcoming;
  }

  const Error* recent_failure(const Key& key) const {
    const auto found = failures_.find(key);
    return found != failures_.end() && now() < found->second.until ? &found->second.error : nullptr;
  }

  Feed* feed_with(const Key& key) {
    const auto found = std::ranges::find_if(
        feeds_, [&](const auto& entry) { return entry.second.partitions.contains(key); });
    return found == feeds_.end() ? nullptr : &found->second;
  }

  /// False if the cache has no room at present.
  bool fetch(const Copy& copy, std::uint32_t partition, LoanBook::Need need, std::uint64_t tag) {
    const Key key{copy->id, partition};
    if (!loans_.begin(key, copy->layout->manifest().partition_bytes(partition), need, now())) return false;
    const std::vector<CopyLayout::Extent> extents = copy->layout->extents_of(partition);
    if (extents.empty()) {
      loans_.finish(key, hold_borrowed(*copy, partition, loans_.folder_of(key)), now());
      return true;
    }
    const FeedKey feed_key{tag, tag == 0 ? copy->id : 0};
    const auto [entry, is_new] = feeds_.try_emplace(feed_key);
    Feed& feed = entry->second;
    if (is_new) feed.proxy = group().spawn(make_client_proxy(node_, 0));
    feed.asked = now();
    feed.partitions[key] = {copy, extents.size()};
    std::vector<CopyObjects::Want> wants;
    for (const CopyLayout::Extent& extent : extents) {
      feed.extents[++feed.last_id] = {key, extent};
      wants.push_back({feed.last_id, extent.piece, extent.piece_offset, extent.bytes});
    }
    feed.proxy->post(make_request(copy->objects.want(wants)));
    if (is_new) start(receive(feed_key));
    return true;
  }

  /// A proxy delivers no more after some failures, so any ends the feed. Those who wait then ask again.
  Task<> receive(FeedKey feed_key) {
    Feed& feed = feeds_.at(feed_key);
    while (!feed.partitions.empty() && now() < feed.asked + borrowing_lease) {
      const auto delivery = co_await next_delivery(*this, *feed.proxy);
      if (!delivery) break;
      feed.is_restoring = (*delivery)->getRestoring() != 0;
      const auto wanted = feed.extents.extract((*delivery)->getId());
      if (wanted.empty()) continue;
      const Key key = wanted.mapped().first;
      const Result<> kept = co_await keep(feed, key, wanted.mapped().second, **delivery);
      if (kept) continue;
      failures_[key] = {feed.partitions.at(key).copy->failed(node_, key.second, kept.error()),
                        now() + borrow_failure_kept};
      break;
    }
    for (const auto& [key, arriving] : feed.partitions) loans_.abandon(key);
    feeds_.erase(feed_key);
    changed_.notify();
  }

  Task<Result<>> keep(Feed& feed, Key key, const CopyLayout::Extent& extent,
                      wire::NextSegment::Reply::Reader delivery) {
    if (delivery.hasFailure()) co_return read_failure(delivery.getFailure());
    co_await remove_unused_folders();
    Arriving& arriving = feed.partitions.at(key);
    const bool is_last = --arriving.extents_left == 0;
    const std::string folder = loans_.folder_of(key);
    SHOAL_CO_TRY(co_await blocking(Workload::query, [&]() -> Result<> {
      SHOAL_TRY(write_extent(folder, extent, as_view(delivery.getBytes()).substr(0, extent.bytes)));
      return is_last ? check_borrowed_files(*arriving.copy, key.second, folder) : Result<>();
    }));
    if (!is_last) co_return {};
    node_.borrowed->note_damage(key, "");
    loans_.finish(key, hold_borrowed(*arriving.copy, key.second, folder), now());
    feed.partitions.erase(key);
    changed_.notify();
    co_return {};
  }

  /// Nothing in it is trusted after a restart.
  Task<> remove_cache_folder() {
    const auto turn = co_await removing_.take();
    if (std::exchange(is_cleared_, true)) co_return;
    const Result<> removed = co_await blocking(
        Workload::urgent, [&] { return path_exists(folder_) ? remove_path(folder_) : Result<>(); });
    if (!removed) node_.settings.log(Severity::warning, removed.error().message);
  }

  Task<> remove_unused_folders() {
    co_await remove_cache_folder();
    const auto turn = co_await removing_.take();
    const std::vector<std::string> folders = loans_.take_unused_folders();
    for (const std::string& folder : folders) {
      const Result<> removed = co_await blocking(Workload::query, [&] { return remove_path(folder); });
      if (!removed) node_.settings.log(Severity::warning, removed.error().message);
    }
  }

  /// Gives up the partitions of versions that have expired or come back.
  Task<> sweep() {
    do {
      co_await sleep(borrow_wait_max);
      std::erase_if(failures_, [&](const auto& entry) { return now() >= entry.second.until; });
      const std::set<std::uint64_t> wanted = copies_only_on_devices(*node_.catalog.get());
      for (const std::uint64_t copy : loans_.copies()) {
        if (!wanted.contains(copy)) loans_.withdraw_copy(copy);
      }
      loans_.sweep();
      co_await remove_unused_folders();
    } while (!loans_.is_empty() || !failures_.empty());
    is_sweeping_ = false;
  }

  const NodeContext& node_;
  const std::string folder_ = node_.settings.folder + "/borrowed";
  StoredCopies copies_{*this, node_};
  LoanBook loans_{*node_.borrowed, folder_, node_.settings.history_cache_bytes};
  std::map<FeedKey, Feed> feeds_;
  std::map<Key, Failure> failures_;
  Condition changed_{*this};
  Semaphore removing_{*this};
  bool is_cleared_ = false;
  bool is_sweeping_ = false;
};

}  // namespace

std::unique_ptr<Borrower> make_borrower(const NodeContext& node) {
  return std::make_unique<BorrowerActor>(node);
}

}  // namespace shoal
