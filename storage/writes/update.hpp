#pragma once

#include <shoal/extensions.hpp>

#include "storage/writes/context.hpp"
#include "storage/writes/overlay.hpp"

namespace shoal {

inline constexpr std::size_t siblings_max = 64;
/// For all of a key's siblings together, so that its state fits in a message.
inline constexpr std::size_t sibling_bytes_max = std::size_t{96} << 20;

/// One client's change to one key.
struct KeyUpdate {
  struct Value {
    std::string_view bytes;
    /// 0 for never.
    UnixMs expires = 0;
  };

  /// None to delete the key. Several become siblings, the newest first.
  std::vector<Value> values;
  /// If given, only what that read saw is replaced. Otherwise all is.
  std::optional<ReadContext> context;
  /// Refuses the update if the key holds anything that the context has not seen.
  bool conditional = false;
  /// Makes the new value from the newest one, with the first of `values` as its argument. Other siblings
  /// stay, and so does the expiry unless a new one is given.
  const TransformFunction* transform = nullptr;

  /// Whether it depends on, or keeps, values that are there. If not, their dots are enough.
  bool needs_values() const { return transform != nullptr || (context && !conditional); }
};

/// What lies under the writes of a hybrid store.
struct PushedBase {
  /// The live one, or 0.
  std::uint64_t version = 0;
  UnixMs shown_from = 0;
  /// The latest as-of time of any version. A write that is made after a version must show on it, even if the
  /// coordinator's clock is slow.
  UnixMs written_min = 0;
  /// No reader is shown a write from before this.
  UnixMs absorbed = 0;
  /// The key's. Only a transform needs it, and only if role_of_pushed() says so.
  std::optional<std::string_view> record;
};

/// Who applies an update, and when.
struct UpdateStamp {
  RequestId request;
  UnixMs now = 0;
  bool last_write_wins = false;
  /// The coordinator's last dot, which is advanced.
  Dot* last_dot = nullptr;
  /// Empty unless the store is hybrid.
  std::optional<PushedBase> base;

  Visibility visibility() const { return {base ? base->shown_from : 0, now, last_write_wins}; }
};

/// Applies an update, unless `state` shows that its request has been applied. A failure changes nothing, and
/// is `timeout` if that cannot be told. `made` keeps a transform's result, which `state`
/// then refers to.
Result<> apply_update(KeyState& state, const KeyUpdate& update, const UpdateStamp& stamp, std::string& made);

/// What the transform of the stamp's request made, unless a later write has replaced it.
Result<std::optional<std::string>> transform_result(const KeyState& state, const UpdateStamp& stamp);

}  // namespace shoal
