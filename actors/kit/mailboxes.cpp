#include "actors/kit/mailboxes.hpp"

#include <algorithm>

#include "storage/base/errors.hpp"

namespace shoal {

void Door::route(const std::vector<std::uint64_t>& kinds, const std::shared_ptr<Mailbox>& mailbox) {
  for (const std::uint64_t kind : kinds) routes_[kind] = mailbox;
}

void Door::post(Letter letter) {
  if (letter.to.cluster != 0 && letter.to.cluster != self_.cluster) {
    return letter.reply_to.send(Error{ErrorCode::unavailable, "a node of another cluster has this address"});
  }
  if (letter.to.cluster != 0 && letter.to.node != self_.node) {
    return letter.reply_to.send(make_error(ErrorCode::unavailable, "node {} has this address", self_.node));
  }
  const auto route = routes_.find(letter.kind);
  if (route == routes_.end())
    return letter.reply_to.send(invalid("nodes do not answer this kind of request"));
  if (const auto mailbox = route->second.lock()) return mailbox->post(std::move(letter));
  letter.reply_to.send(Error{ErrorCode::unavailable, "the node has stopped"});
}

Pool::Pool(std::vector<std::shared_ptr<Mailbox>> members, std::size_t queue_max)
    : members_(std::move(members)),
      lengths_(std::make_shared<std::vector<std::atomic<std::size_t>>>(members_.size())),
      queue_max_(queue_max) {}

void Pool::post(Letter letter) {
  const std::size_t member = std::min_element(lengths_->begin(), lengths_->end()) - lengths_->begin();
  if ((*lengths_)[member]++ >= queue_max_) {
    --(*lengths_)[member];
    return letter.reply_to.send(
        make_error(ErrorCode::busy, "{} requests are already waiting. Send fewer at once.", queue_max_));
  }
  letter.reply_to = ReplyTo::calling(
      [lengths = lengths_, member, reply_to = std::move(letter.reply_to)](Result<AnyMessage> answer) {
        --(*lengths)[member];
        reply_to.send(std::move(answer));
      });
  members_[member]->post(std::move(letter));
}

Mailbox& nowhere() {
  struct Nowhere final : Mailbox {
    void post(Letter letter) override {
      letter.reply_to.send(Error{ErrorCode::unavailable, "its address is not known"});
    }
  };
  static Nowhere mailbox;
  return mailbox;
}

}  // namespace shoal
