#include "storage/base/sealed.hpp"

#include <bit>
#include <cassert>
#include <cstring>
#include <limits>

#include "storage/base/checksum.hpp"

namespace shoal {
namespace {

static_assert(std::endian::native == std::endian::little, "stored integers are little-endian");

// tag (8), version (4), zero (4), one canonical Cap'n Proto segment, checksum of all before it (8)
constexpr std::size_t tag_bytes = 8;
constexpr std::size_t header_bytes = 16;
constexpr std::size_t checksum_bytes = 8;

struct Segment {
  explicit Segment(std::string_view bytes)
      : words(kj::heapArray<capnp::word>(bytes.size() / sizeof(capnp::word))) {
    std::memcpy(words.asBytes().begin(), bytes.data(), words.asBytes().size());
  }

  kj::Array<capnp::word> words;
  kj::ArrayPtr<const capnp::word> view = words;
  capnp::SegmentArrayMessageReader reader{{&view, 1}, {std::numeric_limits<std::uint64_t>::max() / 16, 64}};
};

/// No format will get further, so a higher number with a wrong checksum is damage.
constexpr std::uint32_t plausible_version_max = 255;

/// Whether the checksum is that of a known format, whose version differs from this one by a single bit.
bool has_flipped_version(const SealedFormat& format, std::uint32_t version, std::string_view bytes,
                         std::uint64_t sum) {
  std::string mended(bytes);
  for (std::uint32_t known = 1; known <= format.version; ++known) {
    std::memcpy(&mended[tag_bytes], &known, sizeof known);
    if (std::has_single_bit(known ^ version) && checksum(mended) == sum) return true;
  }
  return false;
}

/// A list of empty structs takes no room, however long it is. This counts the elements of such lists.
std::uint64_t count_empty_elements(capnp::List<capnp::AnyPointer>::Reader pointers) {
  std::uint64_t count = 0;
  for (const auto pointer : pointers) {
    if (pointer.isStruct())
      count += count_empty_elements(pointer.getAs<capnp::AnyStruct>().getPointerSection());
    if (!pointer.isList()) continue;
    auto list = pointer.getAs<capnp::AnyList>();
    const capnp::ElementSize size = list.getElementSize();
    if (size == capnp::ElementSize::VOID) count += list.size();
    if (size == capnp::ElementSize::POINTER)
      count += count_empty_elements(list.as<capnp::List<capnp::AnyPointer>>());
    if (size != capnp::ElementSize::INLINE_COMPOSITE || list.size() == 0) continue;
    const auto structs = list.as<capnp::List<capnp::AnyStruct>>();
    if (structs[0].getPointerSection().size() > 0) {
      for (const auto element : structs) count += count_empty_elements(element.getPointerSection());
    } else if (structs[0].getDataSection().size() == 0) {
      count += list.size();
    }
  }
  return count;
}

/// Whether reading it takes time in proportion to its bytes. The allowance is for a manifest whose partitions
/// are all empty.
bool is_proportionate(capnp::AnyStruct::Reader root, std::size_t bytes) {
  constexpr std::uint64_t allowance = std::uint64_t{1} << 17;
  return count_empty_elements(root.getPointerSection()) <= allowance + 8 * bytes;
}

}  // namespace

std::string seal(const SealedFormat& format, capnp::AnyStruct::Reader content) {
  assert(format.tag.size() == tag_bytes);
  std::string bytes(format.tag);
  bytes.resize(header_bytes);
  std::memcpy(&bytes[tag_bytes], &format.version, sizeof format.version);
  const kj::Array<capnp::word> words = content.canonicalize();
  bytes.append(words.asChars().begin(), words.asChars().size());
  const std::uint64_t sum = checksum(bytes);
  return bytes.append(reinterpret_cast<const char*>(&sum), checksum_bytes);
}

Result<Message<capnp::AnyStruct>> unseal_any(const SealedFormat& format, std::string_view bytes) {
  if (bytes.size() < header_bytes + checksum_bytes || !bytes.starts_with(format.tag)) {
    return make_error(ErrorCode::damaged, "not a Shoal {}, or a damaged one", format.name);
  }
  std::uint32_t version = 0;
  std::uint64_t sum = 0;
  std::memcpy(&version, &bytes[tag_bytes], sizeof version);
  std::memcpy(&sum, &bytes[bytes.size() - checksum_bytes], sizeof sum);
  bytes.remove_suffix(checksum_bytes);
  // Checked first, so that a later format is never mistaken for damage and replaced.
  const bool is_garbled = version > plausible_version_max && checksum(bytes) != sum;
  if (version > format.version && !is_garbled && !has_flipped_version(format, version, bytes, sum))
    return newer_format(format.name, version, format.version);
  if (checksum(bytes) != sum) {
    return make_error(ErrorCode::damaged, "the {} is damaged: its checksum does not match", format.name);
  }
  try {
    auto segment = std::make_shared<Segment>(bytes.substr(header_bytes));
    if (segment->reader.isCanonical()) {
      const auto root = segment->reader.getRoot<capnp::AnyStruct>();
      if (is_proportionate(root, bytes.size())) return Message<capnp::AnyStruct>(std::move(segment), root);
    }
  } catch (const kj::Exception&) {
    // Reported below.
  }
  return make_error(ErrorCode::damaged, "the {} is damaged: its content is malformed", format.name);
}

Error newer_format(std::string_view name, std::uint32_t found, std::uint32_t supported) {
  return make_error(
      ErrorCode::failed,
      "the {} has format version {}, and this release reads up to {}. Use a newer release of Shoal.", name,
      found, supported);
}

}  // namespace shoal
