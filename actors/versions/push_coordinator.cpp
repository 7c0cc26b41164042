#include <algorithm>

#include <shoal/errors.hpp>
#include "actors/guards/held_writes.hpp"
#include "actors/kit/condition.hpp"
#include "actors/kit/failures.hpp"
#include "actors/kit/lists.hpp"
#include "actors/versions/push_run.hpp"

namespace shoal {
namespace {

constexpr std::size_t pushes_max = 256;
constexpr std::size_t wants_per_poll_max = 8;
constexpr std::size_t uploads_max = 1024;
constexpr Duration poll_hold = 200ms;
/// How long an outcome is kept for a client whose answer was lost.
constexpr Duration outcome_kept = 5s;
/// How long the files of an abandoned push are kept, in case the same build is pushed again.
constexpr std::int64_t abandoned_kept_seconds = 3600;

class Coordinator final : public PushCoordinator {
 public:
  explicit Coordinator(const NodeContext& node) : node_(node) {}

  void on_start() override { start(clear_abandoned()); }

  Reply<wire::StartPush> handle(Message<wire::StartPush> request, Time deadline) override {
    SHOAL_CO_TRY(co_await call(node_.local(), Message<wire::AwaitReady>(), deadline));
    const std::uint64_t id = request->getTerms().getId();
    if (!pushes_.contains(id)) {
      const auto is_running = [](const auto& entry) { return !entry.second->outcome; };
      if (static_cast<std::size_t>(std::ranges::count_if(pushes_, is_running)) >= pushes_max) {
        co_return make_error(ErrorCode::busy, "the node is running {} pushes. Try again later.", pushes_max);
      }
      pushes_[id] = std::make_shared<Push>(*this, PushRun(*this, node_, request));
      start(run(id, pushes_[id]));
    }
    co_return Message<wire::StartPush::Reply>();
  }

  Reply<wire::PollPush> handle(Message<wire::PollPush> poll, Time /*deadline*/) override {
    SHOAL_CO_LET(push, find(poll->getPush()));
    push->run.hear_client();
    if (poll->getCancel()) push->run.cancel();
    for (const auto supply : poll->getSupplies()) {
      const auto upload = push->uploads.find(supply.getTicket());
      if (upload != push->uploads.end()) upload->second.block = poll.part(supply.getBlock());
    }
    push->supplied.notify();

    const Time limit = now() + poll_hold;
    std::vector<std::uint64_t> tickets;
    while ((tickets = push->take_wants()).empty() && !push->outcome && now() < limit)
      co_await push->news.wait(limit);
    co_return Message<wire::PollPush::Reply>::build([&](wire::PollPush::Reply::Builder out) {
      push->run.write_progress(out);
      fill_list(out.initWants(tickets.size()), tickets, [&](auto want, std::uint64_t ticket) {
        want.setTicket(ticket);
        want.setRange(push->uploads.at(ticket).request->getRange());
      });
      if (push->outcome && *push->outcome) push->run.write_pushed(out, **push->outcome);
      if (push->outcome && !*push->outcome) write_failure(out.initFailure(), push->outcome->error());
      out.setEpoch(node_.catalog.get()->epoch);
    });
  }

  Reply<wire::ReadUpload> handle(Message<wire::ReadUpload> request, Time deadline) override {
    SHOAL_CO_LET(push, find(request->getPush()));
    if (push->uploads.size() >= uploads_max)
      co_return make_error(ErrorCode::busy, "too many blocks are awaited");
    const std::uint64_t ticket = environment().random();
    const Upload& upload = push->uploads[ticket] = {request};
    push->news.notify();
    while (!upload.block && !push->outcome && push->run.client_is_alive() && now() < deadline) {
      co_await push->supplied.wait(std::min(deadline, now() + poll_hold));
    }
    const auto block = upload.block;
    push->uploads.erase(ticket);
    if (block) co_return *block;
    co_return make_error(ErrorCode::unavailable, "the pushing client does not answer");
  }

  Reply<wire::CheckPush> handle(Message<wire::CheckPush> request, Time /*deadline*/) override {
    const auto push = find(request->getPush());
    co_return Message<wire::CheckPush::Reply>::build(
        [&](auto out) { out.setAlive(push && !(*push)->outcome && (*push)->run.client_is_alive()); });
  }

  Reply<wire::TryPushTerms> handle(Message<wire::TryPushTerms> request, Time deadline) override {
    const std::uint64_t arrived = environment().unix_ms();
    if (request->hasTerms()) {
      SHOAL_CO_TRY(co_await call(node_.local(), Message<wire::AwaitReady>(), deadline));
      SHOAL_CO_TRY(co_await check_push_against_writes(*this, node_, request->getTerms()));
    }
    co_return Message<wire::TryPushTerms::Reply>::build([&](auto out) { out.setUnixMs(arrived); });
  }

 private:
  /// A block that a node is waiting for the client to send.
  struct Upload {
    Message<wire::ReadUpload> request;
    bool asked = false;
    std::optional<Message<wire::ReadUpload::Reply>> block;
  };

  struct Push {
    Push(Actor& actor, PushRun started) : run(std::move(started)), news(actor), supplied(actor) {}

    std::vector<std::uint64_t> take_wants() {
      std::vector<std::uint64_t> tickets;
      for (auto& [ticket, upload] : uploads) {
        if (tickets.size() < wants_per_poll_max && !std::exchange(upload.asked, true))
          tickets.push_back(ticket);
      }
      return tickets;
    }

    PushRun run;
    std::optional<Result<std::uint64_t>> outcome;
    std::map<std::uint64_t, Upload> uploads;
    Condition news;
    Condition supplied;
  };

  Result<std::shared_ptr<Push>> find(std::uint64_t id) const {
    const auto found = pushes_.find(id);
    if (found == pushes_.end()) return make_error(ErrorCode::stale, "the node is not running that push");
    return found->second;
  }

  Task<> run(std::uint64_t id, std::shared_ptr<Push> push) {
    const auto outcome = co_await push->run.run();
    if (!outcome) node_.settings.log(Severity::warning, "a push failed: " + outcome.error().message);
    push->outcome = outcome;
    push->news.notify();
    co_await sleep(outcome_kept);
    pushes_.erase(id);
  }

  Task<> clear_abandoned() {
    (void)co_await call(node_.local(), Message<wire::AwaitReady>(), never);
    for (;;) {
      const CatalogPointer catalog = node_.catalog.get();
      if (!catalog) co_return;
      for (const auto& entry : catalog->stores) {
        const auto& pending = entry.second.pending;
        if (!pending || pending->coordinator != node_.settings.id || pushes_.contains(pending->push) ||
            environment().unix_seconds() < pending->version.created + abandoned_kept_seconds) {
          continue;
        }
        const auto abort = Message<wire::Change>::build([&](wire::Change::Builder out) {
          out.setId(environment().random());
          out.setStore(entry.first);
          auto fields = out.initAbortPush();
          fields.setPush(pending->push);
          fields.setCoordinator(pending->coordinator);
        });
        (void)co_await call(node_.local(), abort, never);
      }
      co_await sleep(5min);
    }
  }

  const NodeContext& node_;
  std::map<std::uint64_t, std::shared_ptr<Push>> pushes_;
};

}  // namespace

std::unique_ptr<PushCoordinator> make_push_coordinator(const NodeContext& node) {
  return std::make_unique<Coordinator>(node);
}

}  // namespace shoal
