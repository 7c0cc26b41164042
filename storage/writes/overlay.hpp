#pragma once

#include <deque>
#include <span>

#include "storage/writes/key_state.hpp"

namespace shoal {

// What a reader sees of one key: its stored state, which holds only writes, laid over the record that was
// pushed. These are pure functions, and every read of a store that takes writes goes through them.
//
// A write is **shown** if it was made at or after `shown_from`. With none shown, the reader sees the pushed
// record. A shown put, delete or expired write hides it. Shown merges are applied to the last shown put or
// delete, or else to the pushed record. A store with no pushed records is the case of `pushed` being empty.
// A state that is malformed fails with `damaged`.

/// Which writes a reader sees.
struct Visibility {
  /// As Store::writes_shown_from() gives it.
  UnixMs shown_from = 0;
  UnixMs now = 0;
  bool last_write_wins = false;
};

struct ShownValue {
  std::string_view value;
  /// 0 for never.
  UnixMs expires = 0;
  /// Of the sibling that it comes from. Empty for the pushed record.
  std::optional<Dot> dot;
};

/// What the pushed record has to do with what a reader sees.
enum class PushedRole : std::uint8_t {
  shown,   ///< No write is, so the reader sees that record as it is, or nothing.
  merged,  ///< Merges are applied to it.
  hidden,  ///< It need not be read.
};

Result<PushedRole> role_of_pushed(const KeyState& state, const Visibility& visibility);
/// For an encoded state, which is empty for a key that was never written.
Result<PushedRole> role_of_pushed(std::string_view state, const Visibility& visibility);

/// The key's values, the newest first, and none if it is absent. They are views of the state, of `pushed`, or
/// of strings that are added to `made`.
Result<std::vector<ShownValue>> overlay(const KeyState& state, const Visibility& visibility,
                                        std::optional<std::string_view> pushed,
                                        std::deque<std::string>& made);

/// The first of those values, for an encoded state. It decodes little of a key that has a plain value.
Result<std::optional<std::string_view>> overlay_newest(std::string_view state, const Visibility& visibility,
                                                       std::optional<std::string_view> pushed,
                                                       std::deque<std::string>& made);

}  // namespace shoal
