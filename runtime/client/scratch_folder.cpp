#include "runtime/client/scratch_folder.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include <cstdlib>

#include <shoal/errors.hpp>

namespace shoal {
namespace {

constexpr std::string_view prefix = "shoal-build-";
constexpr std::string_view unique_part = "XXXXXX";

/// A folder in use is locked. This takes only what is plainly ours, since the parent is shared with other
/// users.
void sweep(const std::string& parent) {
  const auto names = list_folder(parent);
  if (!names) return;
  for (const std::string& name : *names) {
    const std::string path = fmt::format("{}/{}", parent, name);
    struct stat status = {};
    if (!name.starts_with(prefix) || name.size() != prefix.size() + unique_part.size() ||
        lstat(path.c_str(), &status) != 0 || status.st_mode != (S_IFDIR | S_IRWXU) ||
        status.st_uid != geteuid()) {
      continue;
    }
    auto folder = File::open(path, File::Mode::read);
    if (folder && folder->try_lock(File::Lock::exclusive)) (void)remove_path(path);
  }
}

}  // namespace

Result<std::unique_ptr<ScratchFolder>> ScratchFolder::create(std::string parent, const FolderGuard& guard) {
  if (const char* named = std::getenv("TMPDIR"); parent.empty() && named != nullptr) parent = named;
  if (parent.empty()) parent = access("/var/tmp", W_OK) == 0 ? "/var/tmp" : "/tmp";
  parent = absolute_path(parent);
  sweep(parent);
  // Another process's sweep can take a folder between its creation and its lock.
  for (int attempt = 0; attempt < 8; ++attempt) {
    std::string path = fmt::format("{}/{}{}", parent, prefix, unique_part);
    if (mkdtemp(path.data()) == nullptr) {
      Error error = file_error("make a scratch folder in", parent, errno);
      error.message += "\nName another with `scratch` or TMPDIR.";
      return error;
    }
    auto lock = File::open(path, File::Mode::read);
    if (lock && lock->try_lock(File::Lock::exclusive) && is_folder(path)) {
      std::unique_ptr<ScratchFolder> made(new ScratchFolder(std::move(path), *std::move(lock)));
      if (guard) made->guarded_ = guard(made->path_);
      return made;
    }
  }
  return make_error(ErrorCode::failed,
                    "cannot lock a scratch folder in {}.\nName another with `scratch` or TMPDIR.", parent);
}

ScratchFolder::~ScratchFolder() {
  (void)remove_path(path_);
}

}  // namespace shoal
