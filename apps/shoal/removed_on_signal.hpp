#pragma once

#include <string>

namespace shoal {

/// Has a folder removed if the process is interrupted or terminated while this object exists. One at a time.
class RemovedOnSignal {
 public:
  explicit RemovedOnSignal(const std::string& folder);
  RemovedOnSignal(const RemovedOnSignal&) = delete;
  ~RemovedOnSignal();
};

}  // namespace shoal
