#pragma once

#include <atomic>

#include "actors/kit/request.hpp"

namespace shoal {

/// Whether the caller on a connection still wants its answers. Only the I/O thread changes it.
///
/// A caller that has ended looks the same as one that has only closed its sending side and still reads. So
/// after the end of its input a caller has a moment more, in which nearly every request is answered.
class Presence {
 public:
  void on_end() { leaves_at_ = std::min(leaves_at_.load(), std::chrono::steady_clock::now() + grace); }
  void on_close() { leaves_at_ = Time::min(); }

  bool has_left() const {
    const Time leaves_at = leaves_at_;
    return leaves_at != never && leaves_at <= std::chrono::steady_clock::now();
  }

 private:
  static constexpr Duration grace = 500ms;

  std::atomic<Time> leaves_at_ = never;
};

}  // namespace shoal
