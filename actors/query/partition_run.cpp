#include "actors/query/partition_run.hpp"

#include <algorithm>
#include <shoal/errors.hpp>
#include <shoal/text.hpp>

#include "actors/history/borrow.hpp"
#include "actors/kit/lists.hpp"

namespace shoal {
namespace {

constexpr std::size_t runs_per_node_max = 8;
constexpr Duration reply_patience = 30s;
/// How often a run that waits looks at whether its node is down, or its query has stopped.
constexpr Duration reply_check = 250ms;
/// How long it keeps trying while no replica can answer, and while some are only busy.
constexpr Duration replica_outage_wait = 5s;
constexpr Duration replica_busy_wait = 60s;

/// Whether the catalog still has what the pin names. A node keeps it for a while after that.
bool lists_form(const ReadTarget& target) {
  if (target.pin.version == 0) return true;
  const Version* version = target.store->find_version(target.pin.version);
  if (version == nullptr) return false;
  return std::ranges::count(version->forms, target.pin.build, &Form::build) != 0 ||
         (version->is_only_on_device() && version->retirement->stored->build == target.pin.build);
}

}  // namespace

PartitionRun::PartitionRun(const NodeContext& node, std::shared_ptr<StoreVisit> visit, ReadPurpose purpose,
                           NodeId home)
    : node_(&node),
      visit_(std::move(visit)),
      purpose_(purpose),
      pin_(visit_->store.pin(purpose)),
      home_(home) {}

std::vector<PartitionRun> PartitionRun::deal(const NodeContext& node,
                                             const std::shared_ptr<StoreVisit>& visit, ReadPurpose purpose) {
  const NamedStore& store = visit->store;
  const auto zone_of = [&](NodeId id) {
    const auto found = store.catalog->ring.nodes.find(id);
    return found == store.catalog->ring.nodes.end() ? std::string_view() : std::string_view(found->second);
  };
  // Every query deals a version in history alike, so that it finds what an earlier one has borrowed.
  const bool is_borrowed = store.version != nullptr && store.version->is_only_on_device();
  std::map<NodeId, std::vector<std::uint32_t>> shares;
  const auto cost_of = [&](NodeId id) {
    return std::tuple(node.is_down(id) || visit->doubted.contains(id),
                      !is_borrowed && zone_of(id) != zone_of(node.settings.id), shares[id].size(),
                      !is_borrowed && id != node.settings.id);
  };
  const Placement& placement = *store.store->placement;
  for (std::uint32_t partition = 0; partition < placement.size(); ++partition)
    shares[std::ranges::min(placement[partition], {}, cost_of)].push_back(partition);

  // One run borrows one partition at a time, which is all that a node's cache is sure to have room for.
  const std::size_t runs_max =
      is_borrowed ? 1 : std::clamp<std::size_t>(node.settings.shards, 2, runs_per_node_max);
  std::vector<PartitionRun> runs;
  // The nodes take turns, since not all the runs may ask at once.
  for (std::size_t turn = 0; turn < runs_max; ++turn) {
    for (const auto& [id, share] : shares) {
      if (turn >= share.size()) continue;
      runs.push_back(PartitionRun(node, visit, purpose, id));
      for (std::size_t index = turn; index < share.size(); index += runs_max)
        runs.back().left_.push_back(share[index]);
    }
  }
  return runs;
}

/// A place holds only in the form that gave it. Between partitions a run follows a change of forms.
Result<ReadTarget> PartitionRun::aim() {
  SHOAL_LET(target, ReadTarget::find(node_->catalog.get(), visit_->store.name, pin_));
  const Version* version = target.store->find_version(pin_.version);
  if (version != nullptr && (base_ == 0 || is_in_writes_) && !lists_form(target)) {
    if (const auto choice = choose_form(*version, purpose_))
      target.pin.build = pin_.build = choice->form.build;
  }
  return std::move(target);
}

std::optional<NodeId> PartitionRun::choose(const ReadTarget& target, std::uint32_t partition) const {
  const bool is_first = partition == left_.front();
  const auto has_failed = [&](NodeId id) { return is_first && failures_.contains(id); };
  const auto cost_of = [&](NodeId id) {
    return std::tuple(has_failed(id), node_->is_down(id), visit_->doubted.contains(id), id != home_);
  };
  const NodeId best = std::ranges::min((*target.store->placement)[partition], {}, cost_of);
  if (!has_failed(best)) return best;
  // A node that held a partition keeps it until every replica has verified its own copy.
  if (pin_.generation != 0 || target.is_borrowed()) return std::nullopt;
  for (const auto& [id, zone] : target.catalog->ring.nodes) {
    if (!has_failed(id) && !node_->is_down(id)) return id;
  }
  return std::nullopt;
}

void PartitionRun::write(wire::RowRange::Builder out) const {
  const std::vector<std::uint32_t> asked(left_.begin(),
                                         left_.begin() + static_cast<std::ptrdiff_t>(asked_count_));
  out.setPartitions(as_list(asked));
  out.setTag(visit_->tag);
  out.setHasBarrier(std::ranges::all_of(asked, [&](std::uint32_t partition) {
    return visit_->barriers.contains({asked_, partition});
  }));
  auto place = out.initPlace();
  place.setBase(base_);
  place.setInWrites(is_in_writes_);
  place.setKey(as_data(key_));
}

Task<Result<AnyMessage>> PartitionRun::send(Actor& actor, Request request, const bool& is_stopped) const {
  constexpr std::size_t reply_tag = 0;
  constexpr std::size_t check_tag = 1;
  Answers answers(actor);
  request.deadline = actor.now() + reply_patience;
  request.reply_to = answers.await_call(reply_tag, request.deadline);
  node_->node(asked_).post(std::move(request));
  for (;;) {
    answers.expect(check_tag, actor.now() + reply_check);
    const Answers::Arrival arrival = co_await answers;
    if (arrival.tag == reply_tag) co_return arrival.answer;
    if (is_stopped || node_->is_down(asked_)) co_return Error{ErrorCode::unavailable, "it is down"};
  }
}

Task<Result<AnyMessage>> PartitionRun::ask(Actor& actor, const MakeRequest& make, const bool& is_stopped) {
  while (!is_stopped) {
    SHOAL_CO_LET(target, aim());
    Result<Duration> pause = Duration();
    if (const auto chosen = choose(target, left_.front())) {
      asked_ = *chosen;
      const auto elsewhere =
          std::stable_partition(left_.begin() + 1, left_.end(),
                                [&](std::uint32_t partition) { return choose(target, partition) == chosen; });
      asked_count_ = elsewhere - left_.begin();
      auto sending = send(actor, make(target, *this), is_stopped);
      auto answer = co_await sending;
      set_restoring(!answer && answer.error().reason == being_restored);
      if (answer) co_return answer;
      if (is_stopped) break;
      pause = note_failure(target, answer.error(), actor.now());
    } else {
      pause = note_exhaustion(target, actor.now());
    }
    if (!pause) co_return pause.error().at("store " + visit_->store.shown);
    if (*pause != Duration()) co_await actor.sleep(*pause);
  }
  set_restoring(false);
  co_return Error{ErrorCode::failed, "the query was cancelled"};
}

Result<Duration> PartitionRun::note_failure(const ReadTarget& target, const Error& error, Time now) {
  // A device may take hours, and another replica would only ask it for the same.
  const bool awaits_device = error.reason == being_borrowed || error.reason == being_restored;
  if (awaits_device) {
    failing_since_.reset();
    return backoff_.next();
  }
  const auto& replicas = (*target.store->placement)[left_.front()];
  const bool is_replica = std::ranges::count(replicas, asked_) != 0;
  if (is_replica && is_verdict(error)) return error;
  if (is_replica && (error.code == ErrorCode::timeout || error.code == ErrorCode::unavailable))
    visit_->doubted.insert(asked_);
  failures_.emplace(asked_, error);
  if (!failing_since_) failing_since_ = now;
  return Duration();
}

Result<Duration> PartitionRun::note_exhaustion(const ReadTarget& target, Time now) {
  if (!lists_form(target)) {
    // A client would take a transient error for this node's own.
    Error gone = target.explain({ErrorCode::unavailable, "its version has moved to a device", "form_gone"});
    gone.code = ErrorCode::failed;
    return gone;
  }
  std::vector<std::string> reasons;
  std::set<ErrorCode> codes;
  Duration wait{};
  for (const NodeId id : (*target.store->placement)[left_.front()]) {
    const Error& error = failures_.at(id);
    // Every replica reads the same object, and its own message has the remedy.
    if (error.reason == "history_damaged") return error;
    reasons.push_back(fmt::format("node {}: {}", id, error.message));
    codes.insert(error.code);
    if (is_transient(error))
      wait = std::max(wait, error.code == ErrorCode::busy ? replica_busy_wait : replica_outage_wait);
  }
  failures_.clear();
  if (now < *failing_since_ + wait) return backoff_.next();
  const ErrorCode code =
      codes.size() == 1 && !codes.contains(ErrorCode::stale) ? *codes.begin() : ErrorCode::unavailable;
  return make_error(code, "no replica of partition {} can answer ({}).\n{}", left_.front(),
                    join(reasons, "; "),
                    code == ErrorCode::damaged ? "`VerifyCluster` heals what it can, and says what is lost."
                                               : "`ShowCluster` shows the nodes.");
}

void PartitionRun::set_restoring(bool is_restoring) {
  if (std::exchange(is_restoring_, is_restoring) == is_restoring) return;
  visit_->restoring = is_restoring ? visit_->restoring + 1 : visit_->restoring - 1;
}

Result<> PartitionRun::advance(wire::RowProgress::Reader progress) {
  if (progress.getFinished() > asked_count_)
    return make_error(ErrorCode::failed, "node {} has finished more partitions than it was asked for",
                      asked_);
  for (std::size_t index = 0; progress.getHasBarrier() && index < asked_count_; ++index)
    visit_->barriers.emplace(asked_, left_[index]);
  left_.erase(left_.begin(), left_.begin() + progress.getFinished());
  base_ = progress.getPlace().getBase();
  is_in_writes_ = progress.getPlace().getInWrites();
  key_ = as_view(progress.getPlace().getKey());
  // A replica that has failed a partition is not asked for its every page.
  if (progress.getFinished() != 0) failures_.clear();
  failing_since_.reset();
  backoff_.reset();
  return {};
}

}  // namespace shoal
