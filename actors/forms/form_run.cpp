#include "actors/forms/form_run.hpp"

#include <fmt/format.h>

#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/catalog/catalog_codec.hpp"
#include "actors/catalog/form_rules.hpp"
#include "actors/catalog/releases.hpp"
#include "actors/kit/lists.hpp"
#include "actors/versions/form_work.hpp"
#include "storage/base/value_codec.hpp"

namespace shoal {
namespace {

using FormStepKind = wire::Change::FormStep::Step;

constexpr Duration replica_timeout = 3s;
constexpr Duration sample_timeout = 1min;
constexpr Duration round_pause = 100ms;
/// How long a replica may fail to answer before the form goes on without it.
constexpr Duration replica_absence_wait = 4s;
constexpr Duration staging_stall_timeout = 2min;
/// A node writes one at a time, and the others spare it a round trip between them.
constexpr unsigned drafts_per_node_max = 4;
/// How often each replica of a partition may fail to draft it.
constexpr std::size_t draft_failures_max = 3;
constexpr std::size_t training_bytes = std::size_t{1} << 20;

/// A replica's trouble must not pass for a change in the catalog.
Error from_replica(NodeId node, Error error) {
  if (is_transient(error)) error.code = ErrorCode::unavailable;
  return error.at(fmt::format("node {}", node));
}

}  // namespace

FormRun::FormRun(Actor& actor, const NodeContext& node, FormJob job, Progress& progress,
                 std::function<bool()> is_first)
    : actor_(actor),
      node_(node),
      job_(std::move(job)),
      progress_(progress),
      is_first_(std::move(is_first)),
      id_(actor.environment().random()) {}

Task<Result<>> FormRun::run() {
  SHOAL_CO_TRY(co_await await_still_ring());
  SHOAL_CO_TRY(make_outline());
  if (manifest_.compressed) SHOAL_CO_TRY(co_await train());
  SHOAL_CO_TRY(co_await draft());
  SHOAL_CO_LET(build, Build::parse(encode_manifest(manifest_)));
  build_ = build;
  SHOAL_CO_TRY(co_await take_step(FormStepKind::BEGIN));
  Result<> outcome = co_await stage();
  if (outcome) outcome = co_await take_step(FormStepKind::COMMIT);
  // After a transient failure it stays pending, so that the files which have been fetched are kept.
  if (!outcome && !is_transient(outcome.error())) (void)co_await take_step(FormStepKind::ABORT);
  co_return outcome;
}

Task<Result<>> FormRun::await_still_ring() {
  for (;;) {
    SHOAL_CO_TRY(check_may_draft());
    if (catalog_->batch() == nullptr) co_return {};
    if (catalog_->rebalance->paused) {
      co_return make_error(ErrorCode::failed,
                           "a rebalance is paused in the middle of a batch. `ResumeRebalance` or "
                           "`AbortRebalance` lets the form be built");
    }
    co_await actor_.sleep(round_pause);
  }
}

Result<> FormRun::make_outline() {
  SHOAL_TRY(require_feature(*catalog_, Feature::forms));
  const auto open_versions = node_.open_versions.get();
  if (!open_versions) return make_error(ErrorCode::unavailable, "it is starting");
  const Version& version = *store().find_version(job_.version);
  Result<std::shared_ptr<const HeldVersion>> source = Error{};
  for (const Form& form : version.forms) {
    if (!source) source = open_versions->find(job_.store, version.number, form.build);
  }
  if (!source) return from_replica(node_.settings.id, source.error());
  const Manifest& known = (*source)->build->manifest;
  manifest_ = {.partitions = std::vector<std::vector<ChunkSummary>>(known.partitions.size()),
               .compressed = job_.kind == FormKind::lookup && store().compresses,
               .layout = layout_for(version, job_.kind),
               .schema = known.schema,
               .columns = known.columns};
  for (std::uint32_t partition = 0; partition < known.partitions.size(); ++partition) {
    if (!known.partitions[partition].empty()) undrafted_[partition] = 0;
  }
  losses_revision_ = accepted_losses_revision(*catalog_);
  progress_ = {known.partitions.size() - undrafted_.size(), 2 * known.partitions.size()};
  return {};
}

Task<Result<>> FormRun::train() {
  ValueSample sample;
  for (const auto& entry : undrafted_) {
    if (sample.values.size() >= training_bytes) break;
    SHOAL_CO_TRY(check_may_draft());
    const auto request = Message<wire::SampleValues>::build([&](wire::SampleValues::Builder out) {
      write_name(out.initVersion(), 0);
      out.setPartition(entry.first);
      out.setBytesMax(training_bytes - sample.values.size());
    });
    Answer<wire::SampleValues> reply = no_live_replica(entry.first);
    const std::vector<NodeId> replicas = live_replicas(entry.first);
    for (const NodeId replica : replicas) {
      reply = co_await actor_.call(node_.node(replica), request, actor_.now() + sample_timeout);
      if (reply) break;
      reply = from_replica(replica, reply.error());
    }
    if (!reply) co_return reply.error();
    std::string_view values = as_view((*reply)->getValues());
    for (const std::uint32_t size : (*reply)->getSizes()) {
      if (size > values.size()) co_return invalid("a node sent a malformed sample");
      sample.values += values.substr(0, size);
      sample.sizes.push_back(size);
      values.remove_prefix(size);
    }
  }
  manifest_.dictionary =
      co_await actor_.blocking(Workload::bulk, [&] { return train_dictionary(sample.values, sample.sizes); });
  co_return {};
}

Task<Result<>> FormRun::draft() {
  Manifest outline = manifest_;
  outline.partitions.assign(1, {});
  const std::string outline_bytes = encode_manifest(outline);
  while (!undrafted_.empty()) {
    SHOAL_CO_TRY(check_may_draft());
    Answers answers(actor_);
    std::map<NodeId, unsigned> counts;
    std::map<std::uint32_t, NodeId> asked;
    for (const auto& [partition, failures] : undrafted_) {
      const std::vector<NodeId> live = live_replicas(partition);
      if (live.empty()) co_return no_live_replica(partition);
      const NodeId drafter = live[failures % live.size()];
      if (++counts[drafter] > drafts_per_node_max) continue;
      asked[partition] = drafter;
      const auto fill = [&, number = partition](wire::DraftPartition::Builder out) {
        write_name(out.initVersion(), 0);
        out.setPartition(number);
        out.setOutline(as_data(outline_bytes));
        out.setSegmentSymbols(segment_symbols_for(node_));
        out.setLossesRevision(losses_revision_);
      };
      answers.ask(partition, node_.node(drafter), Message<wire::DraftPartition>::build(fill),
                  actor_.now() + replica_timeout);
    }
    bool is_troubled = false;
    while (answers.left() > 0) {
      const auto arrival = co_await answers;
      const auto partition = static_cast<std::uint32_t>(arrival.tag);
      is_troubled = is_troubled || !arrival.answer;
      SHOAL_CO_TRY(
          note_draft(partition, asked.at(partition), with_type<wire::DraftPartition::Reply>(arrival.answer)));
    }
    if (is_troubled) co_await actor_.sleep(round_pause);
  }
  co_return {};
}

Result<> FormRun::note_draft(std::uint32_t partition, NodeId drafter,
                             const Answer<wire::DraftPartition>& reply) {
  if (!reply) {
    if (++undrafted_.at(partition) < draft_failures_max * store().placement->at(partition).size()) return {};
    return from_replica(drafter, reply.error())
        .at(fmt::format("no replica can write partition {}", partition));
  }
  if ((*reply)->getManifest().size() == 0) return {};
  SHOAL_LET(part, decode_manifest(as_view((*reply)->getManifest())));
  manifest_.partitions[partition] = part.partitions.front();
  drafters_[partition] = drafter;
  replicas_[drafter].folder = as_view((*reply)->getFolder());
  undrafted_.erase(partition);
  ++progress_.done;
  return {};
}

Task<Result<>> FormRun::stage() {
  std::uint64_t furthest_bytes = 0;
  for (Time advanced = actor_.now();;) {
    SHOAL_CO_LET(plan, plan_staging());
    if (plan.complete) co_return {};
    const Time began = actor_.now();
    SHOAL_CO_TRY(co_await stage_round(plan));
    std::uint64_t bytes = 0;
    bool is_troubled = false;
    for (const auto& [node, replica] : replicas_) {
      bytes += replica.done_bytes;
      is_troubled = is_troubled || (replica.failing_since != never && plan.orders.contains(node));
    }
    if (std::exchange(furthest_bytes, bytes) != bytes) advanced = actor_.now();
    if (actor_.now() > advanced + staging_stall_timeout)
      co_return make_error(ErrorCode::failed,
                           "the nodes have fetched nothing for two minutes. Their logs say why");
    if (is_troubled && actor_.now() < began + round_pause) co_await actor_.sleep(round_pause);
  }
}

Result<StagingPlan> FormRun::plan_staging() {
  SHOAL_TRY(refresh());
  if (!store().pending_form || store().pending_form->id != id_)
    return make_error(ErrorCode::stale, "the form is no longer pending");
  if (catalog_->batch() != nullptr) return make_error(ErrorCode::busy, "a rebalance is moving partitions");
  // A loss that is accepted from here on ends the pending form.
  if (accepted_losses_revision(*catalog_) != losses_revision_)
    return make_error(ErrorCode::stale, "records have been given up meanwhile");

  const Placement& placement = *store().placement;
  std::set<NodeId> absent;
  std::map<NodeId, std::set<std::uint32_t>> without_draft;
  progress_.done = placement.size();
  for (std::uint32_t partition = 0; partition < placement.size(); ++partition) {
    const auto drafter = drafters_.find(partition);
    bool is_staged = true;
    for (const NodeId node : placement[partition]) {
      if (node_.is_down(node) || replicas_[node].failing_since < actor_.now() - replica_absence_wait)
        absent.insert(node);
      if (drafter != drafters_.end() && drafter->second != node) without_draft[node].insert(partition);
      is_staged = is_staged && (absent.contains(node) || held_[node].contains(partition));
    }
    progress_.done += is_staged ? 1 : 0;
  }
  StagingPlan plan = StagingPlan::make(placement, held_, absent, without_draft);
  if (plan.stranded) return no_live_replica(*plan.stranded);
  if (plan.unpatchable)
    return make_error(ErrorCode::unavailable, "the node that wrote partition {} is gone", *plan.unpatchable);
  return plan;
}

Task<Result<>> FormRun::stage_round(const StagingPlan& plan) {
  Answers answers(actor_);
  for (const auto& entry : plan.orders) {
    const auto order = Message<wire::StageVersion>::build([&](wire::StageVersion::Builder out) {
      const Replica& replica = replicas_[entry.first];
      write_name(out.initVersion(), build_->id);
      if (!replica.has_manifest) out.setManifest(as_data(build_->manifest_bytes));
      out.setPush(id_);
      out.setCoordinator(node_.settings.id);
      out.setFolder(replica.folder);
      out.setFromSource(as_list(entry.second.from_source));
      out.setFromPeers(as_list(entry.second.from_peers));
    });
    answers.ask(entry.first, node_.node(entry.first), order, actor_.now() + replica_timeout);
  }
  while (answers.left() > 0) {
    const auto arrival = co_await answers;
    const auto node = static_cast<NodeId>(arrival.tag);
    const auto reply = with_type<wire::StageVersion::Reply>(arrival.answer);
    if (!reply && !is_transient(reply.error())) co_return from_replica(node, reply.error());
    Replica& replica = replicas_[node];
    replica.has_manifest = reply && (*reply)->getHasManifest();
    replica.done_bytes = reply ? (*reply)->getDoneBytes() : 0;
    replica.failing_since = reply ? never : std::min(replica.failing_since, actor_.now());
    held_[node] = reply ? from_list<std::set<std::uint32_t>>((*reply)->getHeld()) : std::set<std::uint32_t>();
  }
  co_return {};
}

Task<Result<>> FormRun::take_step(FormStepKind step) {
  SHOAL_CO_TRY(refresh());
  const auto& holder = store().pending_form;
  const bool may_take_over = holder && form_coordinator(node_, *catalog_, store()) == node_.settings.id;
  const auto change = Message<wire::Change>::build([&](wire::Change::Builder out) {
    out.setId(actor_.environment().random());
    out.setStore(job_.store);
    auto fields = out.initFormStep();
    fields.setStoreId(job_.store_id);
    fields.setStep(step);
    fields.setTakeOver(may_take_over ? holder->id : 0);
    auto pending = fields.initPending();
    pending.setId(id_);
    pending.setCoordinator(node_.settings.id);
    pending.setVersion(job_.version);
    write_form(pending.initForm(), {manifest_.layout, build_->id, manifest_.bytes()});
  });
  SHOAL_CO_TRY(co_await actor_.call(node_.local(), change, actor_.now() + 30s));
  co_return {};
}

Result<> FormRun::refresh() {
  catalog_ = node_.catalog.get();
  if (is_missing(*catalog_, job_)) return {};
  return make_error(ErrorCode::stale, "the form is no longer wanted");
}

Result<> FormRun::check_may_draft() {
  SHOAL_TRY(refresh());
  if (form_coordinator(node_, *catalog_, store()) == node_.settings.id && is_first_()) return {};
  return make_error(ErrorCode::stale, "it is another node's turn, or another form's");
}

std::vector<NodeId> FormRun::live_replicas(std::uint32_t partition) const {
  std::vector<NodeId> live = store().placement->at(partition);
  std::erase_if(live, [&](NodeId node) { return node_.is_down(node); });
  return live;
}

Error FormRun::no_live_replica(std::uint32_t partition) const {
  return make_error(ErrorCode::unavailable, "partition {} has no live replica: it belongs on node {}",
                    partition, fmt::join(store().placement->at(partition), ", "));
}

void FormRun::write_name(wire::VersionName::Builder out, std::uint64_t build) const {
  out.setStore(job_.store);
  out.setStoreId(job_.store_id);
  out.setNumber(job_.version);
  out.setBuild(build);
}

}  // namespace shoal
