#pragma once

#include "actors/kit/actor.hpp"
#include "actors/routing/cluster_view.hpp"
#include "actors/routing/gathered_writes.hpp"
#include "storage/writes/key_state.hpp"

namespace shoal {

/// Sends each write to the first live replica of its key, for clients and nodes alike, and to the next if
/// that fails. Every attempt has the same request id, so a write is applied once.
class WriteRouter {
 public:
  WriteRouter(Actor& actor, ClusterView& view);

  /// Fails with `timeout` if any of it may have been applied. It uses no catalog older than `epoch_min`.
  Reply<wire::Write> write(Message<wire::Write> request, std::uint64_t epoch_min, Time deadline);

 private:
  struct Progress;

  Reply<wire::Write> send(Message<wire::Write> request, Time deadline);
  Task<> send_gathered(Message<wire::Write> request, Time deadline, GatheredWrites::Done done);
  Task<Result<>> send_all(Progress& write, Time deadline);
  Task<Result<WritableStore>> find_store(std::string_view name, Time deadline);
  Task<Result<>> send_round(Progress& write, const WritableStore& store, Time deadline);
  std::optional<NodeId> choose(const Progress& write, const std::vector<NodeId>& replicas);
  RequestId take_lane();

  Actor& actor_;
  ClusterView& view_;
  GatheredWrites gathered_;
  std::uint64_t epoch_min_ = 0;
  /// Each with the sequence number of its last request.
  std::vector<RequestId> free_lanes_;
};

}  // namespace shoal
