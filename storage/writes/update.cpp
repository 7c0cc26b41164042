#include "storage/writes/update.hpp"

#include <algorithm>
#include <span>

#include <shoal/errors.hpp>
#include "storage/json/raw_json.hpp"
#include "storage/writes/attempts.hpp"
#include "storage/writes/merge_log.hpp"
#include "storage/writes/transforms.hpp"

namespace shoal {
namespace {

bool is_unchanged(const KeyState& state, const ReadContext& context) {
  // With no sibling left, a value that was read has since been deleted and reclaimed. But a version that is
  // kept holds back the writes that show on it, so there the value was the pushed record.
  if (state.siblings.empty()) return !context.had_value || context.version != 0;
  return std::ranges::all_of(state.siblings,
                             [&](const Sibling& sibling) { return context.clock.covers(sibling.dot); });
}

Result<> check_room(std::size_t siblings, std::size_t bytes) {
  if (siblings <= siblings_max && bytes <= sibling_bytes_max) return {};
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

Result<> check_condition(const KeyState& state, const ReadContext& context, const UpdateStamp& stamp) {
  if (context.version != (stamp.base ? stamp.base->version : 0)) {
    return make_error(ErrorCode::conflict,
                      "another version has gone live since that read.\nNothing was written. Read it again.");
  }
  if (is_unchanged(state, context)) return {};
  return make_error(ErrorCode::conflict,
                    "it has been written since that read.\nNothing was written. Read it again.");
}

/// The object that a hybrid store keeps field by field. A patch that is no object replaces the whole value.
std::optional<std::string_view> patch_to_log(const KeyUpdate& update, const UpdateStamp& stamp) {
  const auto* function = update.transform->target<decltype(&merge_patch)>();
  if (!stamp.base || function == nullptr || *function != &merge_patch) return std::nullopt;
  const auto patch = check_json(update.values.front().bytes);
  return patch && patch->starts_with('{') ? std::optional(*patch) : std::nullopt;
}

/// Turns `result`, which has the transform's argument, into what is stored. Its parent is the sibling that it
/// takes the place of. It may raise the result's time.
Result<> transform_into(Sibling& result, const KeyState& state, const KeyUpdate& update,
                        const UpdateStamp& stamp, std::string& made) {
  std::deque<std::string> merged;
  SHOAL_LET(shown,
            overlay(state, stamp.visibility(), stamp.base ? stamp.base->record : std::nullopt, merged));
  const ShownValue* newest = shown.empty() ? nullptr : &shown.front();
  SHOAL_LET(bytes,
            run_transform(*update.transform, newest != nullptr ? std::optional(newest->value) : std::nullopt,
                          result.value.value_or("")));
  // A write that is dead or hidden here still counts on other versions.
  const Sibling* parent = newest != nullptr && newest->dot        ? state.find(*newest->dot)
                          : stamp.base && !state.siblings.empty() ? &state.siblings.front()
                                                                  : nullptr;
  if (parent != nullptr) result.parent = parent->dot;

  if (const auto patch = patch_to_log(update, stamp)) {
    SHOAL_LET(log, MergeLog::after(parent));
    if (const UnixMs expires = log.expires(0); expires != 0 && expires <= stamp.now) {
      if (parent->has_merges && result.written == parent->written) ++result.written;
      log.restart(result.written);
    }
    log.add(*patch, result.written, result.expires);
    log.forget_before(stamp.base->absorbed);
    bytes = log.encode();
    result.expires = log.expires(0);
    result.has_merges = true;
  } else if (newest != nullptr && result.expires == 0) {
    result.expires = newest->expires;
  }
  result.value = made = std::move(bytes);
  return {};
}

Result<> apply_new(KeyState& state, const KeyUpdate& update, const UpdateStamp& stamp, std::string& made) {
  if (update.conditional) SHOAL_TRY(check_condition(state, *update.context, stamp));
  // Never older than what it has seen, whatever the clocks of the nodes say.
  UnixMs written = std::max({stamp.now, stamp.base ? stamp.base->written_min : 0,
                             state.siblings.empty() ? 0 : state.siblings.front().written});
  Sibling newest{.written = written};
  if (!update.values.empty()) {
    newest.expires = update.values.front().expires;
    newest.value = update.values.front().bytes;
  }
  if (update.transform != nullptr) {
    SHOAL_TRY(transform_into(newest, state, update, stamp, made));
    written = newest.written;
  }
  const auto older = std::span(update.values).subspan(update.values.empty() ? 0 : 1);

  const auto is_replaced = [&](const Sibling& sibling) {
    // Merges outlive an expiry on the versions that are not shown it.
    const bool is_dead = !sibling.is_live(stamp.now) && !sibling.has_merges;
    if (!update.needs_values() || stamp.last_write_wins || is_dead) return true;
    if (update.transform != nullptr) return sibling.dot == newest.parent;
    return update.context->clock.covers(sibling.dot);
  };
  std::size_t count = 1 + older.size();
  std::size_t bytes = newest.value.value_or("").size();
  for (const KeyUpdate::Value& value : older) bytes += value.bytes.size();
  for (const Sibling& sibling : state.siblings) {
    if (is_replaced(sibling)) continue;
    ++count;
    bytes += sibling.value.value_or("").size();
  }
  SHOAL_TRY(check_room(count, bytes));

  std::erase_if(state.siblings, is_replaced);
  if (update.context && update.transform == nullptr) state.clock.merge(update.context->clock);
  if (!state.siblings.empty() && written == state.siblings.front().written) ++written;
  for (auto value = older.rbegin(); value != older.rend(); ++value)
    add_stamped(state, {.written = written, .expires = value->expires, .value = value->bytes}, stamp);
  newest.written = written;
  add_stamped(state, newest, stamp);
  state.add(WriteReceipt{stamp.request, written});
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

Result<std::optional<std::string>> transform_result(const KeyState& state, const UpdateStamp& stamp) {
  const auto own = std::ranges::find_if(state.siblings, [&](const Sibling& sibling) {
    return sibling.request.lane == stamp.request.lane && sibling.request.sequence == stamp.request.sequence;
  });
  if (own == state.siblings.end() || !own->value) return std::optional<std::string>();
  if (!own->has_merges) return std::optional<std::string>(*own->value);
  SHOAL_LET(log, MergeLog::after(&*own));
  SHOAL_LET(value, log.apply(stamp.visibility().shown_from, stamp.base ? stamp.base->record : std::nullopt));
  return std::optional(std::move(value));
}

}  // namespace shoal
