#pragma once

#include <shoal/client.hpp>

#include "runtime/client/detailed_read.hpp"

namespace shoal {

/// Keeps several reads to one version of one store. The first fills in what is 0.
struct ReadPin {
  std::uint64_t version = 0;
  std::uint64_t store_id = 0;
  /// Whether the version was found live, and not named. A hybrid store's writes then show on it.
  bool with_writes = false;
};

struct SlicedRead {
  std::shared_ptr<Mailbox> router;
  Duration timeout;
  std::string store;
  /// Null for a read by itself, of the live version. It must last until `done` is called.
  ReadPin* pin = nullptr;
  std::vector<std::string> keys;
  std::function<void(Result<Values>)> done;
  /// When the answer is needed, if that is not at once.
  Time due = never;
  bool is_unhedged = false;
};

/// Reads keys in as many Gets as the limits on one require. The first decides the version for the rest.
void read_in_slices(SlicedRead read);

/// The same for a client with a resolver, which has to be shown the siblings.
void read_resolved(std::shared_ptr<Mailbox> router, Duration timeout, DetailedRead read, Resolver resolver,
                   std::function<void(Result<Values>)> done);

}  // namespace shoal
