#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <variant>

namespace shoal {

/// What kind of failure an Error is. Later releases may add kinds.
enum class ErrorCode {
  failed,           ///< Could not be done, for a reason with no kind of its own.
  invalid,          ///< Bad usage or bad input. Nothing was changed.
  unknown_store,    ///< No store has that name.
  too_large,        ///< Past a limit, which the message names.
  unavailable,      ///< No replica, or no majority, could be reached.
  timeout,          ///< The deadline passed. A change may have been applied.
  busy,             ///< A queue was full. Try again.
  damaged,          ///< Stored bytes fail their checksum.
  disk_full,        ///< A disk has no room left.
  stale,            ///< The request was made from a catalog that is out of date.
  conflict,         ///< A conditional write lost, and was not applied.
  unauthenticated,  ///< The token is missing, wrong or revoked, or a certificate is not trusted.
  forbidden,        ///< The token lacks the right.
};

/// A failure that the caller is expected to handle. Programs decide by its code, reason and outcome.
struct Error {
  /// What became of the change that a failed call asked for.
  enum class Outcome : std::uint8_t {
    not_applied,  ///< Nothing was changed. A failed read says this too.
    applied,      ///< It took effect, wholly or in part, and a later step failed.
    unknown,      ///< It may have taken effect, or may later.
  };

  ErrorCode code = ErrorCode::failed;
  /// For people, and it may change between releases. The first line says what and where, and the rest what
  /// next.
  std::string message;
  /// Says more than the code does, such as "store_exists", and stays the same in later releases. It is empty
  /// if there is no more to say. Its text lasts as long as the program.
  std::string_view reason{};
  Outcome outcome = code == ErrorCode::timeout ? Outcome::unknown : Outcome::not_applied;

  /// The message's first line.
  std::string summary() const { return message.substr(0, message.find('\n')); }

  // Each gives the same error, with one part changed.

  /// Puts the place where it happened in front.
  [[nodiscard]] Error at(const std::string& place) const { return with_message(place + ": " + message); }
  [[nodiscard]] Error with_message(std::string text) const {
    return {code, std::move(text), reason, outcome};
  }
  [[nodiscard]] Error with_reason(std::string_view name) const { return {code, message, name, outcome}; }
  [[nodiscard]] Error with_outcome(Outcome known) const { return {code, message, reason, known}; }

  /// For `auto [code, message] = error`.
  template <std::size_t index>
  const auto& get() const {
    if constexpr (index == 0) {
      return code;
    } else {
      return message;
    }
  }
  template <std::size_t index>
  auto& get() {
    if constexpr (index == 0) {
      return code;
    } else {
      return message;
    }
  }
};

/// A value or an Error. Taking the one that it does not hold throws a standard exception.
template <class T = void>
class [[nodiscard]] Result {
 public:
  Result(const T& value) : state_(std::in_place_index<0>, value) {}
  Result(T&& value) : state_(std::in_place_index<0>, std::move(value)) {}
  Result(Error error) : state_(std::in_place_index<1>, std::move(error)) {}

  explicit operator bool() const { return state_.index() == 0; }

  T& operator*() & { return std::get<0>(state_); }
  const T& operator*() const& { return std::get<0>(state_); }
  T operator*() && { return std::get<0>(std::move(state_)); }
  T* operator->() { return &std::get<0>(state_); }
  const T* operator->() const { return &std::get<0>(state_); }

  const Error& error() const { return std::get<1>(state_); }

 private:
  std::variant<T, Error> state_;
};

/// Success, written `{}`, or an Error.
template <>
class [[nodiscard]] Result<void> {
 public:
  Result() = default;
  Result(Error error) : error_(std::move(error)) {}

  explicit operator bool() const { return !error_.has_value(); }
  const Error& error() const { return error_.value(); }

 private:
  std::optional<Error> error_;
};

}  // namespace shoal

template <>
struct std::tuple_size<shoal::Error> : std::integral_constant<std::size_t, 2> {};
template <std::size_t index>
struct std::tuple_element<index, shoal::Error> : std::conditional<index == 0, shoal::ErrorCode, std::string> {
};
