#pragma once

#include "actors/kit/condition.hpp"
#include "actors/versions/fetch_plan.hpp"
#include "actors/versions/partition_mender.hpp"
#include "actors/versions/patch_cache.hpp"
#include "actors/versions/protocols.hpp"
#include "actors/versions/version_faults.hpp"
#include "actors/versions/version_goals.hpp"
#include "storage/base/backoff.hpp"

namespace shoal {

/// What the version copies of one node share.
struct CopyShop {
  CopyShop(Actor& keeper, const NodeContext& context, std::function<void()> changed,
           std::function<bool(const CopyKey&)> lacks)
      : actor(keeper),
        node(context),
        on_change(std::move(changed)),
        version_lacks_files(std::move(lacks)),
        throttle(std::make_shared<Throttle>(context.settings.fetch_rate)) {}

  Actor& actor;
  const NodeContext& node;
  /// Called when what a copy can serve, or whether it is busy, has changed.
  std::function<void()> on_change;
  /// Whether the node lacks files of a form that the catalog lists for that folder's version.
  std::function<bool(const CopyKey&)> version_lacks_files;
  std::shared_ptr<Throttle> throttle;
  Semaphore transfers{actor, 8};
  /// Held to write a partition from another form, which takes much memory.
  Semaphore remakes{actor};
  /// Held to create or remove a store's folder.
  Semaphore store_folders{actor};
  PatchCache patches{actor, node, throttle, remakes};
};

/// The folder of one form of a version, and the work that brings it to what the catalog wants there.
class VersionCopy {
 public:
  VersionCopy(CopyShop& shop, std::string store, FormFolder form);

  /// With no goal the folder is deleted, once reads of it have stopped and the forms that replace it are
  /// here.
  void aim(std::optional<CopyGoal> goal);
  /// Works towards the goal, and returns when there is none and the folder is gone.
  Task<> run();

  /// Null until the folder has been looked at.
  const std::shared_ptr<const HeldVersion>& held() const { return held_; }
  const std::string& folder() const { return state_.folder; }
  /// Adds what it has yet to fetch and to give up, and its problems.
  void count_work(OpenVersions& open_versions) const;
  /// Whether it has work in hand, other than waiting to try again.
  bool busy() const { return stirred_ || working_ || !fetching_.empty(); }
  bool has_goal() const { return goal_.has_value(); }
  bool has_goal(std::uint64_t build) const { return goal_ && goal_->build == build; }
  bool is_committed() const { return goal_ && goal_->is_committed(); }
  /// Whether it is committed, and has yet to be given a sound copy of some partition.
  bool lacks_files() const;
  Message<wire::VersionName> name() const;
  std::string describe(std::uint32_t partition) const { return faults_.place(partition); }

  /// The partitions that it should hold, holds and has no doubt about.
  std::vector<std::uint32_t> sound_partitions() const;
  /// Those, and the ones that are being verified only because verify() asked.
  std::vector<std::uint32_t> unsuspected_partitions() const;
  /// Has a partition's files verified, and fetched again if need be. It is served meanwhile.
  /// `manifest_partition` has the same done for the manifest.
  void suspect(std::uint32_t partition);
  /// The same, unless that has been done since the catalog last changed.
  void verify(std::uint32_t partition);
  /// Tries again at once for whatever it lacks.
  void retry_now();
  /// Whether it has yet to try for something since then.
  bool has_untried_work() const;
  bool has_lost_data() const { return !faults_.lost().empty(); }
  /// The lost partitions that this node is the first replica of. One replica decides what is left, so that
  /// two never disagree. A flat or manifest-less version has none.
  std::set<std::uint32_t> losses_to_decide() const;
  /// Writes what is left of a partition. Gives nothing if it is sound or the manifest is lost, and fails if
  /// it may yet be healed.
  Task<Result<std::optional<SalvagedForm>>> salvage(std::uint32_t partition);
  std::optional<FormFiles> sound_files(std::uint32_t partition) const;
  /// Deletes without waiting for reads.
  void hurry();

  /// Says what to fetch of a form that is being pushed or built. Gives any error that should end that.
  Result<> stage(const Message<wire::StageVersion>& order);
  bool staging_done() const;
  void write_staging(wire::StageVersion::Reply::Builder out) const;

 private:
  struct Retry {
    Time at = Time::min();
    Backoff backoff{50ms, 30s};
    /// Attempts that have failed since one got further than `furthest_bytes`, and the last one's reason.
    unsigned failures = 0;
    std::uint64_t furthest_bytes = 0;
    std::string failure;
    /// Every replica is up and none has the partition, as after a forced removal.
    bool is_held_nowhere = false;
    /// An operator waits to hear whether it can be had at all.
    bool wants_verdict = false;

    void back_off(Time now) { at = now + backoff.next(); }
  };

  struct Staging {
    Message<wire::StageVersion> order;
    Time expires;
    std::set<std::uint32_t> from_source;
    std::set<std::uint32_t> from_peers;
    std::shared_ptr<Throttle> throttle;
    std::optional<Error> failure;
    /// Null unless the source is a URL.
    std::shared_ptr<RemoteBuild> remote;
    /// Since when that has given nothing new, and its last error.
    Time troubled_since = never;
    std::string trouble;
    /// Partitions whose patch is of no use here.
    std::set<std::uint32_t> unpatchable;
  };

  /// Each step gives the time at which the next is due.
  Task<Time> advance();
  Task<Time> retire();
  Task<> load();
  /// Forgets all that the folder has.
  void reset_state(std::string problem);
  Task<Result<>> obtain_build();
  Task<Result<std::shared_ptr<const Build>>> copy_build_from_peers();
  Task<Result<std::shared_ptr<const Build>>> copy_build_from_device();
  Task<Result<>> take_stock(std::shared_ptr<const Build> build, bool trusted);
  Task<> check_manifest();
  /// Brings the build in line with the goal's amendments.
  void amend();
  Time start_transfers();
  FetchPlan plan_fetch(std::uint32_t partition);
  Task<> transfer(FetchPlan plan);
  Task<Result<>> fetch(FetchPlan plan);
  /// Notes any damage in a suspect's files, and clears the plan's `verify` if they have none.
  Task<> examine(FetchPlan& plan);
  /// After a fetch has failed: whether there is more to be had by putting copies together.
  bool may_mend(const FetchPlan& plan, const Error& failure);
  /// Puts copies together, or else makes the files from another form. Fails with `damaged` if records are
  /// lost.
  Task<Result<>> mend(const FetchPlan& plan);
  PartitionMender mender_for(const FetchPlan& plan);
  /// Makes the files from a patch, if the push has one. Fails only if they cannot be fetched instead.
  Task<Result<>> try_patch(const FetchPlan& plan, const PatchCache::Progress& progress);
  Task<Time> release_surplus();

  std::vector<FetchSource> sources(std::uint32_t partition) const;
  /// This node's place in the partition's preference list, on either side of a batch.
  std::optional<std::uint32_t> place(std::uint32_t partition) const;
  /// Whether it has one only on the other side.
  bool is_stolen(std::uint32_t partition) const;
  /// That a partition of the search form starts with.
  std::uint32_t sample_rate(std::uint32_t partition) const;
  bool holds(std::uint32_t partition) const { return state_.partitions[partition] != nullptr; }
  bool is_sound(std::uint32_t partition) const { return holds(partition) && !suspects_.contains(partition); }
  void note_failure(const Error& error, Retry& retry);
  /// Gives up the maps of a version that is no longer live, as its readers finish.
  void unmap();
  void stir();
  void publish();

  CopyShop& shop_;
  const std::string store_;
  const FormFolder form_;
  std::optional<CopyGoal> goal_;
  std::optional<Staging> staging_;
  Condition wake_;
  bool stirred_ = true;
  bool working_ = false;
  bool hurried_ = false;
  bool gone_ = false;

  /// The build that `state_` is about.
  std::uint64_t loaded_ = 0;
  HeldVersion state_;
  std::shared_ptr<const HeldVersion> held_;
  /// The replica number in the names of each partition's files, for those that have any.
  std::map<std::uint32_t, std::uint32_t> replicas_;
  std::set<std::uint32_t> suspects_;
  /// The suspects against which nothing is known.
  std::set<std::uint32_t> routine_;
  std::set<std::uint32_t> verified_;
  bool is_manifest_suspect_ = false;
  bool has_earlier_build_ = false;
  VersionFaults faults_{shop_.node, store_, form_};
  /// Those that `state_.build` has.
  Amendments amendments_;
  /// Partitions whose files are out of date since an amendment, which is not damage.
  std::set<std::uint32_t> superseded_;
  /// The bytes done of each transfer under way.
  std::map<std::uint32_t, std::uint64_t> fetching_;
  std::map<std::uint32_t, Retry> retries_;
  Retry build_retry_;
  std::optional<Time> retired_;
  Time next_look_ = Time::min();
};

}  // namespace shoal
