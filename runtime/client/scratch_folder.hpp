#pragma once

#include <memory>
#include <shoal/local_work.hpp>

#include "storage/base/file.hpp"

namespace shoal {

/// A private folder for one build, removed with this object. One that a killed process left behind is removed
/// when the next is made.
class ScratchFolder {
 public:
  /// Inside `parent`; if that is empty, inside $TMPDIR or else /var/tmp, which is on a disk even where /tmp
  /// is not.
  static Result<std::unique_ptr<ScratchFolder>> create(std::string parent, const FolderGuard& guard = {});
  ~ScratchFolder();

  /// Empty at first.
  const std::string& path() const { return path_; }

 private:
  ScratchFolder(std::string path, File lock) : path_(std::move(path)), lock_(std::move(lock)) {}

  std::string path_;
  File lock_;
  std::shared_ptr<void> guarded_;
};

}  // namespace shoal
