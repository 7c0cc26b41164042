#pragma once

#include <shoal/extensions.hpp>

#include "storage/writes/context.hpp"
#include "storage/writes/key_state.hpp"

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

/// Who applies an update, and when.
struct UpdateStamp {
  RequestId request;
  UnixMs now = 0;
  bool last_write_wins = false;
  /// The coordinator's last dot, which is advanced.
  Dot* last_dot = nullptr;
};

/// Applies an update, unless `state` shows that its request has been applied. A failure changes nothing, and
/// is `timeout` if that cannot be told. `made` keeps a transform's result, which `state`
/// then refers to.
Result<> apply_update(KeyState& state, const KeyUpdate& update, const UpdateStamp& stamp, std::string& made);

}  // namespace shoal
