#pragma once

#include <functional>
#include <limits>
#include <shoal/errors.hpp>

#include "actors/kit/request.hpp"

namespace shoal {

/// How far a Pager has got.
struct PagePosition {
  /// As the last page gave it. Empty at the start.
  std::string cursor;
  /// The version that the pages come from. 0 at the start, and where pages name none.
  std::uint64_t version = 0;
  /// Of records, matches or bytes.
  std::uint64_t count = 0;

  /// Moves past a page, and gives whether another follows.
  template <class Page>
  bool advance(const Page& page) {
    if constexpr (requires { page.getVersion(); }) version = page.getVersion();
    if constexpr (requires { page.getResume(); }) {
      cursor = as_view(page.getResume());
    } else if constexpr (requires { page.getCursor(); }) {
      cursor = as_view(page.getCursor());
      if constexpr (requires { page.getCount(); }) {
        count += page.getCount();
      } else {
        count += page.getKeys().size();
      }
    } else {
      count += page.getBytes().size();
      return page.getBytes().size() > 0;
    }
    return !cursor.empty();
  }
};

/// Goes through the pages of a Scan, Search, Extract, ReadRange or any request whose reply has a `cursor`. A
/// page is asked for only when the one before has been used, so neither side holds more than one. It sends
/// nothing itself, so it serves coroutines and threads alike:
///
///     while (pager.has_more()) {
///       const auto request = pager.request();
///       SHOAL_CO_LET(page, pager.take(co_await ask(request)));
///     }
template <class T>
class Pager {
 public:
  using MakeRequest = std::function<Message<T>(const PagePosition&)>;
  static constexpr std::uint64_t no_limit = std::numeric_limits<std::uint64_t>::max();

  /// It stops with the page that brings the count to `limit`. If the work has a `name`, a literal such as
  /// "search", a failure after the first page says that it is incomplete.
  explicit Pager(MakeRequest make, std::string_view name = {}, std::uint64_t limit = no_limit)
      : make_(std::move(make)), name_(name), limit_(limit) {}

  bool has_more() const { return has_more_; }
  const PagePosition& position() const { return position_; }
  Message<T> request() const { return make_(position_); }

  /// Takes the answer to request(), and hands it on. After a failure the same page may be asked for again.
  Answer<T> take(Answer<T> answer) {
    if (!answer) return is_cut_short(answer.error()) ? incomplete(answer.error()) : answer.error();
    has_begun_ = true;
    has_more_ = position_.advance(**answer) && position_.count < limit_;
    return answer;
  }

  /// Blocks for the next page. `peer` is anything with a blocking ask(), such as a Session.
  template <class Peer>
  Answer<T> next(Peer& peer) {
    return take(peer.ask(request()));
  }

 private:
  /// It may take pages with no results to find that a request was bad, as when no record has its field.
  bool is_cut_short(const Error& error) const {
    return has_begun_ && !name_.empty() && (position_.count > 0 || error.code != ErrorCode::invalid);
  }

  /// Pages have been used, so the failure is not bad usage that had no effect.
  Error incomplete(const Error& error) const {
    Error told = error.at(fmt::format("the {} is incomplete", name_));
    if (is_verdict(error) && error.code != ErrorCode::too_large) told.code = ErrorCode::failed;
    return told;
  }

  MakeRequest make_;
  std::string_view name_;
  std::uint64_t limit_;
  PagePosition position_;
  bool has_begun_ = false;
  bool has_more_ = true;
};

}  // namespace shoal
