#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/forms/drafts.hpp"
#include "actors/forms/form_run.hpp"
#include "actors/kit/failures.hpp"
#include "storage/base/backoff.hpp"
#include "storage/forms/lookup/form_names.hpp"

namespace shoal {
namespace {

/// How long a PollForms is held before it is answered with the progress so far.
constexpr Duration forms_poll = 250ms;
/// Nothing tells of a node that has gone down, so while a form is missing the builder looks this often.
constexpr Duration look_interval = 500ms;
/// A waiting command is told of a transient failure once nothing has been gained for this long.
constexpr Duration failure_patience = 10s;
constexpr std::size_t stores_at_once_max = 16;

/// What the coordinator remembers of its attempts at one form.
struct Attempts {
  FormRun::Progress progress;
  Time retry_at = Time::min();
  Backoff backoff{100ms, 1min};
  std::optional<Error> failure;
  /// Of the catalog when the attempt that failed began.
  std::uint64_t failed_epoch = 0;
  /// Since when no attempt has got further than `furthest`.
  Time failing_since = never;
  std::uint64_t furthest = 0;
};

class FormBuilderActor final : public FormBuilder {
 public:
  explicit FormBuilderActor(const NodeContext& node) : node_(node) {}

  void on_start() override { start(follow()); }

  Reply<wire::FollowCatalog> handle(Message<wire::FollowCatalog> /*request*/, Time /*deadline*/) override {
    // Whatever has changed may be what an attempt was missing. One that read a whole partition in vain waits.
    for (auto& [job, attempts] : attempts_) {
      if (!attempts.failure || is_transient(*attempts.failure)) attempts.retry_at = Time::min();
    }
    stir();
    co_return Message<wire::FollowCatalog::Reply>();
  }

  Reply<wire::FinishChores> handle(Message<wire::FinishChores> /*request*/, Time /*deadline*/) override {
    if (const CatalogPointer catalog = node_.catalog.get())
      (void)co_await drafts_.keep_only(all_missing(*catalog));
    co_return Message<wire::FinishChores::Reply>();
  }

  Reply<wire::SampleValues> handle(Message<wire::SampleValues> request, Time /*deadline*/) override {
    return drafts_.sample(std::move(request));
  }

  Reply<wire::DraftPartition> handle(Message<wire::DraftPartition> request, Time /*deadline*/) override {
    return drafts_.draft(std::move(request));
  }

  Reply<wire::PollForms> handle(Message<wire::PollForms> request, Time /*deadline*/) override {
    for (const Time limit = now() + forms_poll;;) {
      const CatalogPointer catalog = node_.catalog.get();
      if (catalog && catalog->epoch >= request->getEpoch()) {
        SHOAL_CO_LET(store, catalog->find_store(as_view(request->getStore())));
        const std::vector<FormJob> jobs = awaited_forms(*request, *store);
        const NodeId coordinator = form_coordinator(node_, *catalog, *store);
        if (!jobs.empty() && coordinator != node_.settings.id && !request->getForwarded()) {
          const auto reply = co_await call(node_.node(coordinator), forwarded(*request), now() + 2s);
          if (reply) co_return reply;
        }
        hasten(jobs, request->getEpoch());
        if (jobs.empty() || now() >= limit) co_return report(jobs, catalog->epoch, request->getEpoch());
      }
      if (now() >= limit) co_return Message<wire::PollForms::Reply>();
      co_await changed_.wait(limit);
    }
  }

 private:
  static std::set<FormJob> all_missing(const Catalog& catalog) {
    std::set<FormJob> jobs;
    for (const auto& [name, store] : catalog.stores) {
      for (FormJob& job : missing_forms(name, store)) jobs.insert(std::move(job));
    }
    return jobs;
  }

  static std::vector<FormJob> awaited_forms(wire::PollForms::Reader request, const Store& store) {
    std::vector<FormJob> jobs = missing_forms(request.getStore(), store);
    const std::uint64_t version = request.getVersion() != 0 ? request.getVersion() : store.live;
    std::erase_if(jobs, [&](const FormJob& job) { return job.version != version; });
    return jobs;
  }

  static Message<wire::PollForms> forwarded(wire::PollForms::Reader request) {
    return Message<wire::PollForms>::build([&](wire::PollForms::Builder out) {
      out.setStore(request.getStore());
      out.setVersion(request.getVersion());
      out.setEpoch(request.getEpoch());
      out.setForwarded(true);
    });
  }

  /// A command is not told of a failure from before its change, nor does it sit out the pause after one.
  void hasten(const std::vector<FormJob>& jobs, std::uint64_t epoch) {
    for (const FormJob& job : jobs) {
      const auto attempts = attempts_.find(job);
      if (attempts == attempts_.end() || !attempts->second.failure || attempts->second.failed_epoch >= epoch)
        continue;
      attempts->second = {attempts->second.progress};
      stir();
    }
  }

  Message<wire::PollForms::Reply> report(const std::vector<FormJob>& jobs, std::uint64_t epoch,
                                         std::uint64_t senders_epoch) const {
    return Message<wire::PollForms::Reply>::build([&](wire::PollForms::Reply::Builder out) {
      out.setReady(jobs.empty());
      out.setEpoch(epoch);
      if (!jobs.empty()) out.setForm(std::string(name_of(jobs.front().kind)));
      for (const FormJob& job : jobs) {
        const auto found = attempts_.find(job);
        if (found == attempts_.end()) continue;
        const Attempts& attempts = found->second;
        if (job == jobs.front()) {
          out.setDoneSteps(attempts.progress.done);
          out.setSteps(attempts.progress.steps);
        }
        if (!out.hasFailure() && attempts.failed_epoch >= senders_epoch && is_hopeless(attempts))
          write_failure(out.initFailure(), explain(job, *attempts.failure));
      }
    });
  }

  bool is_hopeless(const Attempts& attempts) const {
    if (!attempts.failure || attempts.progress.done > attempts.furthest) return false;
    return !is_transient(*attempts.failure) || now() > attempts.failing_since + failure_patience;
  }

  static Error explain(const FormJob& job, const Error& failure) {
    const bool keeps_code = failure.code == ErrorCode::damaged || failure.code == ErrorCode::disk_full;
    return make_error(
               keeps_code ? failure.code : ErrorCode::failed,
               "the {} form of version {} of {} cannot be built: {}\nThe version serves in the forms that "
               "it has, and the nodes go on trying.",
               name_of(job.kind), job.version, job.store, failure.summary())
        .with_reason("form_not_built");
  }

  Task<> follow() {
    for (;;) {
      is_stirred_ = false;
      Time due = never;
      if (const CatalogPointer catalog = node_.catalog.get()) {
        const std::set<FormJob> missing = all_missing(*catalog);
        std::erase_if(attempts_, [&](const auto& entry) {
          return !missing.contains(entry.first) && !running_.contains(entry.first.store);
        });
        if (!missing.empty()) due = start_runs(*catalog);
        const bool is_tidy = co_await drafts_.keep_only(missing);
        if (!is_tidy) due = std::min(due, now() + look_interval);
      }
      if (!is_stirred_) co_await changed_.wait(due);
    }
  }

  /// A store builds one form at a time. Gives the time at which to look again.
  Time start_runs(const Catalog& catalog) {
    Time due = now() + look_interval;
    for (const auto& [name, store] : catalog.stores) {
      if (running_.size() >= stores_at_once_max) break;
      if (running_.contains(name) || form_coordinator(node_, catalog, store) != node_.settings.id) continue;
      for (const FormJob& job : missing_forms(name, store)) {
        const Time at = attempts_[job].retry_at;
        if (at > now()) {
          due = std::min(due, at);
          continue;
        }
        running_.insert(name);
        start(attempt(job));
        break;
      }
    }
    return due;
  }

  /// A form that keeps failing does not hold up those that come after it.
  bool is_first(const FormJob& job) const {
    const CatalogPointer catalog = node_.catalog.get();
    const auto store = catalog->stores.find(job.store);
    if (store == catalog->stores.end()) return false;
    for (const FormJob& other : missing_forms(job.store, store->second)) {
      if (other.version == job.version) return true;
      const auto attempts = attempts_.find(other);
      if (attempts == attempts_.end() || !attempts->second.failure) return false;
    }
    return false;
  }

  Task<> attempt(FormJob job) {
    const std::uint64_t epoch = node_.catalog.get()->epoch;
    Attempts& attempts = attempts_.at(job);
    FormRun run(*this, node_, job, attempts.progress, [this, &job] { return is_first(job); });
    const auto outcome = co_await run.run();
    if (outcome) {
      node_.settings.log(Severity::info, fmt::format("version {} of {} has gained the {} form", job.version,
                                                     job.store, name_of(job.kind)));
    } else if (outcome.error().code != ErrorCode::stale && outcome.error().code != ErrorCode::busy) {
      note_failure(job, attempts, outcome.error(), epoch);
    }
    if (outcome || is_transient(outcome.error())) attempts.backoff.shorten_to(2s);
    attempts.retry_at = now() + attempts.backoff.next();
    running_.erase(job.store);
    stir();
  }

  void note_failure(const FormJob& job, Attempts& attempts, const Error& error, std::uint64_t epoch) {
    const bool was_hopeless = is_hopeless(attempts);
    if (attempts.progress.done > attempts.furthest) attempts.failing_since = never;
    attempts.furthest = std::max(attempts.furthest, attempts.progress.done);
    attempts.failing_since = std::min(attempts.failing_since, now());
    attempts.failure = error;
    attempts.failed_epoch = epoch;
    if (!was_hopeless && is_hopeless(attempts))
      node_.settings.log(Severity::warning, explain(job, error).summary());
  }

  void stir() {
    is_stirred_ = true;
    changed_.notify();
  }

  const NodeContext& node_;
  Drafts drafts_{*this, node_};
  std::map<FormJob, Attempts> attempts_;
  /// The stores that have an attempt under way.
  std::set<std::string> running_;
  Condition changed_{*this};
  bool is_stirred_ = false;
};

}  // namespace

std::unique_ptr<FormBuilder> make_form_builder(const NodeContext& node) {
  return std::make_unique<FormBuilderActor>(node);
}

}  // namespace shoal
