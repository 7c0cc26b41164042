#pragma once

#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>

namespace shoal {

/// Seven bits a byte, the lowest first.
inline void put_varint(std::string& out, std::uint64_t number) {
  for (; number >= 0x80; number >>= 7) out.push_back(static_cast<char>(number | 0x80));
  out.push_back(static_cast<char>(number));
}

/// Eight bytes, little-endian.
inline void put_fixed(std::string& out, std::uint64_t number) {
  out.append(reinterpret_cast<const char*>(&number), sizeof number);
}

/// Takes fields from the front of some bytes. Past their end it gives zeros, and is no longer ok().
class FieldReader {
 public:
  explicit FieldReader(std::string_view bytes) : rest_(bytes) {}

  bool ok() const { return ok_; }
  bool finished() const { return ok_ && rest_.empty(); }

  std::string_view bytes(std::uint64_t count) {
    ok_ &= count <= rest_.size();
    if (!ok_) return {};
    const std::string_view taken = rest_.substr(0, count);
    rest_.remove_prefix(count);
    return taken;
  }

  std::uint64_t fixed() {
    std::uint64_t number = 0;
    if (const auto taken = bytes(sizeof number); ok_) std::memcpy(&number, taken.data(), sizeof number);
    return number;
  }

  std::uint64_t varint() {
    std::uint64_t number = 0;
    for (unsigned shift = 0; shift < 64 && !rest_.empty(); shift += 7) {
      const auto byte = static_cast<unsigned char>(rest_.front());
      rest_.remove_prefix(1);
      number |= std::uint64_t{byte & 0x7fU} << shift;
      if (byte < 0x80) return number;
    }
    ok_ = false;
    return 0;
  }

  /// A count of items that each take a byte or more, so that it is safe to reserve room for them.
  std::uint64_t count() {
    const std::uint64_t number = varint();
    ok_ &= number <= rest_.size();
    return ok_ ? number : 0;
  }

 private:
  std::string_view rest_;
  bool ok_ = true;
};

}  // namespace shoal
