#pragma once

#include "actors/forms/form_jobs.hpp"
#include "actors/forms/protocols.hpp"
#include "actors/versions/open_versions.hpp"
#include "actors/versions/staging_plan.hpp"

namespace shoal {

/// One attempt to build a form, at its coordinator.
///
/// One replica of each partition drafts it. The drafts' checksums make up the manifest, whose own checksum is
/// the build. The form then becomes pending in the catalog, and is staged as a push is, with the drafts for
/// its source. It commits once every replica that is up has its files.
///
/// The coordinator stores nothing. The same records give the same files, so a later attempt, on any node,
/// arrives at the same build and finds the drafts and the fetched files still there.
class FormRun {
 public:
  /// Drafting a partition is one step, and staging it another.
  struct Progress {
    std::uint64_t done = 0;
    std::uint64_t steps = 0;
  };

  /// Until the form is pending, the attempt ends as soon as `is_first` gives false.
  FormRun(Actor& actor, const NodeContext& node, FormJob job, Progress& progress,
          std::function<bool()> is_first);

  /// `stale` and `busy` mean that the catalog has moved on, and not that anything is wrong.
  Task<Result<>> run();

 private:
  struct Replica {
    bool has_manifest = false;
    std::uint64_t done_bytes = 0;
    Time failing_since = never;
    /// Of its drafts.
    std::string folder;
  };

  Task<Result<>> await_still_ring();
  /// Fills in all of the manifest but its chunks and its dictionary.
  Result<> make_outline();
  Task<Result<>> train();
  Task<Result<>> draft();
  Result<> note_draft(std::uint32_t partition, NodeId drafter, const Answer<wire::DraftPartition>& reply);
  Task<Result<>> stage();
  Task<Result<>> stage_round(const StagingPlan& plan);
  Result<StagingPlan> plan_staging();
  Task<Result<>> take_step(wire::Change::FormStep::Step step);

  /// Takes the newest catalog, and fails if that no longer wants the form.
  Result<> refresh();
  Result<> check_may_draft();
  const Store& store() const { return catalog_->stores.at(job_.store); }
  std::vector<NodeId> live_replicas(std::uint32_t partition) const;
  Error no_live_replica(std::uint32_t partition) const;
  void write_name(wire::VersionName::Builder out, std::uint64_t build) const;

  Actor& actor_;
  const NodeContext& node_;
  const FormJob job_;
  Progress& progress_;
  const std::function<bool()> is_first_;
  const std::uint64_t id_;
  CatalogPointer catalog_;
  std::uint64_t losses_revision_ = 0;

  Manifest manifest_;
  std::shared_ptr<const Build> build_;
  /// The partitions that are left to draft, and how often each has failed.
  std::map<std::uint32_t, std::size_t> undrafted_;
  std::map<std::uint32_t, NodeId> drafters_;
  std::map<NodeId, Replica> replicas_;
  std::map<NodeId, std::set<std::uint32_t>> held_;
};

}  // namespace shoal
