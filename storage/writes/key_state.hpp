#pragma once

#include <chrono>
#include <optional>
#include <shoal/result.hpp>
#include <string_view>

#include "storage/writes/clock.hpp"

namespace shoal {

/// Wall-clock time. It orders siblings, ends expiry, and says which versions of a hybrid store a write shows
/// on.
using UnixMs = std::uint64_t;

/// A write is not sent again after this long, and its receipt lasts three times as long.
inline constexpr std::chrono::seconds retry_window{20};
inline constexpr UnixMs receipt_life_ms = 60'000;
inline constexpr std::size_t receipts_max = 256;
/// What a buffer of states reserves for each.
inline constexpr std::size_t usual_state_bytes = 256;

/// Names one try at one client request. A client's lane has one request under way at a time, and a lane
/// whose request had to be sent again is never used for another.
struct RequestId {
  std::uint64_t lane = 0;
  std::uint64_t sequence = 0;
  std::uint64_t attempt = 0;

  auto operator<=>(const RequestId&) const = default;
};

/// A write that no later write has replaced.
struct Sibling {
  Dot dot;
  UnixMs written = 0;
  /// 0 for never.
  UnixMs expires = 0;
  RequestId request;
  /// For the result of a transform, the sibling that it was made from.
  std::optional<Dot> parent;
  /// Empty for a tombstone.
  std::optional<std::string_view> value;
  /// Whether `value` is a MergeLog, which overlay() turns into what a reader sees. `written` is then the time
  /// of its last merge.
  bool has_merges = false;

  /// For a reader who is shown every write.
  bool is_live(UnixMs now) const { return value && (expires == 0 || now < expires); }
  bool operator==(const Sibling&) const = default;
};

/// Shows that a request was applied, so that it is not applied again.
struct WriteReceipt {
  RequestId request;
  UnixMs written = 0;

  bool operator==(const WriteReceipt&) const = default;
};

/// All that a replica keeps for one key: a dotted version vector set. Values are views, of the bytes that
/// it was decoded or made from. A default one is a key that was never written.
struct KeyState {
  /// Covers every sibling, and every write that they replaced.
  Clock clock;
  /// The newest first.
  std::vector<Sibling> siblings;
  /// The last from each lane, in order of lane.
  std::vector<WriteReceipt> receipts;

  /// No bytes are the default state. Fails with `damaged`.
  static Result<KeyState> decode(std::string_view bytes);
  static Result<KeyState> decode(std::string&& bytes) = delete;
  /// The same into this one, whose room is used again. After a failure it is of no other use.
  Result<> assign(std::string_view bytes);
  Result<> assign(std::string&& bytes) = delete;
  /// Equal states give equal bytes.
  std::string encode() const;
  void append_encoded(std::string& out) const;

  /// Keeps each sibling that both have, or that the other has not seen. Replicas that go on merging each
  /// other's states become equal.
  void merge(const KeyState& other);

  /// Adds a write, which replaces no sibling by itself.
  void add(const Sibling& sibling);
  void add(const WriteReceipt& receipt);

  const Sibling* find(Dot dot) const;
  const WriteReceipt* find_receipt(std::uint64_t lane) const;
  /// Whether any attempt at the request, or a later request from its lane, has been applied.
  bool has_applied(const RequestId& request) const;

  /// What a reader is given, the newest first. If the last write wins, that is one value at most.
  std::vector<const Sibling*> live(UnixMs now, bool last_write_wins) const;

  /// Whether every sibling has been dead for so long that no retry can still need its receipt.
  bool is_reclaimable(UnixMs now) const;
  /// The same in a hybrid store: whether every write, live or dead, was made before `horizon` and so long
  /// ago.
  bool is_absorbed(UnixMs horizon, UnixMs now) const;

  bool operator==(const KeyState&) const = default;
};

/// The first of KeyState::live(), without the cost of decoding the rest.
Result<std::optional<std::string_view>> newest_value(std::string_view state, UnixMs now,
                                                     bool last_write_wins);

/// The first sibling, live or not, without the cost of decoding the rest.
Result<std::optional<Sibling>> newest_sibling(std::string_view state);

// Where each version has writes of its own, a pushed record travels as a state. Every replica gives the same,
// so a write replaces it like any other.

std::string state_of_pushed(std::string_view value);
/// Whether no write has a part in the state. Such a state is never stored.
bool is_only_pushed(const KeyState& state);

}  // namespace shoal
