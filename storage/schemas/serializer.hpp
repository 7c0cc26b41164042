#pragma once

#include <memory>
#include <shoal/schema.hpp>

#include "storage/schemas/data_type.hpp"

namespace shoal {

inline constexpr std::size_t definition_bytes_max = std::size_t{1} << 20;

/// Turns JSON into one format's bytes and back. Safe across threads, and on input from anyone.
///
/// The calls append to `out`. They fail with `invalid` or `too_large`, naming the field.
class Serializer {
 public:
  virtual ~Serializer() = default;

  virtual Result<> encode(std::string_view json, std::string& out) const = 0;
  virtual Result<> decode(std::string_view bytes, std::string& out) const = 0;

  /// As encode(), for JSON that decode() gave in this release or an earlier one.
  virtual Result<> encode_dumped(std::string_view json, std::string& out) const { return encode(json, out); }

  /// As decode(). True if encode_dumped() is sure to give these bytes back, and false if only trying can
  /// tell.
  virtual Result<bool> decode_exactly(std::string_view bytes, std::string& out) const {
    const Result<> decoded = decode(bytes, out);
    return decoded ? Result<bool>(false) : decoded.error();
  }

  /// Null for bytes, text and json, which have no schema.
  virtual const DataType* type() const { return nullptr; }
};

using SerializerPointer = std::unique_ptr<const Serializer>;

Result<SerializerPointer> make_serializer(const SerializerSpec& spec);

/// Checks it, and takes out what makes no difference, such as white space in JSON. It names its message.
Result<SerializerSpec> normalized(SerializerSpec spec);

/// The serializer that a definition is written for, as far as it shows.
std::string guess_serializer(std::string_view definition);

bool needs_definition(std::string_view serializer);

/// Which of a definition's messages or structs is meant by `name`, which may leave out its package.
/// With no name, there must be only one among the `likely`.
Result<std::string> choose_message(std::string_view name, const std::vector<std::string>& all,
                                   const std::vector<std::string>& likely);

}  // namespace shoal
