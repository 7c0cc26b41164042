#include "apps/shoal/stores/quorum_flags.hpp"

#include <shoal/errors.hpp>
#include <shoal/limits.hpp>

namespace shoal {

std::vector<Flag> read_quorum_flags() {
  return {{"reads", "R", "Replicas that a read waits for"},
          {"read-zones", "N", "Zones that they must be in"}};
}

std::vector<Flag> write_quorum_flags() {
  return joined(read_quorum_flags(), {{"writes", "W", "Replicas that must have a write on disk"},
                                      {"write-zones", "N", "Zones that they must be in"}});
}

Result<Quorum> parse_quorum(const Arguments& arguments, const std::string& verb) {
  SHOAL_LET(replicas, arguments.number(verb + "s", 1, replicas_max));
  SHOAL_LET(zones, arguments.number(verb + "-zones", 1, replicas_max));
  return Quorum{static_cast<std::uint32_t>(replicas.value_or(0)),
                static_cast<std::uint32_t>(zones.value_or(0))};
}

}  // namespace shoal
