#pragma once

#include <shoal/consensus.capnp.h>
#include <shoal/scrub.capnp.h>
#include <shoal/transfer.capnp.h>

#include "actors/routing/protocols.hpp"

namespace shoal {

/// Owns a node's version folders, and keeps them as the catalog says: it fetches what is missing or damaged,
/// and deletes what is no longer kept.
using VersionKeeper =
    Protocol<wire::ReadFile, wire::StageVersion, wire::ListHeld, wire::ReportDamage, wire::FollowCatalog,
             wire::AwaitReady, wire::FinishChores, wire::ReadManifest, wire::ReadFingerprints,
             wire::DerivePartition, wire::ReadRemains, wire::HealVersions, wire::AcceptVersionLoss>;
/// Replaces the node's open versions.
using PublishVersions = std::function<void(std::shared_ptr<const OpenVersions>)>;
std::unique_ptr<VersionKeeper> make_version_keeper(NodeContext& node, PublishVersions publish);

struct FetchPlan;

/// Owns the transfer of one partition's files, and moves one block each time that it is asked.
using Fetcher = Protocol<wire::FetchBlock>;
std::unique_ptr<Fetcher> make_fetcher(const NodeContext& node, FetchPlan plan);

/// Owns the pushes that clients have started at this node.
using PushCoordinator =
    Protocol<wire::ReadUpload, wire::PollPush, wire::StartPush, wire::CheckPush, wire::TryPushTerms>;
std::unique_ptr<PushCoordinator> make_push_coordinator(const NodeContext& node);

struct PushOrder {
  Message<wire::StartPush> start;
  /// Where this client has the build. Empty if it has not.
  std::string folder;
  /// Called on the actor's thread.
  std::function<void(wire::PollPush::Reply::Reader)> on_progress;
  /// Where it has the patches that `start` lists.
  std::string patch_folder;
  /// Called on the actor's thread. An error cancels the push, unless that comes too late.
  std::function<Result<>()> check_wanted = [] { return Result<>(); };
};

/// The client's side of one push: sends the blocks that nodes want, and moves on if its coordinator fails.
using PushSender = Protocol<wire::SendPush>;
std::unique_ptr<PushSender> make_push_sender(Bootstrap bootstrap, PushOrder order);

}  // namespace shoal
