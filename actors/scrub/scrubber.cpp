#include <shoal/transfer.capnp.h>

#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/catalog/catalog.hpp"
#include "actors/catalog/damage_log.hpp"
#include "actors/catalog/releases.hpp"
#include "actors/kit/condition.hpp"
#include "actors/kit/failures.hpp"
#include "actors/kit/lists.hpp"
#include "actors/kit/throttle.hpp"
#include "actors/scrub/conclusive.hpp"
#include "actors/scrub/problems.hpp"
#include "actors/scrub/protocols.hpp"
#include "actors/scrub/table_scrub.hpp"
#include "actors/scrub/version_scrub.hpp"

namespace shoal {
namespace {

/// A short embedded command ends before this, and so pays nothing.
constexpr Duration first_scrub_delay = 10s;
/// After a pass the next waits this many times as long, within the bounds.
constexpr int scrub_rest_factor = 10;
constexpr Duration scrub_rest_min = 30s;
constexpr Duration scrub_rest_max = 1h;
/// What a small read counts as against the rate, since it costs a seek.
constexpr std::uint64_t paced_bytes_min = std::uint64_t{16} << 10;

constexpr Duration job_poll = 250ms;
/// A job that nobody has asked after for this long stops reading, until somebody does.
constexpr Duration job_lease = 1s;
/// Its progress, or its outcome, is kept for a caller that was only slow.
constexpr Duration job_kept = 1min;
constexpr std::size_t jobs_max = 16;

/// Thrown by a job's pace, to unwind whichever scrub is awaiting it.
struct JobAbandoned : std::exception {};

struct VerifyJob {
  Time asked_after;
  bool is_done = false;
  bool is_abandoned = false;
  std::uint64_t bytes = 0;
  std::vector<std::string> healed;
  std::vector<std::string> accepted;
  std::vector<std::string> skipped;
  Result<> outcome;
};

void write_texts(capnp::List<capnp::Text>::Builder out, const std::vector<std::string>& texts) {
  for (unsigned index = 0; index < texts.size(); ++index) out.set(index, texts[index]);
}

template <class Builder>
void write_problems(Builder out, const std::vector<Problem>& problems) {
  fill_list(out.initProblems(problems.size()), problems, [](auto entry, const Problem& problem) {
    entry.setSubject(problem.subject);
    entry.setText(problem.text);
    entry.setIsLost(problem.is_lost);
  });
}

/// A verification has steps, which the caller takes on every node before it takes the next: a replica must
/// not be believed until it has been scrubbed itself. Each step is a job, which the caller names and polls.
class ScrubberActor final : public Scrubber {
 public:
  explicit ScrubberActor(const NodeContext& node) : node_(node) {}

  void on_start() override {
    if (node_.settings.scrub_rate != 0) start(scrub_forever());
  }

  Reply<wire::ShowProblems> handle(Message<wire::ShowProblems> /*request*/, Time /*deadline*/) override {
    co_return Message<wire::ShowProblems::Reply>::build(
        [&](auto out) { write_problems(out, list_problems(node_)); });
  }

  Reply<wire::Verify> handle(Message<wire::Verify> request, Time /*deadline*/) override {
    SHOAL_CO_LET(job, find_or_start(request));
    const Time limit = now() + job_poll;
    job->asked_after = limit;
    job_asked_after_.notify();
    while (!job->is_done && now() < limit) co_await job_ended_.wait(limit);
    co_return Message<wire::Verify::Reply>::build([&](wire::Verify::Reply::Builder out) {
      out.setBytes(job->bytes);
      if (!job->is_done || job->is_abandoned) return;
      out.setDone(true);
      write_texts(out.initHealed(job->healed.size()), job->healed);
      write_texts(out.initAccepted(job->accepted.size()), job->accepted);
      write_texts(out.initSkipped(job->skipped.size()), job->skipped);
      write_problems(out, list_problems(node_));
      if (!job->outcome) write_failure(out.initFailure(), job->outcome.error());
    });
  }

 private:
  Result<std::shared_ptr<VerifyJob>> find_or_start(const Message<wire::Verify>& request) {
    std::erase_if(jobs_, [&](const auto& entry) {
      return entry.second->is_abandoned ||
             (entry.second->is_done && now() > entry.second->asked_after + job_kept);
    });
    if (const auto found = jobs_.find(request->getJob()); found != jobs_.end()) return found->second;
    if (jobs_.size() >= jobs_max) {
      for (const auto& [id, job] : jobs_) job->is_abandoned = job->is_done || is_suspended(*job);
      std::erase_if(jobs_, [](const auto& entry) { return entry.second->is_abandoned; });
      job_asked_after_.notify();
    }
    if (jobs_.size() >= jobs_max)
      return make_error(ErrorCode::busy, "{} verifications are running already", jobs_max);
    auto job = jobs_[request->getJob()] = std::make_shared<VerifyJob>(VerifyJob{now()});
    start(run_job(request, job));
    return job;
  }

  Task<> run_job(Message<wire::Verify> request, std::shared_ptr<VerifyJob> job) {
    try {
      job->outcome = co_await take_step(request, *job);
      job->healed = node_.damage->take_healed();
    } catch (const JobAbandoned&) {
      job->is_abandoned = true;
    }
    job->is_done = true;
    job_ended_.notify();
  }

  Task<Result<>> take_step(Message<wire::Verify> request, VerifyJob& job) {
    SHOAL_CO_TRY(co_await call(node_.local(), Message<wire::AwaitReady>(), now() + 10s));
    Result<> outcome = invalid("this node does not know that step. Upgrade it to the client's release.");
    switch (request->getStep()) {
      case wire::Verify::Step::SCRUB:
        outcome = co_await scrub_now(job);
        has_scrubbed_ = is_conclusive(wire::Verify::Step::SCRUB, outcome);
        break;
      case wire::Verify::Step::HEAL: {
        const bool follows_scrub = has_scrubbed_;
        outcome = co_await heal();
        has_healed_ = follows_scrub && is_conclusive(wire::Verify::Step::HEAL, outcome);
        break;
      }
      case wire::Verify::Step::ACCEPT_LOSS:
        outcome = co_await accept_loss(request->getStore(), job);
        break;
    }
    co_return outcome;
  }

  bool is_conclusive(wire::Verify::Step step, const Result<>& outcome) const {
    return outcome || !may_have_missed_a_copy(step, outcome.error(),
                                              std::ranges::any_of(list_problems(node_), &Problem::is_lost));
  }

  Task<> scrub_forever() {
    Throttle throttle(node_.settings.scrub_rate);
    const Pace pace = [&](std::uint64_t bytes) { return keep_to_rate(throttle, bytes); };
    std::string complaint;
    for (Duration rest = first_scrub_delay;;) {
      co_await sleep(rest);
      if (!node_.open_versions.get()) continue;
      const Time began = now();
      const auto scrubbed = co_await scrub_disk(pace);
      if (!scrubbed && scrubbed.error().message != complaint)
        node_.settings.log(Severity::warning, "cannot scrub all of the data: " + scrubbed.error().message);
      complaint = scrubbed ? "" : scrubbed.error().message;
      rest = std::clamp((now() - began) * scrub_rest_factor, scrub_rest_min, scrub_rest_max);
    }
  }

  Task<> keep_to_rate(Throttle& throttle, std::uint64_t bytes) {
    node_.damage->count_scrubbed(bytes);
    const Time resume = throttle.book(std::max(bytes, paced_bytes_min), now());
    if (resume > now()) co_await sleep(resume - now());
  }

  Task<> count_for(VerifyJob& job, std::uint64_t bytes) {
    node_.damage->count_scrubbed(bytes);
    job.bytes += bytes;
    while (is_suspended(job)) {
      if (job.is_abandoned || now() >= job.asked_after + job_kept) throw JobAbandoned();
      co_await job_asked_after_.wait(job.asked_after + job_kept);
    }
  }

  bool is_suspended(const VerifyJob& job) const { return now() > job.asked_after + job_lease; }

  Task<Result<>> scrub_disk(const Pace& pace) {
    const auto catalog = co_await call(node_.local(), Message<wire::CheckCatalogFile>(), never);
    const auto replicas = co_await scrub_replicas(*this, node_, pace);
    const auto versions = co_await scrub_versions(*this, node_, pace);
    node_.damage->count_scrub();
    if (!catalog) co_return catalog.error();
    co_return replicas ? versions : replicas;
  }

  /// Only this reads the tables on devices, since that may spin up disks, or be charged for.
  Task<Result<>> scrub_now(VerifyJob& job) {
    const Pace pace = [&](std::uint64_t bytes) { return count_for(job, bytes); };
    // A version that lacks its manifest has no files to read.
    SHOAL_CO_TRY(co_await call(node_.local(), Message<wire::HealVersions>(), never));
    const auto disk = co_await scrub_disk(pace);
    const auto tables = co_await scrub_tables(*this, node_, pace, job.skipped);
    co_return disk ? tables : disk;
  }

  Task<Result<>> heal() {
    SHOAL_CO_TRY(co_await call(node_.local(), Message<wire::HealVersions>(), never));
    SHOAL_CO_TRY(co_await heal_replicas(*this, node_));
    const auto open_versions = node_.open_versions.get();
    if (open_versions->lacking == 0 || !open_versions->problems.empty()) co_return {};
    co_return make_error(ErrorCode::unavailable, "it has yet to fetch {} of its shards",
                         open_versions->lacking);
  }

  Task<Result<>> accept_loss(std::string store, VerifyJob& job) {
    const CatalogPointer catalog = node_.catalog.get();
    SHOAL_CO_TRY(check_users_store_name(store));
    SHOAL_CO_LET(listed, catalog->find_store(store));
    if (!has_scrubbed_ || !has_healed_) {
      co_return make_error(
          ErrorCode::unavailable,
          "no loss is accepted until the node has read all of its data, and tried to heal it")
          .with_reason("not_verified");
    }
    if (listed->has_versions()) SHOAL_CO_TRY(require_feature(*catalog, Feature::accepted_losses));
    for (const auto& [id, zone] : catalog->ring.nodes) {
      if (!node_.is_down(id) || catalog->is_lost(id)) continue;
      co_return make_error(ErrorCode::unavailable,
                           "node {} is down, and may have what seems lost. Start it, or remove it", id);
    }
    const auto request = Message<wire::AcceptVersionLoss>::build([&](auto out) { out.setStore(store); });
    SHOAL_CO_LET(versions, co_await call(node_.local(), request, never));
    for (const auto text : versions->getAccepted()) job.accepted.emplace_back(text);
    if (!listed->writable) co_return {};
    const std::vector<ReplicaGap> gaps = list_gaps(node_);
    SHOAL_CO_TRY(co_await accept_replica_loss(*this, node_, store));
    for (const ReplicaGap& gap : gaps) {
      if (gap.store != store || !gap.is_lost) continue;
      job.accepted.push_back(fmt::format(
          "{}: gave up the writes that were lost from {:.3g}% of its key range", store, 100 * gap.share));
    }
    co_return {};
  }

  const NodeContext& node_;
  std::map<std::uint64_t, std::shared_ptr<VerifyJob>> jobs_;
  /// Whether the last of each step, since the node started, left no doubt that what seems lost is lost.
  bool has_scrubbed_ = false;
  bool has_healed_ = false;
  Condition job_ended_{*this};
  Condition job_asked_after_{*this};
};

}  // namespace

std::unique_ptr<Scrubber> make_scrubber(const NodeContext& node) {
  return std::make_unique<ScrubberActor>(node);
}

}  // namespace shoal
