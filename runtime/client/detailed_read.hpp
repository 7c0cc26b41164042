#pragma once

#include <shoal/client.capnp.h>

#include <shoal/client.hpp>

#include "actors/kit/request.hpp"

namespace shoal {

/// Answers for consecutive runs of a read's keys.
using GetReplies = std::vector<Message<wire::Get::Reply>>;

/// A read that wants more than newest values: contexts, siblings, a quorum of its own or a transform.
struct DetailedRead {
  std::string store;
  std::vector<std::string> keys;
  ReadOptions options;
  /// 0 for the live one. The first answer decides it for the rest.
  std::uint64_t version = 0;
  /// As in a ReadPin.
  bool with_writes = false;
};

/// Sends it in as many Gets as the limits on one require.
void read_in_detail(std::shared_ptr<Mailbox> router, Duration timeout, DetailedRead read,
                    std::function<void(Result<GetReplies>)> done);

/// `resolver` may be empty.
std::vector<Versioned> to_versioned(const DetailedRead& read, const GetReplies& replies,
                                    const Resolver& resolver);

}  // namespace shoal
