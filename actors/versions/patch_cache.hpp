#pragma once

#include <set>

#include "actors/kit/condition.hpp"
#include "actors/versions/fetch_plan.hpp"
#include "actors/versions/open_versions.hpp"
#include "actors/versions/protocols.hpp"

namespace shoal {

/// The patches of the pushes that are under way at a node, and the work of applying them. They are kept
/// while their push is heard from, so that each enters the node once and other replicas can copy it.
class PatchCache {
 public:
  /// With its store, so that the right to push to one gives nothing of another's.
  struct PushName {
    PushName(wire::VersionName::Reader version, std::uint64_t push) : store(version.getStore()), id(push) {}
    auto operator<=>(const PushName&) const = default;

    std::string store;
    std::uint64_t id;
  };

  struct Patch {
    PushName push;
    Message<wire::VersionName> base;
    std::uint32_t partition = 0;
    FileSummary file;
    std::vector<FetchSource> sources;
    std::vector<std::shared_ptr<Throttle>> throttles;
  };

  /// Told of the bytes that are done. An error ends the work.
  using Progress = std::function<Result<>(std::uint64_t bytes)>;

  /// `throttle` is the node's. `remakes` is held to write a partition from another form.
  PatchCache(Actor& keeper, const NodeContext& node, std::shared_ptr<Throttle> throttle, Semaphore& remakes)
      : actor_(keeper), node_(node), throttle_(std::move(throttle)), remakes_(remakes) {}

  /// Holds a folder for each push. What a node finds there when it starts is of no use.
  std::string root() const { return node_.settings.folder + "/patches"; }
  std::string folder(const PushName& push) const;

  /// Keeps a push's patches for a while longer.
  void touch(const PushName& push);
  /// Removes all that are not being used.
  Task<> clear();

  /// Gives a partition the files that `target` lists, verified and on disk. After a transient error, or a
  /// full disk, it may be tried again. After any other the patch is of no use on this node.
  Task<Result<>> apply(const Patch& patch, const FetchPlan& target, const Progress& progress);

  Reply<wire::DerivePartition> derive(Message<wire::DerivePartition> request);

 private:
  struct Push {
    Time touched;
    /// Partitions whose patch is being fetched or read.
    std::multiset<std::uint32_t> in_use;
    /// The outcome of each derivation that has begun.
    std::map<std::uint32_t, std::optional<Result<std::string>>> derived;
    /// The chunks of each partition that has been made into the lookup form.
    std::map<std::uint32_t, std::vector<ChunkSummary>> remade;
    std::shared_ptr<Throttle> throttle;
  };
  class Use;

  struct Base {
    std::shared_ptr<const HeldVersion> version;
    std::shared_ptr<const Partition> partition;
  };

  Task<Result<Base>> open_base(const Patch& patch);
  /// A patch applies only to the lookup form. This makes that of the partition, for as long as the push
  /// lasts.
  Task<Result<std::shared_ptr<const HeldVersion>>> as_lookup_form(const Patch& patch,
                                                                  const HeldVersion& other);
  /// Gives the file's path, which is empty for a patch with no steps.
  Task<Result<std::string>> fetch(const Patch& patch, const Progress& progress);
  Task<Result<>> write_files(const Patch& patch, const Base& base, const FetchPlan& target,
                             const Progress& progress);
  Task<> run_derivation(Patch patch);
  Task<Result<std::string>> survey(const Patch& patch);
  Error report(const Patch& patch, const Error& error) const;
  Task<> expire(PushName push);
  Task<> remove(PushName push);

  Actor& actor_;
  const NodeContext& node_;
  std::shared_ptr<Throttle> throttle_;
  Semaphore& remakes_;
  std::map<PushName, Push> pushes_;
  Condition derived_{actor_};
};

}  // namespace shoal
