#pragma once

#include "actors/routing/gathered_writes.hpp"
#include "runtime/gateways/gateway_context.hpp"
#include "runtime/gateways/redis/resp_parser.hpp"

namespace shoal {

/// Whether a SET has no option, other than EX or PX.
bool is_plain_set(const RespWords& words);

/// Hands the plain SETs that all of an event loop's connections have sent to a GatheredWrites, with no
/// coroutine or message for each. Only for that loop's thread.
class GatheredPuts : public std::enable_shared_from_this<GatheredPuts> {
 public:
  explicit GatheredPuts(const std::shared_ptr<const GatewayContext>& gateway);

  /// Gives whether it took the SET. It leaves any that may be refused, or whose store has a schema.
  bool add(const RespWords& words, const Principal& caller,
           std::shared_ptr<GatheredWrites::Receiver> receiver, std::uint64_t tag);

 private:
  void send(const Message<wire::Write>& request, Time deadline, GatheredWrites::Done done);

  /// The node's own. Each caller's rights are checked as its write is added.
  Principal principal_;
  GatheredWrites writes_;
  /// Of the writes that are added in this turn of the loop, if any has been.
  std::optional<Time> deadline_;
};

}  // namespace shoal
