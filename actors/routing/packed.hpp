#pragma once

#include <shoal/reads.capnp.h>

#include <optional>
#include <shoal/message.hpp>
#include <shoal/result.hpp>
#include <vector>

namespace shoal {

/// Keys, or values of which some may be missing.
using Keys = std::vector<std::string_view>;
using FoundValues = std::vector<std::optional<std::string_view>>;

/// The room that they take in a message, with some to spare for its other fields.
std::size_t packed_bytes(const Keys& keys);
std::size_t packed_bytes(const FoundValues& values);

void pack(wire::Packed::Builder out, const Keys& keys);
void pack(wire::Packed::Builder out, const FoundValues& values);

/// Each replaces what `into` holds with views of the message. Keys are checked against the limits on a Get.
Result<> unpack_keys(wire::Packed::Reader in, Keys& into);
Result<> unpack_values(wire::Packed::Reader in, std::size_t count, FoundValues& into);

Result<> check_key_count(std::size_t count);
Result<> check_key(std::string_view key);
Error too_many_value_bytes();

}  // namespace shoal
