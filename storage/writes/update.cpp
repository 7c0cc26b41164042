#include "storage/writes/update.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/writes/attempts.hpp"
#include "storage/writes/transforms.hpp"

namespace shoal {
namespace {

bool is_unchanged(const KeyState& state, const ReadContext& context) {
  // With no sibling left, a value that was read has since been deleted and reclaimed.
  if (state.siblings.empty()) return !context.had_value;
  return std::ranges::all_of(state.siblings,
                             [&](const Sibling& sibling) { return context.clock.covers(sibling.dot); });
}

Result<> check_room(const std::vector<Sibling>& siblings) {
  std::size_t bytes = 0;
  for (const Sibling& sibling : siblings) bytes += sibling.value.value_or("").size();
  if (siblings.size() <= siblings_max && bytes <= sibling_bytes_max) return {};
  return make_error(ErrorCode::too_large,
                    "its siblings would pass the limit of {}, or of 96 MiB.\nRead it, and write with the "
                    "context of that read.",
                    siblings_max);
}

void add_stamped(KeyState& state, Sibling sibling, const UpdateStamp& stamp) {
  ++stamp.last_dot->counter;
  sibling.dot = *stamp.last_dot;
  sibling.request = stamp.request;
  state.add(sibling);
}

/// The siblings that an update adds, as yet without their dots.
Result<std::vector<Sibling>> make_siblings(const KeyUpdate& update, const Sibling* newest,
                                           std::string& made) {
  std::vector<Sibling> siblings;
  siblings.reserve(update.values.size());
  for (const KeyUpdate::Value& value : update.values)
    siblings.push_back({.expires = value.expires, .value = value.bytes});
  if (siblings.empty()) siblings.emplace_back();
  if (update.transform == nullptr) return siblings;

  Sibling& result = siblings.front();
  SHOAL_LET(bytes, run_transform(*update.transform, newest != nullptr ? newest->value : std::nullopt,
                                 result.value.value_or("")));
  result.value = made = std::move(bytes);
  if (newest != nullptr) result.parent = newest->dot;
  if (newest != nullptr && result.expires == 0) result.expires = newest->expires;
  return siblings;
}

Result<> apply_new(KeyState& state, const KeyUpdate& update, const UpdateStamp& stamp, std::string& made) {
  if (update.conditional && !is_unchanged(state, *update.context)) {
    return make_error(ErrorCode::conflict,
                      "it has been written since that read.\nNothing was written. Read it again.");
  }
  const auto live = state.live(stamp.now, stamp.last_write_wins);
  const Sibling* newest = live.empty() ? nullptr : live.front();
  SHOAL_LET(added, make_siblings(update, newest, made));

  KeyState next = state;
  std::erase_if(next.siblings, [&](const Sibling& sibling) {
    if (!update.needs_values() || stamp.last_write_wins || !sibling.is_live(stamp.now)) return true;
    if (update.transform != nullptr) return sibling.dot == newest->dot;
    return update.context->clock.covers(sibling.dot);
  });
  if (update.context && update.transform == nullptr) next.clock.merge(update.context->clock);
  // Never older than what it has seen, whatever the clocks of the nodes say.
  UnixMs written = state.siblings.empty() ? stamp.now : std::max(stamp.now, state.siblings.front().written);
  if (!next.siblings.empty() && written == next.siblings.front().written) ++written;
  for (auto sibling = added.rbegin(); sibling != added.rend(); ++sibling) {
    sibling->written = written;
    add_stamped(next, *sibling, stamp);
  }
  SHOAL_TRY(check_room(next.siblings));
  next.add(WriteReceipt{stamp.request, written});
  state = std::move(next);
  return {};
}

/// Takes over the result of an earlier attempt, so that an attempt in between counts as a leftover.
void claim(KeyState& state, const RequestId& applied, const UpdateStamp& stamp) {
  const std::vector<Sibling> before = state.siblings;
  std::erase_if(state.siblings, [&](const Sibling& sibling) { return sibling.request == applied; });
  for (auto sibling = before.rbegin(); sibling != before.rend(); ++sibling) {
    if (sibling->request == applied) add_stamped(state, *sibling, stamp);
  }
  state.add(WriteReceipt{stamp.request, stamp.now});
}

/// Whether a receipt that a retry could still need may have been pushed out by newer ones.
bool may_have_forgotten(const KeyState& state, UnixMs now) {
  // Each kind is pushed out oldest first, so one that has grown old shows that no younger one of its kind has
  // gone.
  const auto has_old = [&](bool lasting) {
    return std::ranges::any_of(state.receipts, [&](const WriteReceipt& held) {
      return follows_doubt(held.request.attempt) == lasting && held.written + receipt_life_ms <= now;
    });
  };
  const auto lasting = static_cast<std::size_t>(std::ranges::count_if(
      state.receipts, follows_doubt, [](const WriteReceipt& held) { return held.request.attempt; }));
  return state.receipts.size() >= receipts_max && ((lasting <= receipts_max / 2 && !has_old(false)) ||
                                                   (lasting >= receipts_max / 2 && !has_old(true)));
}

}  // namespace

Result<> apply_update(KeyState& state, const KeyUpdate& update, const UpdateStamp& stamp, std::string& made) {
  if (state.has_applied(stamp.request)) {
    const RequestId applied = state.find_receipt(stamp.request.lane)->request;
    if (applied.sequence == stamp.request.sequence &&
        tries_before(applied.attempt) + 1 < tries_before(stamp.request.attempt))
      claim(state, applied, stamp);
    return {};
  }
  if (follows_doubt(stamp.request.attempt) && may_have_forgotten(state, stamp.now)) {
    return make_error(ErrorCode::timeout,
                      "too many clients are writing it to tell whether a retry is needed");
  }
  return apply_new(state, update, stamp, made);
}

}  // namespace shoal
