#include "storage/writes/key_state.hpp"

#include <algorithm>
#include <tuple>

#include "storage/writes/attempts.hpp"

namespace shoal {
namespace {

bool is_newer(const Sibling& left, const Sibling& right) {
  return std::tie(left.written, left.dot) > std::tie(right.written, right.dot);
}

/// Whether a sibling that `other` has not seen is left over from a request that was then applied again
/// elsewhere. The result of a transform stays if it may carry a write that `other` would lose without it.
bool is_leftover(const Sibling& sibling, const KeyState& other) {
  const WriteReceipt* receipt = other.find_receipt(sibling.request.lane);
  if (receipt == nullptr || receipt->request.sequence != sibling.request.sequence ||
      receipt->request.attempt <= sibling.request.attempt) {
    return false;
  }
  return !sibling.parent || (other.clock.covers(*sibling.parent) && other.find(*sibling.parent) == nullptr);
}

bool is_news(const Sibling& sibling, const KeyState& other) {
  return !other.clock.covers(sibling.dot) && !is_leftover(sibling, other);
}

/// Ages are counted from the newest receipt, so that every replica drops the same ones. That of a request
/// whose earlier try is unaccounted for has no age limit, and half the room to itself: the try may be on a
/// node that is down, or in the socket of one that is frozen.
void prune(std::vector<WriteReceipt>& receipts) {
  if (receipts.size() < 2) return;
  const UnixMs newest = std::ranges::max(receipts, {}, &WriteReceipt::written).written;
  const auto lasts = [](const WriteReceipt& receipt) { return follows_doubt(receipt.request.attempt); };
  std::erase_if(receipts, [&](const WriteReceipt& receipt) {
    return !lasts(receipt) && newest - receipt.written > receipt_life_ms;
  });
  while (receipts.size() > receipts_max) {
    const bool are_too_many =
        static_cast<std::size_t>(std::ranges::count_if(receipts, lasts)) > receipts_max / 2;
    receipts.erase(std::ranges::min_element(receipts, {}, [&](const WriteReceipt& receipt) {
      return std::pair(lasts(receipt) != are_too_many, receipt.written);
    }));
  }
}

void insert_receipt(std::vector<WriteReceipt>& receipts, const WriteReceipt& receipt) {
  const auto found = std::ranges::lower_bound(receipts, receipt.request.lane, {},
                                              [](const WriteReceipt& held) { return held.request.lane; });
  if (found == receipts.end() || found->request.lane != receipt.request.lane) {
    receipts.insert(found, receipt);
  } else if (std::tie(found->request, found->written) < std::tie(receipt.request, receipt.written)) {
    *found = receipt;
  }
}

}  // namespace

void KeyState::merge(const KeyState& other) {
  std::vector<Sibling> kept;
  for (const Sibling& sibling : siblings) {
    if (other.find(sibling.dot) != nullptr || is_news(sibling, other)) kept.push_back(sibling);
  }
  for (const Sibling& sibling : other.siblings) {
    if (is_news(sibling, *this)) kept.push_back(sibling);
  }
  std::ranges::sort(kept, is_newer);
  siblings = std::move(kept);
  clock.merge(other.clock);
  for (const WriteReceipt& receipt : other.receipts) insert_receipt(receipts, receipt);
  prune(receipts);
}

void KeyState::add(const Sibling& sibling) {
  clock.add(sibling.dot);
  siblings.insert(std::ranges::lower_bound(siblings, sibling, is_newer), sibling);
}

void KeyState::add(const WriteReceipt& receipt) {
  insert_receipt(receipts, receipt);
  prune(receipts);
}

const Sibling* KeyState::find(Dot dot) const {
  const auto found = std::ranges::find(siblings, dot, &Sibling::dot);
  return found == siblings.end() ? nullptr : &*found;
}

const WriteReceipt* KeyState::find_receipt(std::uint64_t lane) const {
  const auto found =
      std::ranges::find(receipts, lane, [](const WriteReceipt& held) { return held.request.lane; });
  return found == receipts.end() ? nullptr : &*found;
}

bool KeyState::has_applied(const RequestId& request) const {
  const WriteReceipt* receipt = find_receipt(request.lane);
  return receipt != nullptr && receipt->request.sequence >= request.sequence;
}

std::vector<const Sibling*> KeyState::live(UnixMs now, bool last_write_wins) const {
  std::vector<const Sibling*> found;
  for (const Sibling& sibling : siblings) {
    if (sibling.is_live(now)) found.push_back(&sibling);
    if (last_write_wins) break;
  }
  return found;
}

bool KeyState::is_reclaimable(UnixMs now) const {
  return std::ranges::all_of(siblings, [&](const Sibling& sibling) {
    return !sibling.is_live(now) && std::max(sibling.written, sibling.expires) + receipt_life_ms < now;
  });
}

}  // namespace shoal
