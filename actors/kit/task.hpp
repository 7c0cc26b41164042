#pragma once

#include <coroutine>
#include <exception>
#include <optional>
#include <type_traits>
#include <utility>

namespace shoal {

// GCC 12 destroys a lambda or an aggregate twice if it is a temporary within a co_await expression. So write
// `auto x = co_await f(...);` as a statement of its own, name any aggregate first, and capture by reference.

template <class T>
struct TaskValue {
  void return_value(T result) { value.emplace(std::move(result)); }
  T take() { return *std::move(value); }

  std::optional<T> value;
};

template <>
struct TaskValue<void> {
  void return_void() {}
  void take() {}
};

/// A coroutine that starts when it is awaited. Destroying it abandons the work where it is suspended.
template <class T = void>
class [[nodiscard]] Task {
 public:
  struct promise_type;
  using Handle = std::coroutine_handle<promise_type>;

  struct ResumeCaller : std::suspend_always {
    std::coroutine_handle<> await_suspend(Handle finished) noexcept { return finished.promise().caller; }
  };

  struct promise_type : TaskValue<T> {
    Task get_return_object() { return Task(Handle::from_promise(*this)); }
    std::suspend_always initial_suspend() noexcept { return {}; }
    ResumeCaller final_suspend() noexcept { return {}; }
    void unhandled_exception() { exception = std::current_exception(); }

    std::coroutine_handle<> caller;
    std::exception_ptr exception;
  };

  Task(Task&& other) noexcept : handle_(std::exchange(other.handle_, nullptr)) {}
  ~Task() {
    if (handle_) handle_.destroy();
  }

  bool await_ready() const noexcept { return false; }
  std::coroutine_handle<> await_suspend(std::coroutine_handle<> caller) noexcept {
    handle_.promise().caller = caller;
    return handle_;
  }
  T await_resume() {
    if (handle_.promise().exception) std::rethrow_exception(handle_.promise().exception);
    return handle_.promise().take();
  }

 private:
  explicit Task(Handle handle) : handle_(handle) {}

  Handle handle_;
};

}  // namespace shoal

/// SHOAL_TRY, in a coroutine.
#define SHOAL_CO_TRY(expression)                     \
  do {                                               \
    auto shoal_tried = (expression);                 \
    if (!shoal_tried) co_return shoal_tried.error(); \
  } while (false)

/// SHOAL_LET, in a coroutine.
#define SHOAL_CO_LET(name, expression)                 \
  auto name##_result = (expression);                   \
  if (!name##_result) co_return name##_result.error(); \
  auto& name = *name##_result  // NOLINT(bugprone-macro-parentheses)
