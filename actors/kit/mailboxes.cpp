#include "actors/kit/mailboxes.hpp"

#include <algorithm>
#include <mutex>

#include <shoal/errors.hpp>

namespace shoal {
namespace {

void deliver(const std::weak_ptr<Mailbox>& route, Request request) {
  if (const auto mailbox = route.lock()) return mailbox->post(std::move(request));
  request.reply_to.send(Error{ErrorCode::unavailable, "the node has stopped"});
}

void broadcast(const std::vector<std::weak_ptr<Mailbox>>& routes, const Request& request) {
  struct Gathered {
    std::mutex mutex;
    std::size_t left = 0;
    std::optional<Error> failure;
  };
  const auto gathered = std::make_shared<Gathered>();
  gathered->left = routes.size();
  for (const auto& route : routes) {
    Request copy = request;
    copy.reply_to =
        ReplyTo::calling([gathered, reply_to = request.reply_to](const Result<AnyMessage>& answer) {
          const std::lock_guard lock(gathered->mutex);
          if (!answer && !gathered->failure) gathered->failure = answer.error();
          if (--gathered->left == 0) reply_to.send(gathered->failure ? *gathered->failure : answer);
        });
    deliver(route, std::move(copy));
  }
}

}  // namespace

void Dispatcher::route(const std::vector<std::uint64_t>& kinds, const std::shared_ptr<Mailbox>& mailbox) {
  for (const std::uint64_t kind : kinds) routes_[kind].push_back(mailbox);
}

void Dispatcher::post(Request request) {
  if (request.to.cluster != 0 && request.to.cluster != self_.cluster) {
    return request.reply_to.send(Error{ErrorCode::unavailable, "a node of another cluster has this address"});
  }
  if (request.to.cluster != 0 && request.to.node != self_.node) {
    return request.reply_to.send(make_error(ErrorCode::unavailable, "node {} has this address", self_.node));
  }
  const auto route = routes_.find(request.kind);
  if (route == routes_.end())
    return request.reply_to.send(invalid("nodes do not answer this kind of request"));
  if (route->second.size() == 1) return deliver(route->second.front(), std::move(request));
  broadcast(route->second, request);
}

Pool::Pool(std::vector<std::shared_ptr<Mailbox>> members, std::size_t queue_max)
    : members_(std::move(members)),
      lengths_(std::make_shared<std::vector<std::atomic<std::size_t>>>(members_.size())),
      queue_max_(queue_max) {}

void Pool::post(Request request) {
  const std::size_t member = std::min_element(lengths_->begin(), lengths_->end()) - lengths_->begin();
  if ((*lengths_)[member]++ >= queue_max_) {
    --(*lengths_)[member];
    return request.reply_to.send(
        make_error(ErrorCode::busy, "{} requests are already waiting. Send fewer at once.", queue_max_));
  }
  request.reply_to = ReplyTo::calling(
      [lengths = lengths_, member, reply_to = std::move(request.reply_to)](Result<AnyMessage> answer) {
        --(*lengths)[member];
        reply_to.send(std::move(answer));
      });
  members_[member]->post(std::move(request));
}

std::function<bool()> Pool::idleness() const {
  return [lengths = lengths_] {
    return std::ranges::all_of(*lengths, [](const std::atomic<std::size_t>& length) { return length == 0; });
  };
}

Mailbox& nowhere() {
  struct Nowhere final : Mailbox {
    void post(Request request) override {
      request.reply_to.send(Error{ErrorCode::unavailable, "its address is not known"});
    }
  };
  static Nowhere mailbox;
  return mailbox;
}

}  // namespace shoal
