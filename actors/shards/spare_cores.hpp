#pragma once

#include <functional>

#include "actors/kit/environment.hpp"

namespace shoal {

/// The cores that one read may use besides its own. There are none in a simulation, and a core that is
/// reserved for gets is left out.
class SpareCores {
 public:
  explicit SpareCores(Environment& environment);

  unsigned count() const { return count_; }

  /// Calls `work` on this thread, and on up to count() threads of the node's pool that are quick enough to
  /// start before that call returns. So it must take its jobs from a shared list. Waits for those that
  /// started.
  void share(const std::function<void()>& work) const;

 private:
  Environment& environment_;
  unsigned count_ = 0;
};

}  // namespace shoal
