#include "storage/forms/lookup/format.hpp"

#include "storage/base/sealed.hpp"

namespace shoal {
namespace {

// Tag, version and their check: the part that every later format keeps.
constexpr std::size_t tag_bytes = 8;
constexpr std::size_t preamble_bytes = 16;

template <class Integer>
void append_integer(std::string& bytes, Integer number) {
  bytes.append(reinterpret_cast<const char*>(&number), sizeof number);
}

}  // namespace

std::string chunk_header(bool is_index, std::uint64_t stamp, std::uint32_t version) {
  std::string bytes = is_index ? "SHOALIDX" : "SHOALDAT";
  append_integer(bytes, version);
  append_integer(bytes, static_cast<std::uint32_t>(checksum(bytes)));
  append_integer(bytes, stamp);
  bytes.resize(chunk_header_bytes);
  return bytes;
}

std::uint64_t record_hash(std::string_view key, std::string_view value) {
  // Joining short pieces costs less than setting up a running checksum.
  char joined[2048];
  if (key.size() + value.size() <= sizeof joined) {
    const char* end = std::copy(value.begin(), value.end(), std::copy(key.begin(), key.end(), joined));
    return record_hash(checksum({joined, end}), key.size());
  }
  RunningChecksum body;
  body.add(key);
  body.add(value);
  return record_hash(body.value(), key.size());
}

Result<> check_chunk_header(std::string_view found, bool is_index, std::uint64_t stamp) {
  if (found == chunk_header(is_index, stamp)) return {};

  std::uint32_t version = 0;
  if (found.size() >= preamble_bytes) std::memcpy(&version, &found[tag_bytes], sizeof version);
  if (!found.starts_with(chunk_header(is_index, stamp, version).substr(0, preamble_bytes))) {
    return make_error(ErrorCode::damaged, "not a Shoal chunk file, or a damaged one");
  }
  if (version > chunk_format_version) return newer_format("chunk file", version, chunk_format_version);
  return make_error(ErrorCode::damaged, "the file is damaged, or belongs to another build or partition");
}

}  // namespace shoal
