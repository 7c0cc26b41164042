#include "actors/routing/packed.hpp"

#include <shoal/errors.hpp>
#include "actors/routing/protocols.hpp"
#include "storage/base/limits.hpp"

namespace shoal {
namespace {

constexpr std::size_t spare_bytes = 320;

template <class Items>
std::size_t content_bytes(const Items& items) {
  std::size_t bytes = 0;
  for (const std::optional<std::string_view> item : items) bytes += item ? item->size() : 0;
  return bytes;
}

template <class Items>
void pack_items(wire::Packed::Builder out, const Items& items) {
  auto sizes = out.initSizes(items.size());
  char* next = out.initBytes(content_bytes(items)).asChars().begin();
  unsigned index = 0;
  for (const std::optional<std::string_view> item : items) {
    sizes.set(index++, item ? item->size() : wire::Packed::MISSING);
    if (item) next += item->copy(next, item->size());
  }
}

Error malformed() {
  return make_error(ErrorCode::failed, "a message's sizes do not fit its keys or values");
}

}  // namespace

std::size_t packed_bytes(const Keys& keys) {
  return content_bytes(keys) + keys.size() * sizeof(std::uint32_t) + spare_bytes;
}

std::size_t packed_bytes(const FoundValues& values) {
  return content_bytes(values) + values.size() * sizeof(std::uint32_t) + spare_bytes;
}

void pack(wire::Packed::Builder out, const Keys& keys) {
  pack_items(out, keys);
}

void pack(wire::Packed::Builder out, const FoundValues& values) {
  pack_items(out, values);
}

Result<> unpack_keys(wire::Packed::Reader in, Keys& into) {
  const auto sizes = in.getSizes();
  SHOAL_TRY(check_key_count(sizes.size()));
  into.clear();
  into.reserve(sizes.size());
  std::string_view rest = as_view(in.getBytes());
  for (const std::uint32_t size : sizes) {
    if (size > rest.size()) return malformed();
    if (size > key_bytes_max) return check_key(rest.substr(0, size));
    into.push_back(rest.substr(0, size));
    rest.remove_prefix(size);
  }
  return {};
}

Result<> unpack_values(wire::Packed::Reader in, std::size_t count, FoundValues& into) {
  const auto sizes = in.getSizes();
  if (sizes.size() != count) return malformed();
  into.clear();
  into.reserve(count);
  std::string_view rest = as_view(in.getBytes());
  for (const std::uint32_t size : sizes) {
    auto& value = into.emplace_back();
    if (size == wire::Packed::MISSING) continue;
    if (size > rest.size()) return malformed();
    value = rest.substr(0, size);
    rest.remove_prefix(size);
  }
  return {};
}

Result<> check_key_count(std::size_t count) {
  if (count <= get_keys_max) return {};
  return make_error(ErrorCode::too_large, "{} keys is past the limit of {} in one request", count,
                    get_keys_max);
}

Result<> check_key(std::string_view key) {
  if (key.size() <= key_bytes_max) return {};
  return make_error(ErrorCode::too_large, "the key {} is past the limit of 64 KiB", quote(key));
}

Error too_many_value_bytes() {
  return {ErrorCode::too_large,
          "the values are past the limit of 96 MiB, or of a sixteenth of the node's memory. Ask for fewer "
          "keys at once."};
}

}  // namespace shoal
