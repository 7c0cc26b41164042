#include "actors/kit/condition.hpp"

namespace shoal {

Task<> Condition::wait(Time deadline) {
  std::erase_if(waiting_, [this](std::uint64_t id) { return !actor_.awaited_.contains(id); });
  Answers answers(actor_);
  waiting_.push_back(answers.expect(0, deadline));
  co_await answers;
}

void Condition::notify() {
  if (actor_.stopping_) return;
  for (const std::uint64_t id : std::exchange(waiting_, {})) actor_.adapter_->reply_to(id).send(AnyMessage());
}

void Semaphore::GiveBack::operator()(Semaphore* semaphore) const {
  ++semaphore->free_;
  semaphore->freed_.notify();
}

Task<Semaphore::Permit> Semaphore::take() {
  while (free_ == 0) co_await freed_.wait();
  --free_;
  co_return Permit(this);
}

}  // namespace shoal
