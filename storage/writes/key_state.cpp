#include "storage/writes/key_state.hpp"

#include <algorithm>
#include <array>
#include <tuple>
#include <utility>

#include <shoal/errors.hpp>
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

/// The encoding is described in docs/internals/formats.md.
enum Flag : std::uint64_t {
  has_value = 1,
  has_expiry = 2,
  has_parent = 4,
  has_receipt = 8,
  is_merge_log = 16
};

/// Writers are drawn at random, so none is this one.
constexpr Dot dot_of_pushed{1, 1};

/// Appends fields to a string through a buffer, since appending each byte to it costs several times as much.
class FieldWriter {
 public:
  explicit FieldWriter(std::string& out) : out_(out) {}

  void varint(std::uint64_t number) {
    make_room();
    for (; number >= 0x80; number >>= 7) *end_++ = static_cast<char>(number | 0x80);
    *end_++ = static_cast<char>(number);
  }

  void fixed(std::uint64_t number) {
    make_room();
    end_ = std::copy_n(reinterpret_cast<const char*>(&number), sizeof number, end_);
  }

  void dot(Dot dot) {
    fixed(dot.writer);
    varint(dot.counter);
  }

  void request(const RequestId& request) {
    fixed(request.lane);
    varint(request.sequence);
    varint(request.attempt);
  }

  void bytes(std::string_view bytes) {
    varint(bytes.size());
    flush();
    out_ += bytes;
  }

  void flush() { out_.append(buffer_.data(), std::exchange(end_, buffer_.data()) - buffer_.data()); }

 private:
  static constexpr std::size_t field_bytes_max = 10;

  void make_room() {
    if (end_ + field_bytes_max > buffer_.data() + buffer_.size()) flush();
  }

  std::string& out_;
  std::array<char, 128> buffer_;
  char* end_ = buffer_.data();
};

RequestId read_request(FieldReader& in) {
  return {in.fixed(), in.varint(), in.varint()};
}

/// Gives its flags.
std::uint64_t read_sibling(FieldReader& in, Sibling& sibling) {
  const std::uint64_t flags = in.varint();
  sibling.dot = {in.fixed(), in.varint()};
  sibling.written = in.varint();
  sibling.request = read_request(in);
  if ((flags & has_expiry) != 0) sibling.expires = in.varint();
  if ((flags & has_parent) != 0) sibling.parent = Dot{in.fixed(), in.varint()};
  if ((flags & has_value) != 0) sibling.value = in.bytes(in.varint());
  sibling.has_merges = (flags & is_merge_log) != 0;
  return flags;
}

Error malformed() {
  return {ErrorCode::damaged, "a stored record is malformed"};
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

bool KeyState::is_absorbed(UnixMs horizon, UnixMs now) const {
  return std::ranges::all_of(siblings, [&](const Sibling& sibling) {
    return sibling.written < horizon && sibling.written + receipt_life_ms < now;
  });
}

std::string KeyState::encode() const {
  std::string out;
  if (clock.dots().empty()) return out;
  std::size_t bytes = 16 + 20 * clock.dots().size() + 32 * receipts.size();
  for (const Sibling& sibling : siblings) bytes += 80 + sibling.value.value_or("").size();
  out.reserve(bytes);
  append_encoded(out);
  return out;
}

/// What a sibling already says is not stored again as a receipt, or in the clock.
void KeyState::append_encoded(std::string& out) const {
  if (clock.dots().empty()) return;
  const auto sibling_of = [&](const WriteReceipt& receipt) {
    return std::ranges::find(siblings, receipt, [](const Sibling& sibling) {
      return WriteReceipt{sibling.request, sibling.written};
    });
  };
  FieldWriter fields(out);
  fields.varint(siblings.size());
  for (const Sibling& sibling : siblings) {
    const WriteReceipt own{sibling.request, sibling.written};
    const bool is_receipt =
        &*sibling_of(own) == &sibling && std::ranges::find(receipts, own) != receipts.end();
    fields.varint((sibling.value ? has_value : Flag{}) | (sibling.expires != 0 ? has_expiry : Flag{}) |
                  (sibling.parent ? has_parent : Flag{}) | (is_receipt ? has_receipt : Flag{}) |
                  (sibling.has_merges ? is_merge_log : Flag{}));
    fields.dot(sibling.dot);
    fields.varint(sibling.written);
    fields.request(sibling.request);
    if (sibling.expires != 0) fields.varint(sibling.expires);
    if (sibling.parent) fields.dot(*sibling.parent);
    if (sibling.value) fields.bytes(*sibling.value);
  }
  const auto is_other_dot = [&](Dot dot) { return find(dot) == nullptr; };
  fields.varint(std::ranges::count_if(clock.dots(), is_other_dot));
  for (const Dot dot : clock.dots()) {
    if (is_other_dot(dot)) fields.dot(dot);
  }
  const auto is_other_receipt = [&](const WriteReceipt& receipt) {
    return sibling_of(receipt) == siblings.end();
  };
  fields.varint(std::ranges::count_if(receipts, is_other_receipt));
  for (const WriteReceipt& receipt : receipts) {
    if (!is_other_receipt(receipt)) continue;
    fields.request(receipt.request);
    fields.varint(receipt.written);
  }
  fields.flush();
}

Result<KeyState> KeyState::decode(std::string_view bytes) {
  KeyState state;
  SHOAL_TRY(state.assign(bytes));
  return state;
}

/// Flattened, so that the reader stays in registers.
[[gnu::flatten]] Result<> KeyState::assign(std::string_view bytes) {
  clock.clear();
  siblings.clear();
  receipts.clear();
  if (bytes.empty()) return {};
  FieldReader in(bytes);
  for (std::uint64_t left = in.count(); left > 0 && in.ok(); --left) {
    Sibling& sibling = siblings.emplace_back();
    if ((read_sibling(in, sibling) & has_receipt) != 0)
      receipts.push_back({sibling.request, sibling.written});
  }
  clock.add_written(in);
  for (const Sibling& sibling : siblings) clock.add(sibling.dot);
  for (std::uint64_t left = in.count(); left > 0 && in.ok(); --left)
    receipts.push_back({read_request(in), in.varint()});
  if (!in.finished() || receipts.size() > receipts_max) return malformed();
  if (receipts.size() > 1) std::ranges::sort(receipts, {}, &WriteReceipt::request);
  return {};
}

Result<std::optional<std::string_view>> newest_value(std::string_view state, UnixMs now,
                                                     bool last_write_wins) {
  FieldReader in(state);
  for (std::uint64_t left = state.empty() ? 0 : in.count(); left > 0; --left) {
    Sibling sibling;
    read_sibling(in, sibling);
    if (!in.ok()) return malformed();
    if (sibling.is_live(now)) return sibling.value;
    if (last_write_wins) break;
  }
  return std::optional<std::string_view>();
}

[[gnu::flatten]] Result<std::optional<Sibling>> newest_sibling(std::string_view state) {
  std::optional<Sibling> sibling;
  if (state.empty()) return sibling;
  FieldReader in(state);
  if (in.count() > 0) read_sibling(in, sibling.emplace());
  if (!in.ok()) return malformed();
  return sibling;
}

std::string state_of_pushed(std::string_view value) {
  return KeyState{{dot_of_pushed}, {{.dot = dot_of_pushed, .value = value}}}.encode();
}

bool is_only_pushed(const KeyState& state) {
  return state.clock == Clock{dot_of_pushed};
}

}  // namespace shoal
