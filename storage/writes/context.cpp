#include "storage/writes/context.hpp"

#include <shoal/errors.hpp>
#include "storage/base/checksum.hpp"

namespace shoal {
namespace {

constexpr std::string_view digits = "0123456789abcdef";
constexpr std::uint64_t plain_context_format = 1;
constexpr std::uint64_t versioned_context_format = 2;
constexpr std::size_t seal_bytes = 4;

std::string seal_of(std::string_view content, std::string_view key) {
  std::string seal;
  put_fixed(seal, checksum(content) ^ checksum(key));
  return seal.substr(0, seal_bytes);
}

/// Empty for text that is not hexadecimal.
std::string from_hex(std::string_view text) {
  if (text.size() % 2 != 0 || text.find_first_not_of(digits) != std::string_view::npos) return {};
  std::string bytes;
  for (std::size_t at = 0; at < text.size(); at += 2)
    bytes.push_back(static_cast<char>(digits.find(text[at]) << 4 | digits.find(text[at + 1])));
  return bytes;
}

}  // namespace

std::string ReadContext::encode(std::uint64_t generation, std::string_view key) const {
  std::string bytes;
  const std::uint64_t format = version != 0 ? versioned_context_format : plain_context_format;
  put_varint(bytes, format << 1 | (had_value ? 1 : 0));
  put_varint(bytes, generation);
  if (version != 0) put_varint(bytes, version);
  clock.write(bytes);
  bytes += seal_of(bytes, key);
  std::string text;
  for (const unsigned char byte : bytes) text.append({digits[byte >> 4], digits[byte & 15]});
  return text;
}

Result<ReadContext> ReadContext::decode(std::string_view text, std::uint64_t generation,
                                        std::string_view key) {
  const std::string bytes = from_hex(text);
  const std::string_view content = std::string_view(bytes).substr(0, bytes.size() - seal_bytes);
  FieldReader in(content);
  const std::uint64_t header = in.varint();
  const std::uint64_t its_generation = in.varint();
  const bool has_version = header >> 1 == versioned_context_format;
  const std::uint64_t its_version = has_version ? in.varint() : 0;
  ReadContext context{Clock::read(in), (header & 1) != 0, its_version};
  if (!in.finished() || (!has_version && header >> 1 != plain_context_format) ||
      bytes.substr(content.size()) != seal_of(content, key)) {
    return invalid("{} is not a context of the key {}.\nA read of the key gives one.", quote(text),
                   quote(key));
  }
  if (its_generation != generation) {
    return make_error(ErrorCode::conflict,
                      "the context of {} is from another store, or from before this one was emptied.\n"
                      "Nothing was written. Read the key again.",
                      quote(key));
  }
  return context;
}

}  // namespace shoal
