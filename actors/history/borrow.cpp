#include "actors/history/borrow.hpp"

#include <shoal/history.capnp.h>

#include <algorithm>

#include "actors/catalog/catalog.hpp"
#include "actors/history/borrowed_partitions.hpp"
#include "actors/kit/lists.hpp"

namespace shoal {
namespace {

/// The borrower answers this long before the caller's deadline, at most, so that its reason gets through.
constexpr Duration borrow_margin_max = 500ms;

/// 0 unless the catalog has the version only on a device.
std::uint64_t copy_to_borrow(const NodeContext& node, const Borrowing& wanted) {
  const CatalogPointer catalog = node.catalog.get();
  if (!catalog) return 0;
  const auto store = catalog->stores.find(wanted.store);
  if (store == catalog->stores.end() || store->second.id != wanted.store_id) return 0;
  const Version* version = store->second.find_version(wanted.version);
  return version != nullptr && version->is_only_on_device() ? version->retirement->copy : 0;
}

Message<wire::BorrowPartition> borrow_request(const Borrowing& wanted) {
  return Message<wire::BorrowPartition>::build([&](wire::BorrowPartition::Builder out) {
    auto name = out.initVersion();
    name.setStore(wanted.store);
    name.setStoreId(wanted.store_id);
    name.setNumber(wanted.version);
    out.setPartition(wanted.partition);
    out.setUpcoming(as_list(wanted.upcoming));
    out.setTag(wanted.tag);
  });
}

}  // namespace

Task<Result<std::shared_ptr<const HeldVersion>>> borrow_partition(Actor& actor, const NodeContext& node,
                                                                  Borrowing wanted, Time deadline) {
  const Time limit =
      deadline == never ? never : deadline - std::min((deadline - actor.now()) / 5, borrow_margin_max);
  for (bool has_asked = false;; has_asked = true) {
    const std::uint64_t copy = copy_to_borrow(node, wanted);
    if (copy == 0) co_return std::shared_ptr<const HeldVersion>();
    const auto is_cached = [&](std::uint32_t partition) {
      return node.borrowed->contains({copy, partition});
    };
    if (auto held = node.borrowed->take({copy, wanted.partition})) {
      if (!has_asked && !std::ranges::all_of(wanted.upcoming, is_cached))
        node.local().post(make_request(borrow_request(wanted), limit));
      co_return held;
    }
    Answers answers(actor);
    node.local().post(make_request(borrow_request(wanted), limit, answers.await_call(0, deadline)));
    const auto arrival = co_await answers;
    if (arrival.answer || copy_to_borrow(node, wanted) != copy) continue;
    const Error& error = arrival.answer.error();
    const bool is_on_its_way = error.reason == being_borrowed || error.reason == being_restored;
    if (!is_on_its_way || actor.now() >= limit) co_return error;
  }
}

}  // namespace shoal
