#pragma once

#include "actors/catalog/catalog.hpp"
#include "actors/versions/open_versions.hpp"
#include "actors/versions/protocols.hpp"
#include "actors/versions/staging_plan.hpp"

namespace shoal {

/// One push at its coordinator: takes the store's turn, has the replicas fetch, and commits.
///
/// The turn is an entry in the catalog. Another push takes it over once this one's client has gone quiet or
/// its node is down, and then goes on from the files that are there if its build is the same.
class PushRun {
 public:
  PushRun(Actor& actor, const NodeContext& node, Message<wire::StartPush> start);

  /// Gives the version's number. The push is applied once, however many coordinators run it.
  Task<Result<std::uint64_t>> run();

  void hear_client() { heard_ = actor_.now(); }
  void cancel() { cancelled_ = true; }
  bool client_is_alive() const;

  void write_progress(wire::PollPush::Reply::Builder out) const;
  void write_pushed(wire::PollPush::Reply::Builder out, std::uint64_t version) const;

 private:
  struct Replica {
    bool has_manifest = false;
    std::uint64_t done_bytes = 0;
    Time failing_since = never;
  };

  /// From the client, from the source, or from the patches.
  Task<Result<std::shared_ptr<const Build>>> find_build();
  Task<Result<>> let_batch_begin();
  Task<Result<>> take_turn();
  Task<bool> is_abandoned(PendingPush holder);
  Task<Result<>> stage();
  Task<Result<>> stage_round(const StagingPlan& plan, const PendingPush& pending);
  Task<Result<std::uint64_t>> change(const std::function<void(wire::Change::Builder)>& fill,
                                     std::uint64_t id);

  /// This push's entry, or `busy` if it has lost its turn.
  Result<PendingPush> own_entry() const;
  Result<> check_client() const;
  void take_attendance(const Placement& placement);
  std::optional<std::uint64_t> committed_version() const;

  Actor& actor_;
  const NodeContext& node_;
  Message<wire::StartPush> start_;
  std::shared_ptr<const Build> build_;
  std::string store_;
  std::uint64_t store_id_ = 0;
  Time heard_;
  bool cancelled_ = false;
  bool waiting_ = false;
  /// The files that have arrived are then kept for the next push.
  bool source_is_away_ = false;

  std::map<NodeId, Replica> replicas_;
  std::map<NodeId, std::set<std::uint32_t>> held_;
  std::map<NodeId, std::set<std::uint32_t>> unpatchable_;
  std::set<NodeId> absent_;
  std::uint64_t done_bytes_ = 0;
  std::uint64_t total_bytes_ = 0;
};

}  // namespace shoal
