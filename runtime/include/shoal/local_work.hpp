#pragma once

#include <functional>
#include <memory>
#include <shoal/operations.hpp>
#include <string>

namespace shoal {

/// Is told of a folder that is of no use if the work in it is cut short. What it gives is held until the work
/// ends. A program can remove the folder on a signal that way.
using FolderGuard = std::function<std::shared_ptr<void>(const std::string& folder)>;

/// How to do work on the caller's own files, in the caller's process.
struct LocalWork {
  JobObserver observer;
  /// Where temporary folders are made. If it is empty, in $TMPDIR or else /var/tmp.
  std::string scratch;
  /// May be empty.
  FolderGuard guard;
  /// Whether nodes may see this process's files. Those that do take them where they lie.
  bool shares_disk = false;
};

}  // namespace shoal
