#pragma once

#include <shoal/client.hpp>

#include "actors/kit/letter.hpp"

namespace shoal {

struct SlicedRead {
  std::shared_ptr<Mailbox> router;
  Duration timeout;
  std::string store;
  std::uint64_t version = 0;
  std::vector<std::string> keys;
  std::function<void(Result<Values>)> done;
};

/// Reads keys in as many Gets as the limits on one require. The first decides the version for the rest.
void read_in_slices(SlicedRead read);

}  // namespace shoal
