#pragma once

#include <capnp/any.h>

#include <cstdint>
#include <shoal/message.hpp>
#include <string>
#include <string_view>

#include <shoal/errors.hpp>

namespace shoal {

/// A kind of small stored file: one Cap'n Proto struct behind a tag, a format version and a checksum.
struct SealedFormat {
  std::string_view tag;  ///< Exactly eight bytes.
  std::uint32_t version;
  std::string_view name;  ///< What error messages call it.
};

/// The bytes to store. Equal structs give equal bytes.
std::string seal(const SealedFormat& format, capnp::AnyStruct::Reader content);

/// Fails with `damaged` for bytes that were not written by seal(), and with `failed` for a newer format.
Result<Message<capnp::AnyStruct>> unseal_any(const SealedFormat& format, std::string_view bytes);

template <class T>
Result<Message<T>> unseal(const SealedFormat& format, std::string_view bytes) {
  SHOAL_LET(content, unseal_any(format, bytes));
  return content.part(content->template as<T>());
}

/// The error for a stored format that only a later release can read.
Error newer_format(std::string_view name, std::uint32_t found, std::uint32_t supported);

}  // namespace shoal
