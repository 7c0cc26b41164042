#include <shoal/errors.hpp>
#include "actors/kit/failures.hpp"
#include "actors/routing/cluster_view.hpp"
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
    std::set<NodeId> tried;
    std::optional<Error> failure;
    for (;;) {
      const auto node = co_await view_.refresh(0, now() + sending_timeout, tried);
      if (!node) co_return give_up(failure.value_or(node.error()));
      const auto pushed = co_await push_through(*node);
      if (pushed || is_verdict(pushed.error())) co_return pushed;
      if (!is_transient(pushed.error())) co_return give_up(pushed.error());
      failure = pushed.error().at(fmt::format("node {}", *node));
      tried.insert(*node);
    }
  }

 private:
  Reply<wire::SendPush> push_through(NodeId node) {
    const bool was_in_doubt = in_doubt_;
    const auto started = co_await ask(node, order_.start);
    in_doubt_ |= started || started.error().code == ErrorCode::timeout;
    if (!started) co_return started.error();

    Message<wire::PollPush::Reply> status;
    while (!status->isPushed() && !status->isFailure()) {
      const auto poll = co_await blocking(Workload::bulk, [&] { return supply(status->getWants()); });
      if (!poll) {
        co_await cancel(node);
        // A push that lacks a block cannot have been committed.
        in_doubt_ = false;
        co_return poll.error();
      }
      for (const auto supplied : (*poll)->getSupplies()) sent_bytes_ += supplied.getBlock().getBytes().size();
      SHOAL_CO_LET(reply, co_await ask(node, *poll));
      status = reply;
      if (order_.on_progress) order_.on_progress(*status);
    }
    if (status->isFailure()) {
      const Error failure = read_failure(status->getFailure());
      in_doubt_ = was_in_doubt || failure.code == ErrorCode::timeout;
      co_return failure;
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
    if (!read)
      return make_error(read.error().code, "{}\nMake or copy the build again.", read.error().message);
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

  Error give_up(const Error& failure) const {
    if (!in_doubt_) return failure;
    const std::string_view store = as_view(order_.start->getTerms().getStore());
    return make_error(ErrorCode::timeout,
                      "{}\nThe push may have taken effect, whole. `ListVersions {}` shows if it has.",
                      failure.message.substr(0, failure.message.find('\n')), store);
  }

  ClusterView view_;
  PushOrder order_;
  /// Whether a coordinator may have committed the push without this client hearing of it.
  bool in_doubt_ = false;
  std::uint64_t sent_bytes_ = 0;
};

}  // namespace

std::unique_ptr<PushSender> make_push_sender(Bootstrap bootstrap, PushOrder order) {
  return std::make_unique<Sender>(std::move(bootstrap), std::move(order));
}

}  // namespace shoal
