// The layout is in docs/internals/formats.md.

#include <algorithm>

#include "storage/writes/key_state.hpp"

namespace shoal {
namespace {

enum Flag : std::uint64_t { has_value = 1, has_expiry = 2, has_parent = 4, has_receipt = 8 };

void put_dot(std::string& out, Dot dot) {
  put_fixed(out, dot.writer);
  put_varint(out, dot.counter);
}

void put_request(std::string& out, const RequestId& request) {
  put_fixed(out, request.lane);
  put_varint(out, request.sequence);
  put_varint(out, request.attempt);
}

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
  return flags;
}

Error malformed() {
  return {ErrorCode::damaged, "a stored record is malformed"};
}

}  // namespace

std::string KeyState::encode() const {
  std::string out;
  if (clock.dots().empty()) return out;
  std::size_t bytes = 16 + 20 * clock.dots().size() + 32 * receipts.size();
  for (const Sibling& sibling : siblings) bytes += 80 + sibling.value.value_or("").size();
  out.reserve(bytes);

  // What a sibling already says is not stored again as a receipt, or in the clock.
  std::vector<WriteReceipt> other_receipts = receipts;
  put_varint(out, siblings.size());
  for (const Sibling& sibling : siblings) {
    const bool is_receipt = std::erase(other_receipts, WriteReceipt{sibling.request, sibling.written}) > 0;
    put_varint(out, (sibling.value ? has_value : Flag{}) | (sibling.expires != 0 ? has_expiry : Flag{}) |
                        (sibling.parent ? has_parent : Flag{}) | (is_receipt ? has_receipt : Flag{}));
    put_dot(out, sibling.dot);
    put_varint(out, sibling.written);
    put_request(out, sibling.request);
    if (sibling.expires != 0) put_varint(out, sibling.expires);
    if (sibling.parent) put_dot(out, *sibling.parent);
    if (!sibling.value) continue;
    put_varint(out, sibling.value->size());
    out += *sibling.value;
  }
  Clock other_dots;
  for (const Dot dot : clock.dots()) {
    if (find(dot) == nullptr) other_dots.add(dot);
  }
  other_dots.write(out);
  put_varint(out, other_receipts.size());
  for (const WriteReceipt& receipt : other_receipts) {
    put_request(out, receipt.request);
    put_varint(out, receipt.written);
  }
  return out;
}

Result<KeyState> KeyState::decode(std::string_view bytes) {
  KeyState state;
  if (bytes.empty()) return state;
  FieldReader in(bytes);
  for (std::uint64_t left = in.count(); left > 0 && in.ok(); --left) {
    Sibling& sibling = state.siblings.emplace_back();
    if ((read_sibling(in, sibling) & has_receipt) != 0)
      state.receipts.push_back({sibling.request, sibling.written});
  }
  state.clock = Clock::read(in);
  for (const Sibling& sibling : state.siblings) state.clock.add(sibling.dot);
  for (std::uint64_t left = in.count(); left > 0 && in.ok(); --left)
    state.receipts.push_back({read_request(in), in.varint()});
  if (!in.finished() || state.receipts.size() > receipts_max) return malformed();
  std::ranges::sort(state.receipts, {}, &WriteReceipt::request);
  return state;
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

}  // namespace shoal
