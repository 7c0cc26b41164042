#pragma once

#include <condition_variable>
#include <mutex>
#include <optional>

#include "actors/kit/request.hpp"

namespace shoal {

/// A result that one thread waits for and another delivers. Copies share it.
template <class T>
class Awaited {
 public:
  void deliver(Result<T> result) const {
    {
      const std::lock_guard lock(state_->mutex);
      state_->result.emplace(std::move(result));
    }
    state_->delivered.notify_one();
  }

  bool is_ready() const {
    const std::lock_guard lock(state_->mutex);
    return state_->result.has_value();
  }

  /// Blocks. Call it once.
  Result<T> take(Time deadline = never) const {
    std::unique_lock lock(state_->mutex);
    if (!state_->delivered.wait_until(lock, deadline, [this] { return state_->result.has_value(); })) {
      return Error{ErrorCode::timeout, "no answer in time"};
    }
    return *std::move(state_->result);
  }

 private:
  struct State {
    std::mutex mutex;
    std::condition_variable delivered;
    std::optional<Result<T>> result;
  };

  std::shared_ptr<State> state_ = std::make_shared<State>();
};

inline Time from_now(Duration time) {
  return std::chrono::steady_clock::now() + time;
}

/// Sends a request from a thread that is not an actor.
template <class T>
Awaited<Message<typename T::Reply>> send_request(Mailbox& to, const Message<T>& request, Time deadline) {
  Awaited<Message<typename T::Reply>> awaited;
  to.post(make_request(request, deadline, ReplyTo::calling([awaited](const Result<AnyMessage>& answer) {
                         awaited.deliver(with_type<typename T::Reply>(answer));
                       })));
  return awaited;
}

}  // namespace shoal
