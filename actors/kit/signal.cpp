#include "actors/kit/signal.hpp"

namespace shoal {

Task<> Signal::wait(Time deadline) {
  std::erase_if(waiting_, [this](std::uint64_t id) { return !actor_.awaited_.contains(id); });
  Answers answers(actor_);
  waiting_.push_back(answers.expect(0, deadline));
  co_await answers;
}

void Signal::notify() {
  if (actor_.stopping_) return;
  for (const std::uint64_t id : std::exchange(waiting_, {})) actor_.carrier_->reply_to(id).send(AnyMessage());
}

void Turns::GiveBack::operator()(Turns* turns) const {
  ++turns->free_;
  turns->freed_.notify();
}

Task<Turns::Turn> Turns::take() {
  while (free_ == 0) co_await freed_.wait();
  --free_;
  co_return Turn(this);
}

}  // namespace shoal
