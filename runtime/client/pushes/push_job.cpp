#include "runtime/client/pushes/push_job.hpp"

#include <shoal/errors.hpp>
#include <shoal/local_work.hpp>
#include <shoal/text.hpp>

#include "actors/catalog/as_of.hpp"
#include "actors/catalog/hybrid_rules.hpp"
#include "actors/catalog/push_rules.hpp"
#include "actors/catalog/schema_rules.hpp"
#include "actors/catalog/setting_rules.hpp"
#include "actors/catalog/version_rules.hpp"
#include "runtime/client/feature_gate.hpp"
#include "runtime/client/form_wait.hpp"
#include "runtime/client/history_wait.hpp"
#include "runtime/client/push_base.hpp"
#include "runtime/client/pushes/push_as_of.hpp"
#include "runtime/client/pushes/push_options.hpp"
#include "runtime/client/serving_nodes.hpp"
#include "runtime/process/runtime.hpp"
#include "storage/objects/object_store.hpp"

namespace shoal {
namespace {

Error push_build_failure(const Error& error) {
  return error.code == ErrorCode::disk_full ? error.with_reason("scratch_full") : error;
}

/// One push, once its options have been checked.
class Pushing {
 public:
  Pushing(wire::Push::Reader request, const PushCaller& caller, BuildStep step, PushRequest terms)
      : job_(*step.job),
        request_(request),
        caller_(caller),
        step_(std::move(step)),
        terms_(std::move(terms)) {}

  Answer<wire::Push> run() {
    auto pushed = choose_and_push();
    // Until the order is sent, even a time-out has changed nothing.
    if (!pushed && !has_sent_) return pushed.error().with_outcome(Error::Outcome::not_applied);
    if (!pushed) return pushed;
    SHOAL_TRY(finish_forms((*pushed)->getVersion()));
    if (planned_.history_policy) await_history(job_.steps, job_.reporter, terms_.store, epoch_);
    return pushed;
  }

 private:
  Answer<wire::Push> choose_and_push() {
    SHOAL_LET(state, run_step(job_.steps, [&](Session& session) {
                if (terms_.id == 0) terms_.id = session.runtime().random();
                spare_serving_nodes(session);
                return describe_with_features(session, features_wanted());
              }));
    state_ = std::move(state);
    epoch_ = state_.catalog->epoch;
    if (const auto* receipt = state_.catalog->find_receipt(terms_.id)) return recall(receipt->version);
    SHOAL_TRY(check_right(*state_.catalog));
    SHOAL_TRY(plan_store());

    const std::string from = request_.getFrom();
    if (!from.empty()) return is_folder_url(from) ? from_folder(from) : from_url(from);
    SHOAL_LET(scratch, job_.make_scratch());
    return request_.getIncremental() ? from_changes(scratch->path()) : from_files(scratch->path());
  }

  std::vector<Feature> features_wanted() const {
    std::vector<Feature> features = features_for(terms_.terms()->getSettings());
    if (request_.getAsOf().size() > 0 || terms_.keep_writes) features.push_back(Feature::hybrid);
    return features;
  }

  Result<> check_right(const Catalog& catalog) const {
    if (!caller_.require_admin || !push_changes_settings(catalog, *terms_.terms())) return {};
    return caller_.require_admin();
  }

  /// Finds what is wrong with the terms before any time is spent on a build.
  Result<> plan_store() {
    if (is_as_of_now(request_)) {
      SHOAL_TRY(require_feature(*state_.catalog, Feature::hybrid));
      SHOAL_LET(now, run_step(job_.steps, [&](Session& session) {
                  return cluster_time_at(session, state_, caller_.begun);
                }));
      terms_.as_of = now;
    }
    const auto terms = terms_.terms();
    SHOAL_LET(planned, check_push_terms(*state_.catalog, *terms));
    planned_ = std::move(planned);
    if (terms_.as_of != 0 || leaves_writes_undecided(planned_, *terms)) {
      SHOAL_TRY(
          run_step(job_.steps, [&](Session& session) { return try_push_terms(session, state_, terms_); }));
    }
    if (terms_.as_of != 0 && planned_.writes_shown_from(nullptr) > terms_.as_of) {
      job_.reporter.notice(fmt::format(
          "the writes from before {} were absorbed by earlier versions, and do not show on this one",
          as_of_text(planned_.writes_shown_from(nullptr))));
    }
    return {};
  }

  /// The version has gone live in the one form that was built here.
  Result<> finish_forms(std::uint64_t version) {
    if (planned_.forms == std::set{FormKind::lookup}) return {};
    const auto finished = await_forms(job_.steps, job_.reporter, terms_.store, version, epoch_);
    if (finished) return {};
    const Error& error = finished.error();
    return error
        .with_message(fmt::format("version {} of {} is {}, but not yet in all its forms: {}", version,
                                  terms_.store, terms_.swap ? "live" : "pushed", error.message))
        .with_outcome(Error::Outcome::applied);
  }

  Answer<wire::Push> from_url(const std::string& url) {
    SHOAL_LET(order, terms_.order_from_url(url, request_.getCredentials()));
    return send(order);
  }

  Answer<wire::Push> from_folder(const std::string& folder) {
    const std::optional<PushBase> base = wants_patches() ? find_base() : std::nullopt;
    if (!base) return send_build(folder, PushRequest::Sharing::read, std::nullopt, {});
    SHOAL_LET(scratch, job_.make_scratch());
    return send_build(folder, PushRequest::Sharing::read, base, scratch->path());
  }

  Answer<wire::Push> from_files(const std::string& scratch) {
    terms_.shape_build(state_.catalog->ring, planned_, step_.build);
    // A writer may compress its own push, but that does not become the store's setting.
    if (caller_.require_admin && state_.catalog->find_store(terms_.store) && !caller_.require_admin())
      terms_.compress.reset();
    step_.choose_schema = choose_for_push(state_.catalog, terms_.store, planned_.forms, step_.schema);
    const std::optional<PushBase> base =
        step_.build.layout == BuildLayout::chunks ? find_base() : std::nullopt;
    if (base) base->shape_build(step_.build);
    const auto report = step_.run(scratch);
    if (!report) return push_build_failure(report.error());
    duplicates_ = report->duplicates;
    const auto sharing = job_.local.shares_disk ? PushRequest::Sharing::take : PushRequest::Sharing::none;
    return send_build(scratch, sharing, wants_patches() ? base : std::nullopt, scratch);
  }

  Answer<wire::Push> from_changes(const std::string& scratch) {
    SHOAL_LET(base, require_base());
    const bool is_stated =
        request_.getBuilding().getCompress() != wire::VersionOptions::Compression::UNSTATED;
    if (is_stated && step_.build.compress != base.manifest.compressed) {
      return invalid(
          "`incremental` stores values as the live version does.\nLeave out `compress`, or push all the "
          "records.");
    }
    const auto changes =
        step_.run_changes({request_.getDeleteIf(), caller_.keys_file}, base.manifest, scratch);
    if (!changes) return push_build_failure(changes.error());
    if (changes->puts + changes->deletions == 0 && !terms_.force) {
      return invalid("the push to {} has no changes.\nIf that is meant, add `force`.", terms_.store)
          .with_reason("no_changes");
    }
    duplicates_ = changes->duplicates;
    terms_.compress.reset();
    terms_.base = base.name->getBuild();
    const auto columns =
        changes->columns == base.manifest.columns ? std::nullopt : std::optional(changes->columns);
    return send(terms_.order_changes({base.name, scratch, {changes->patches.begin(), changes->patches.end()}},
                                     columns));
  }

  /// An only node that shares the disk takes the build's files where they lie, so nothing would be saved.
  bool wants_patches() const { return !job_.local.shares_disk || state_.catalog->ring.nodes.size() > 1; }

  Result<std::optional<PushBase>> read_base() const {
    return run_step(job_.steps,
                    [&](Session& session) { return PushBase::find(session, state_, terms_.store); });
  }

  /// A full push can do without.
  std::optional<PushBase> find_base() const {
    if (request_.getWhole()) return std::nullopt;
    const auto base = read_base();
    return base ? *base : std::nullopt;
  }

  Result<PushBase> require_base() const {
    SHOAL_LET(store, state_.catalog->find_store(terms_.store));
    const Version* live = store->find_version(store->live);
    if (!store->has_versions() || (live != nullptr && live->generation != 0)) {
      return invalid("{} takes writes, so it needs no incremental push.\n`Load` and deletes change it.",
                     terms_.store);
    }
    SHOAL_LET(base, read_base());
    if (!base) {
      return invalid("{} has no live version to change.\n`Swap` makes one live.", terms_.store)
          .with_reason("no_live_version");
    }
    if (request_.getBase() != 0 && request_.getBase() != store->live) {
      return make_error(ErrorCode::conflict,
                        "the changes were made against version {} of {}, and version {} is live.\nWork them "
                        "out against the live one, or push all the records.",
                        request_.getBase(), terms_.store, store->live)
          .with_reason("base_not_live");
    }
    return *base;
  }

  Answer<wire::Push> send_build(const std::string& folder, PushRequest::Sharing sharing,
                                const std::optional<PushBase>& base, const std::string& patch_folder) {
    SHOAL_LET(whole, terms_.order(folder, sharing));
    SHOAL_LET(manifest, decode_manifest(as_view(whole.start->getManifest())));
    if (terms_.searchable && !manifest.searchable())
      return invalid("the build in {} is not searchable.\nBuild it again with `searchable`.", folder);
    const Store without_versions;
    if (!terms_.force) SHOAL_TRY(check_size(terms_.store, without_versions, manifest.records()));
    // The coordinator checks this too, unless it is itself too old to know.
    if (!manifest.columns.empty()) {
      SHOAL_TRY(run_step(job_.steps, [&](Session& session) {
        return await_feature(session, *state_.catalog, Feature::typed_columns);
      }));
    }
    if (!base) return send(whole);
    const auto report = [&](std::uint32_t done, std::uint32_t total) {
      job_.reporter.progress("Comparing", done, total);
      return job_.reporter.check_wanted();
    };
    SHOAL_LET(patches, run_step(job_.steps, [&](Session& session) {
                return base->compare(session, state_, folder, patch_folder, report);
              }));
    SHOAL_LET(order, terms_.order(folder, sharing, patches ? &*patches : nullptr));
    return send(order);
  }

  void follow(wire::PollPush::Reply::Reader status) {
    if (status.isWaiting() && !std::exchange(has_told_of_wait_, true))
      job_.reporter.notice("waiting for another push to " + terms_.store + ", or for a batch of a rebalance");
    if (status.isWaiting()) job_.reporter.progress("Waiting", 0, 0);
    if (status.isFetching()) {
      job_.reporter.progress("Fetching", status.getDoneBytes(), status.getTotalBytes(),
                             format_size(status.getDoneBytes()));
    }
  }

  Answer<wire::Push> send(PushOrder order) {
    SHOAL_TRY(job_.reporter.check_wanted());
    order.on_progress = [this](wire::PollPush::Reply::Reader status) { follow(status); };
    order.check_wanted = [this] { return job_.reporter.check_wanted(); };
    std::optional<Error> doubt;
    const auto pushed = run_step(job_.steps, [&](Session& session) -> Answer<wire::SendPush> {
      if (caller_.require_admin) {
        // The store may have been created or changed during the build.
        SHOAL_LET(state, session.describe());
        SHOAL_TRY(check_right(*state.catalog));
      }
      has_sent_ = true;
      auto sent = session.push(order);
      if (!sent && sent.error().outcome == Error::Outcome::unknown) doubt = sent.error();
      return sent;
    });
    if (!pushed) return doubt && !is_verdict(pushed.error()) ? *doubt : pushed.error();

    const wire::SendPush::Reply::Reader sent = **pushed;
    epoch_ = sent.getEpoch();
    return Message<wire::Push::Reply>::build([&](wire::Push::Reply::Builder out) {
      write_reply(out, sent.getVersion());
      out.setRecords(sent.getContent().getRecords());
      out.setBytes(sent.getContent().getBytes());
      out.setFlat(sent.getContent().getFlat());
      out.setSentBytes(sent.getSentBytes());
      if (sent.getAbsent().size() > 0) out.setAbsentNodes(sent.getAbsent());
      out.setPatched(order.start->hasPatches());
    });
  }

  /// The reply to a push that an earlier try has committed.
  Message<wire::Push::Reply> recall(std::uint64_t number) {
    const auto store = state_.catalog->find_store(terms_.store);
    if (store) planned_ = **store;
    const Version* version = store ? (*store)->find_version(number) : nullptr;
    return Message<wire::Push::Reply>::build([&](wire::Push::Reply::Builder out) {
      write_reply(out, number);
      if (version == nullptr) return;
      out.setRecords(version->records);
      out.setBytes(version->bytes);
      out.setFlat(version->layout == BuildLayout::flat);
    });
  }

  void write_reply(wire::Push::Reply::Builder out, std::uint64_t version) const {
    out.setStore(terms_.store);
    out.setVersion(version);
    out.setLive(terms_.swap);
    out.setDuplicates(duplicates_);
    out.initAbsentNodes(0);
  }

  FileJob& job_;
  wire::Push::Reader request_;
  const PushCaller& caller_;
  BuildStep step_;
  PushRequest terms_;
  ClusterState state_;
  /// The store as the push will leave it.
  Store planned_;
  /// Of a catalog that has the version, once it is pushed.
  std::uint64_t epoch_ = 0;
  std::uint64_t duplicates_ = 0;
  bool has_told_of_wait_ = false;
  bool has_sent_ = false;
};

}  // namespace

Answer<wire::Push> run_push(FileJob& job, wire::Push::Reader request, const PushCaller& caller) {
  SHOAL_LET(step, BuildStep::of(job, request));
  SHOAL_LET(terms, read_push_options(request, step, caller));
  return Pushing(request, caller, std::move(step), std::move(terms)).run();
}

Answer<wire::Push> push_files(const ClientSteps& steps, const Message<wire::Push>& request,
                              const LocalWork& work) {
  if (request->getUploads().size() > 0)
    return invalid("only a node can read `uploads`.\nGive `files`, or send the request with call().");
  FileJob job{steps, work, paths_in(request->getFiles())};
  return run_push(job, *request, {.keys_file = request->getDeleteKeys()});
}

Answer<wire::Push> push_files(const Client& client, const Message<wire::Push>& request,
                              const LocalWork& work) {
  return push_files(steps_with(client), request, work);
}

}  // namespace shoal
