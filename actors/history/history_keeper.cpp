// The keeper compares the catalog with what its node should be doing, whenever the catalog changes. It
// remembers nothing that matters, so it goes on after a crash from what the catalog and the device show.

#include <shoal/forms.capnp.h>

#include <algorithm>
#include <shoal/errors.hpp>

#include "actors/catalog/catalog_codec.hpp"
#include "actors/catalog/history_rules.hpp"
#include "actors/history/copy_writer.hpp"
#include "actors/history/history_chores.hpp"
#include "actors/history/protocols.hpp"
#include "actors/history/recall.hpp"
#include "actors/kit/condition.hpp"
#include "actors/kit/failures.hpp"
#include "storage/base/backoff.hpp"

namespace shoal {
namespace {

constexpr std::size_t moves_at_once_max = 4;
constexpr Duration history_poll_wait = 200ms;
constexpr Duration form_poll_patience = 700ms;
/// A recall is released once no swap has asked about it for this long.
constexpr Duration recall_lease = 20s;
/// A failure that may pass becomes a problem when it has lasted this long.
constexpr Duration chore_failure_patience = 5s;

std::string describe_chore_failure(const HistoryChore& chore, const Error& error) {
  const RetiredName& name = chore.name;
  switch (chore.kind) {
    case HistoryChore::Kind::move:
      return fmt::format("{}: version {} cannot move to history, so it stays on the nodes: {}", name.store,
                         name.version, error.summary());
    case HistoryChore::Kind::expire:
    case HistoryChore::Kind::release:
      break;
    case HistoryChore::Kind::remove:
      return fmt::format("the device {} cannot delete {}: {}", quote(chore.discarded.device),
                         chore.discarded.folder, error.summary());
  }
  return fmt::format("{}: version {} cannot leave history: {}", name.store, name.version, error.summary());
}

class HistoryKeeperActor final : public HistoryKeeper {
 public:
  explicit HistoryKeeperActor(NodeContext& node) : node_(node), throttle_(node.settings.fetch_rate) {}

  void on_start() override { start(keep_looking()); }

  Reply<wire::FollowCatalog> handle(Message<wire::FollowCatalog> /*request*/, Time /*deadline*/) override {
    stir();
    co_return Message<wire::FollowCatalog::Reply>();
  }

  /// A move is not waited for, since it can take hours.
  Reply<wire::FinishChores> handle(Message<wire::FinishChores> /*request*/, Time deadline) override {
    const auto is_brief = [](const auto& entry) {
      return entry.second.is_running && entry.second.chore.kind != Kind::move;
    };
    recall_leases_.clear();
    for (look(); now() < deadline && std::ranges::any_of(duties_, is_brief); look())
      co_await changed_.wait(deadline);
    co_return Message<wire::FinishChores::Reply>();
  }

  Reply<wire::ReadClock> handle(Message<wire::ReadClock> /*request*/, Time /*deadline*/) override {
    co_return Message<wire::ReadClock::Reply>::build(
        [&](auto out) { out.setUnixSeconds(environment().unix_seconds()); });
  }

  Reply<wire::PollHistory> handle(Message<wire::PollHistory> request, Time /*deadline*/) override {
    SHOAL_CO_TRY(co_await await_catalog_of(*this, node_, request->getEpoch()));
    const HistoryChore::Key key{Kind::move, request->getStore()};
    // The device may have been mended since it last failed.
    if (const auto found = duties_.find(key);
        found != duties_.end() && found->second.failure && found->second.failed_epoch < request->getEpoch()) {
      found->second.due = Time::min();
      stir();
    }
    const Time limit = now() + history_poll_wait;
    while (unmoved_of(key.second) != 0 && now() < limit) co_await changed_.wait(limit);
    const std::uint64_t version = unmoved_of(key.second);
    const auto duty = duties_.find(key);
    if (version == 0 || duty == duties_.end()) co_return poll_reply(version, {}, std::nullopt);
    if (!duty->second.awaits_form) {
      const Duty& move = duty->second;
      std::optional<Error> failure = move.failed_epoch >= request->getEpoch() ? move.failure : std::nullopt;
      if (move.progress.is_restoring)
        failure = Error{ErrorCode::busy, "the device must restore the objects before they can be verified"};
      co_return poll_reply(version, move.progress, failure);
    }
    const auto poll = Message<wire::PollForms>::build([&](wire::PollForms::Builder out) {
      out.setStore(key.second);
      out.setVersion(version);
      out.setEpoch(request->getEpoch());
    });
    SHOAL_CO_LET(forms, co_await call(node_.local(), poll, now() + form_poll_patience));
    co_return poll_reply(
        version, {forms->getDoneSteps(), 0},
        forms->hasFailure() ? std::optional(read_failure(forms->getFailure())) : std::nullopt);
  }

  Reply<wire::RecallVersion> handle(Message<wire::RecallVersion> request, Time /*deadline*/) override {
    SHOAL_CO_LET(catalog, co_await await_catalog_of(*this, node_, request->getEpoch()));
    SHOAL_CO_LET(store, catalog->find_store(as_view(request->getStore())));
    const RetiredName name{request->getStore(), store->id, request->getVersion()};
    if (name.find(*catalog) != nullptr) recall_leases_[{name.store_id, name.version}] = now() + recall_lease;
    auto reply = co_await advance_recall(*this, node_, name, request->getForce());
    co_return reply;
  }

 private:
  using Kind = HistoryChore::Kind;
  using Step = wire::Change::HistoryStep::Step;

  /// A chore, and how it has gone here.
  struct Duty {
    HistoryChore chore;
    bool is_running = false;
    bool awaits_form = false;
    Time due = Time::min();
    Backoff retries{100ms, 60s};
    /// When a chore of a node that is down may be taken over.
    Time takeover = never;
    Time failing_since = never;
    std::optional<Error> failure;
    /// Of the catalog when the try that failed began.
    std::uint64_t failed_epoch = 0;
    MoveProgress progress;
  };

  static Message<wire::PollHistory::Reply> poll_reply(std::uint64_t version, const MoveProgress& progress,
                                                      const std::optional<Error>& failure) {
    return Message<wire::PollHistory::Reply>::build([&](wire::PollHistory::Reply::Builder out) {
      out.setVersion(version);
      out.setDoneBytes(progress.done_bytes);
      out.setBytes(progress.bytes);
      if (failure) write_failure(out.initFailure(), *failure);
    });
  }

  /// 0 if all have moved.
  std::uint64_t unmoved_of(const std::string& name) const {
    const CatalogPointer catalog = node_.catalog.get();
    const auto store = catalog->stores.find(name);
    const Version* version = store != catalog->stores.end() ? next_to_move(store->second) : nullptr;
    return version != nullptr ? version->number : 0;
  }

  void stir() {
    is_stirred_ = true;
    changed_.notify();
  }

  Task<> keep_looking() {
    for (;;) {
      is_stirred_ = false;
      const Time next = look();
      while (!is_stirred_ && now() < next) co_await changed_.wait(next);
    }
  }

  HistoryView view() {
    std::erase_if(recall_leases_, [&](const auto& lease) { return now() >= lease.second; });
    HistoryView seen{node_.settings.id, {}, environment().unix_seconds(), {}, writing_};
    if (const auto down = node_.down.get()) seen.down = *down;
    for (const auto& [version, until] : recall_leases_) seen.awaited.insert(version);
    return seen;
  }

  /// Starts the chores that are due, and gives the time to look again.
  Time look() {
    const CatalogPointer catalog = node_.catalog.get();
    if (!catalog) return never;
    const std::optional<Duration> interval = history_look_interval(*catalog);
    if (!interval && duties_.empty()) return never;
    std::map<HistoryChore::Key, HistoryChore> chores;
    for (const HistoryChore& chore : list_history_chores(*catalog, view()))
      chores.emplace(chore.key(), chore);
    std::erase_if(duties_, [&](const auto& entry) {
      return !entry.second.is_running && !chores.contains(entry.first);
    });
    Time next = interval ? now() + *interval : never;
    for (const auto& [key, chore] : chores) {
      Duty& duty = duties_[key];
      if (!duty.is_running) next = std::min(next, consider(*catalog, duty, chore));
    }
    publish_failures();
    return next;
  }

  Time consider(const Catalog& catalog, Duty& duty, const HistoryChore& chore) {
    if (duty.chore.name.version != chore.name.version || duty.chore.name.store_id != chore.name.store_id)
      duty = {};
    duty.chore = chore;
    duty.takeover = chore.takes_over ? std::min(duty.takeover, now() + takeover_waits_.peek()) : never;
    duty.awaits_form =
        chore.kind == Kind::move && chore.name.find(catalog)->find_form(FormKind::columns) == nullptr;
    const Time due = chore.takes_over ? std::max(duty.due, duty.takeover) : duty.due;
    if (due > now()) return due;
    if (duty.awaits_form || (chore.kind == Kind::move && moves_ >= moves_at_once_max)) return never;
    // Two nodes that cannot see each other would otherwise take a long move from each other for ever.
    if (chore.takes_over) takeover_waits_.next();
    start(perform(duty, catalog.epoch));
    return never;
  }

  Task<> perform(Duty& duty, std::uint64_t epoch) {
    const bool is_move = duty.chore.kind == Kind::move;
    duty.is_running = true;
    moves_ += is_move ? 1 : 0;
    auto work = begin(duty);
    const Result<> done = co_await work;
    moves_ -= is_move ? 1 : 0;
    duty.is_running = false;
    note_outcome(duty, done, epoch);
    stir();
  }

  Task<Result<>> begin(Duty& duty) {
    switch (duty.chore.kind) {
      case Kind::move:
        return move_version(duty.chore.name, duty.progress);
      case Kind::expire:
        return expire_version(duty.chore.name);
      case Kind::release:
        return release_version(duty.chore.name);
      case Kind::remove:
        break;
    }
    return remove_copy(duty.chore.discarded);
  }

  void note_outcome(Duty& duty, const Result<>& done, std::uint64_t epoch) {
    if (done) {
      if (duty.chore.kind == Kind::move) takeover_waits_.reset();
      duty = {duty.chore};
      return;
    }
    duty.due = now() + duty.retries.next();
    const Error& error = done.error();
    if (error.code == ErrorCode::conflict) return;
    duty.failing_since = std::min(duty.failing_since, now());
    if (is_transient(error) && now() < duty.failing_since + chore_failure_patience) return;
    if (!duty.failure) node_.settings.log(Severity::warning, describe_chore_failure(duty.chore, error));
    duty.failure = error;
    duty.failed_epoch = epoch;
  }

  void publish_failures() {
    auto failures = std::make_shared<std::multimap<std::string, std::string>>();
    for (const auto& [key, duty] : duties_) {
      if (duty.failure) failures->emplace(key.second, describe_chore_failure(duty.chore, *duty.failure));
    }
    node_.history_failures.set(std::move(failures));
  }

  Task<Result<>> move_version(RetiredName name, MoveProgress& progress) {
    const Error moved_on{ErrorCode::conflict, "the version is no longer this node's to move"};
    CatalogPointer catalog = node_.catalog.get();
    const Version* version = name.find(*catalog);
    if (version == nullptr) co_return moved_on;
    const bool needs_copy = version->retirement->device != default_device;
    if (needs_copy && (version->retirement->copy == 0 || version->retirement->mover != node_.settings.id)) {
      const auto change = history_change(*this, node_, name, Step::BEGIN);
      SHOAL_CO_TRY(co_await commit_history_change(*this, node_, change));
      catalog = node_.catalog.get();
      version = name.find(*catalog);
    }
    if (version == nullptr || version->find_form(FormKind::columns) == nullptr) co_return moved_on;
    const std::uint64_t copy = version->retirement->copy;
    CopyWriter::Written written;
    if (needs_copy) {
      const auto place = device_copy_of(*catalog, name.store, catalog->stores.at(name.store), *version);
      if (!place || place->mover != node_.settings.id) co_return moved_on;
      SHOAL_CO_LET(objects, CopyObjects::open(*this, node_, *catalog, *place));
      CopyWriter writer(*this, node_, name.with_build(version->find_form(FormKind::columns)->build), copy,
                        objects, throttle_, progress);
      writing_.insert(place->folder);
      const auto outcome = co_await writer.write();
      writing_.erase(place->folder);
      if (!outcome) co_return outcome.error().at("the device " + quote(place->device));
      written = *outcome;
    }
    SHOAL_CO_LET(time, co_await read_voters_clocks(*this, node_));
    const auto change = history_change(*this, node_, name, Step::STORED, [&](HistoryStepBuilder out) {
      out.setNow(time.latest);
      out.setCopy(needs_copy ? copy : 0);
      out.setIndexBytes(written.index_bytes);
      write_form(out.initStored(), written.form);
    });
    SHOAL_CO_TRY(co_await commit_history_change(*this, node_, change));
    node_.settings.log(Severity::info,
                       fmt::format("version {} of {} has moved to history", name.version, name.store));
    co_return {};
  }

  Task<Result<>> expire_version(RetiredName name) {
    SHOAL_CO_LET(time, co_await read_voters_clocks(*this, node_));
    const CatalogPointer catalog = node_.catalog.get();
    const Version* version = name.find(*catalog);
    if (version == nullptr || expiry_of(*version).value_or(INT64_MAX) > time.earliest)
      co_return Error{ErrorCode::conflict, "its time is not up by the other voters' clocks"};
    const auto change = history_change(*this, node_, name, Step::EXPIRE,
                                       [&](HistoryStepBuilder out) { out.setNow(time.earliest); });
    SHOAL_CO_TRY(co_await commit_history_change(*this, node_, change));
    node_.settings.log(Severity::info,
                       fmt::format("version {} of {} has expired from history", name.version, name.store));
    co_return {};
  }

  Task<Result<>> release_version(const RetiredName& name) {
    const CatalogPointer catalog = node_.catalog.get();
    const Version* version = name.find(*catalog);
    const auto fill = [&](HistoryStepBuilder out) {
      if (version != nullptr) out.setNode(version->retirement->recaller.value_or(node_.settings.id));
    };
    return commit_history_change(*this, node_, history_change(*this, node_, name, Step::RELEASE, fill));
  }

  Task<Result<>> remove_copy(DeviceCopy copy) {
    SHOAL_CO_LET(objects, CopyObjects::open(*this, node_, *node_.catalog.get(), copy));
    SHOAL_CO_TRY(co_await objects.remove_all());
    const auto change = history_change(*this, node_, RetiredName(), Step::DELETED,
                                       [&](HistoryStepBuilder out) { out.setDeletedFolder(copy.folder); });
    auto recorded = co_await commit_history_change(*this, node_, change);
    co_return recorded;
  }

  NodeContext& node_;
  Throttle throttle_;
  std::map<HistoryChore::Key, Duty> duties_;
  std::size_t moves_ = 0;
  std::set<std::string> writing_;
  std::map<std::pair<std::uint64_t, std::uint64_t>, Time> recall_leases_;
  Backoff takeover_waits_{5s, 10min};
  Condition changed_{*this};
  bool is_stirred_ = false;
};

}  // namespace

std::unique_ptr<HistoryKeeper> make_history_keeper(NodeContext& node) {
  return std::make_unique<HistoryKeeperActor>(node);
}

}  // namespace shoal
