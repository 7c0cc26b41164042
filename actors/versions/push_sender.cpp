#include <shoal/errors.hpp>
#include "actors/kit/failures.hpp"
#include "actors/routing/failover.hpp"
#include "actors/versions/protocols.hpp"
#include "actors/versions/version_folder.hpp"

namespace shoal {
namespace {

constexpr Duration sending_timeout = 4s;
constexpr int silences_max = 2;
constexpr unsigned wants_max = 64;

class Sender final : public PushSender {
 public:
  Sender(Bootstrap bootstrap, PushOrder order)
      : view_(*this, std::move(bootstrap)), order_(std::move(order)) {}

  Reply<wire::SendPush> handle(Message<wire::SendPush> /*request*/, Time /*deadline*/) override {
    const auto push = [&](NodeId node) { return push_through(node); };
    auto pushed = co_await fail_over(failover_, *this, view_, sending_timeout, never, push);
    co_return pushed;
  }

 private:
  Reply<wire::SendPush> push_through(NodeId node) {
    const auto started = co_await ask(node, order_.start);
    if (!started) co_return started.error();

    Message<wire::PollPush::Reply> status;
    while (!status->isPushed() && !status->isFailure()) {
      if (wanted_) wanted_ = order_.check_wanted();
      const auto poll = co_await blocking(Workload::bulk, [&] { return supply(status->getWants()); });
      if (!poll) {
        co_await cancel(node);
        // A push that lacks a block cannot have been committed.
        failover_.clear_doubt();
        co_return poll.error();
      }
      for (const auto supplied : (*poll)->getSupplies()) sent_bytes_ += supplied.getBlock().getBytes().size();
      const auto reply = co_await ask(node, *poll);
      if (!reply && is_verdict(reply.error())) co_return reply.error();
      // The coordinator may commit the push without this client hearing of it.
      if (!reply) co_return reply.error().with_outcome(Error::Outcome::unknown);
      status = *reply;
      if (order_.on_progress) order_.on_progress(*status);
    }
    if (status->isFailure()) {
      const Error failure = read_failure(status->getFailure());
      co_return wanted_ || failure.outcome != Error::Outcome::not_applied ? failure : wanted_.error();
    }
    co_return Message<wire::SendPush::Reply>::build([&](auto out) {
      out.setVersion(status->getPushed());
      out.setAbsent(status->getAbsent());
      out.setEpoch(status->getEpoch());
      out.setContent(status->getContent());
      out.setSentBytes(sent_bytes_);
    });
  }

  /// Every request of a push is safe to repeat.
  template <class T>
  Reply<T> ask(NodeId node, Message<T> request) {
    for (int silences = 1;; ++silences) {
      auto reply = co_await call(view_.mailbox(node), request, now() + sending_timeout);
      if (reply || reply.error().code != ErrorCode::timeout || silences == silences_max) co_return reply;
    }
  }

  Result<Message<wire::PollPush>> supply(capnp::List<wire::PollPush::Want>::Reader wants) const {
    if (wants.size() > wants_max)
      return make_error(ErrorCode::failed, "the node asked for too many blocks at once");
    Result<> read;
    const auto fill = [&](wire::PollPush::Builder out) {
      out.setPush(order_.start->getTerms().getId());
      out.setCancel(!wanted_);
      auto supplies = out.initSupplies(wants.size());
      for (unsigned index = 0; read && index < wants.size(); ++index) {
        supplies[index].setTicket(wants[index].getTicket());
        const auto range = wants[index].getRange();
        const std::string& folder = range.getPatchOf() != 0 ? order_.patch_folder : order_.folder;
        const auto allocate = [&](unsigned bytes) { return supplies[index].initBlock().initBytes(bytes); };
        read = folder.empty()
                   ? make_error(ErrorCode::failed, "a node asked for a file that this push does not have")
                   : read_range(folder, 0, range, allocate);
      }
    };
    std::size_t bytes = 256;
    for (const auto want : wants)
      bytes += std::min<std::size_t>(want.getRange().getLength(), block_bytes_max) + 64;
    auto poll = Message<wire::PollPush>::build(fill, bytes);
    if (!read) return read.error().with_message(read.error().message + "\nMake or copy the build again.");
    return poll;
  }

  /// Waits for the coordinator to clear up, since its node may stop when this client does.
  Task<> cancel(NodeId node) {
    const auto request = Message<wire::PollPush>::build([&](auto out) {
      out.setPush(order_.start->getTerms().getId());
      out.setCancel(true);
    });
    for (const Time limit = now() + sending_timeout; now() < limit;) {
      const auto status = co_await call(view_.mailbox(node), request, limit);
      if (!status || (*status)->isFailure() || (*status)->isPushed()) break;
    }
  }

  std::string advice_in_doubt() const {
    return fmt::format("The push may have taken effect, whole. `ListVersions {}` shows if it has.",
                       as_view(order_.start->getTerms().getStore()));
  }

  ClusterView view_;
  PushOrder order_;
  /// Once it has failed, each poll cancels. The polls go on, since only the coordinator knows the outcome.
  Result<> wanted_;
  Failover failover_{Failover::Stop::at_lasting_error, advice_in_doubt()};
  std::uint64_t sent_bytes_ = 0;
};

}  // namespace

std::unique_ptr<PushSender> make_push_sender(Bootstrap bootstrap, PushOrder order) {
  return std::make_unique<Sender>(std::move(bootstrap), std::move(order));
}

}  // namespace shoal
