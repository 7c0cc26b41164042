#pragma once

#include "actors/forms/form_jobs.hpp"
#include "actors/forms/protocols.hpp"
#include "actors/kit/condition.hpp"
#include "actors/versions/form_work.hpp"
#include "actors/versions/open_versions.hpp"

namespace shoal {

/// The partitions that a node has written for forms which are yet to be committed. It writes one at a time.
///
/// They are in `drafts/FORM/PARTITION`, where FORM names all that decides their bytes. A draft is never
/// synced, and is checked whenever it is asked for. So a build that was cut off goes on from what is intact.
class Drafts {
 public:
  Drafts(Actor& actor, const NodeContext& node)
      : actor_(actor), node_(node), throttle_(std::make_shared<Throttle>(node.settings.fetch_rate)) {}

  Reply<wire::SampleValues> sample(Message<wire::SampleValues> request);
  Reply<wire::DraftPartition> draft(Message<wire::DraftPartition> request);

  /// Stops and deletes those that are not for one of the jobs. Gives false if some have yet to go.
  Task<bool> keep_only(std::set<FormJob> jobs);

 private:
  struct Draft {
    Draft(Actor& actor, const NodeContext& node, std::shared_ptr<Throttle> throttle)
        : work(actor, node, std::move(throttle)) {}

    FormWork work;
    Time asked_after;
    /// The manifest of that one partition.
    std::optional<Result<std::string>> outcome;
  };
  /// The name of its form's folder, and its partition.
  using DraftName = std::pair<std::string, std::uint32_t>;

  std::string root() const { return node_.settings.folder + "/drafts"; }
  Task<> write(DraftName name, std::shared_ptr<Draft> draft, Message<wire::DraftPartition> request,
               Manifest outline);
  Result<std::shared_ptr<const HeldVersion>> find_source(wire::VersionName::Reader version,
                                                         std::uint32_t partition) const;
  /// After damage the source is verified, and another form is preferred meanwhile.
  Error noted(const HeldVersion& source, std::uint32_t partition, const Error& error) const;

  Actor& actor_;
  const NodeContext& node_;
  std::shared_ptr<Throttle> throttle_;
  std::map<DraftName, std::shared_ptr<Draft>> drafts_;
  /// The forms' folders that may exist.
  std::set<std::string> folders_;
  bool has_listed_ = false;
  Semaphore writing_{actor_};
  Semaphore sweeping_{actor_};
  Condition written_{actor_};
};

}  // namespace shoal
