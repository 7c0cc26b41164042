#pragma once

#include <shoal/client.hpp>

#include "apps/shoal/command_line.hpp"

namespace shoal {

std::vector<Flag> read_quorum_flags();
/// The read quorum's too.
std::vector<Flag> write_quorum_flags();

/// From --reads and --read-zones, or for "write" from --writes and --write-zones.
Result<Quorum> parse_quorum(const Arguments& arguments, const std::string& verb);

}  // namespace shoal
