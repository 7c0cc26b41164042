#include "storage/writes/overlay.hpp"

#include <shoal/errors.hpp>
#include "storage/writes/merge_log.hpp"

namespace shoal {
namespace {

/// The siblings that a reader is shown, live or not.
std::span<const Sibling> shown_siblings(const KeyState& state, const Visibility& visibility) {
  std::size_t count = 0;
  while (count < state.siblings.size() && state.siblings[count].written >= visibility.shown_from) ++count;
  return {state.siblings.data(), visibility.last_write_wins ? std::min<std::size_t>(count, 1) : count};
}

bool has_expired(UnixMs expires, const Visibility& visibility) {
  return expires != 0 && expires <= visibility.now;
}

}  // namespace

Result<PushedRole> role_of_pushed(const KeyState& state, const Visibility& visibility) {
  const auto shown = shown_siblings(state, visibility);
  if (shown.empty()) return PushedRole::shown;
  for (const Sibling& sibling : shown) {
    if (!sibling.has_merges) continue;
    SHOAL_LET(log, MergeLog::after(&sibling));
    if (!log.hides_pushed(visibility.shown_from) &&
        !has_expired(log.expires(visibility.shown_from), visibility))
      return PushedRole::merged;
  }
  return PushedRole::hidden;
}

Result<PushedRole> role_of_pushed(std::string_view state, const Visibility& visibility) {
  if (state.empty()) return PushedRole::shown;
  SHOAL_LET(decoded, KeyState::decode(state));
  return role_of_pushed(decoded, visibility);
}

Result<std::vector<ShownValue>> overlay(const KeyState& state, const Visibility& visibility,
                                        std::optional<std::string_view> pushed,
                                        std::deque<std::string>& made) {
  std::vector<ShownValue> values;
  const auto shown = shown_siblings(state, visibility);
  if (shown.empty() && pushed) values.push_back({*pushed});
  for (const Sibling& sibling : shown) {
    if (!sibling.has_merges) {
      if (sibling.is_live(visibility.now)) values.push_back({*sibling.value, sibling.expires, sibling.dot});
      continue;
    }
    SHOAL_LET(log, MergeLog::after(&sibling));
    const UnixMs expires = log.expires(visibility.shown_from);
    if (has_expired(expires, visibility)) continue;
    SHOAL_LET(value, log.apply(visibility.shown_from, pushed));
    values.push_back({made.emplace_back(std::move(value)), expires, sibling.dot});
  }
  return values;
}

Result<std::optional<std::string_view>> overlay_newest(std::string_view state, const Visibility& visibility,
                                                       std::optional<std::string_view> pushed,
                                                       std::deque<std::string>& made) {
  if (state.empty()) return pushed;
  SHOAL_LET(newest, newest_sibling(state));
  if (!newest || newest->written < visibility.shown_from) return pushed;
  if (!newest->has_merges && newest->is_live(visibility.now)) return newest->value;
  SHOAL_LET(decoded, KeyState::decode(state));
  SHOAL_LET(values, overlay(decoded, visibility, pushed, made));
  return values.empty() ? std::nullopt : std::optional(values.front().value);
}

}  // namespace shoal
