#include "storage/arrow/module_loader.hpp"

#include <dlfcn.h>
#include <sys/stat.h>
#include <unistd.h>

#include <atomic>
#include <climits>
#include <cstdlib>

#include <shoal/errors.hpp>
#include "storage/base/file.hpp"

namespace shoal {
namespace {

/// A program in /tmp/bin must not run what another user has put in /tmp/lib.
bool is_safe_to_load(const std::string& path, const struct stat& program) {
  struct stat status {};
  if (::stat(path.c_str(), &status) != 0) return false;
  // On some mounts everyone may write to everything, and then to the program too.
  if ((status.st_mode & ~program.st_mode & S_IWOTH) != 0) return false;
  return status.st_uid == 0 || status.st_uid == ::geteuid() || status.st_uid == program.st_uid;
}

/// Empty if there is none. It fails if there is one that is not safe to load.
Result<std::string> module_beside_program(const std::string& name) {
  std::string program(PATH_MAX, '\0');
  const ssize_t length = ::readlink("/proc/self/exe", program.data(), program.size());
  struct stat status {};
  if (length <= 0 || ::stat("/proc/self/exe", &status) != 0) return std::string();
  program.resize(static_cast<std::size_t>(length));

  std::string path = parent_path(parent_path(program));
  std::string unsafe;
  for (const std::string& step : {std::string("lib"), std::string("shoal"), name}) {
    if (!path.ends_with('/')) path += '/';
    path += step;
    if (unsafe.empty() && !is_safe_to_load(path, status)) unsafe = path;
  }
  if (unsafe.empty()) return path;
  if (!path_exists(path)) return std::string();
  return make_error(ErrorCode::failed, "{} is passed over, since another user owns it or may write to it",
                    unsafe);
}

Result<const ShoalArrowModule*> open_module(const std::string& path) {
  void* library = ::dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL);
  if (library == nullptr) return make_error(ErrorCode::failed, "{}", ::dlerror());
  const auto offer = reinterpret_cast<decltype(&shoal_arrow_module)>(::dlsym(library, "shoal_arrow_module"));
  const ShoalArrowModule* offered = offer == nullptr ? nullptr : offer(shoal_arrow_interface);
  if (offered == nullptr) return make_error(ErrorCode::failed, "{} is not the module of this release", path);
  return offered;
}

Result<const ShoalArrowModule*> find_module() {
  const char* chosen = ::secure_getenv("SHOAL_ARROW_MODULE");
  if (chosen == nullptr || *chosen == '\0') {
    const std::string name = fmt::format("libshoal_arrow.so.{}", shoal_arrow_interface);
    const auto beside = module_beside_program(name);
    auto opened = open_module(beside && !beside->empty() ? *beside : name);
    if (!opened && !beside) return beside.error();
    return opened;
  }
  if (*chosen != '/') return make_error(ErrorCode::failed, "SHOAL_ARROW_MODULE is not an absolute path");
  return open_module(chosen);
}

}  // namespace

Result<const ShoalArrowModule*> load_arrow_module() {
  // A failure is not kept, so that a running node finds a module that is installed later.
  static std::atomic<const ShoalArrowModule*> loaded = nullptr;
  if (const ShoalArrowModule* known = loaded) return known;
  const auto found = find_module();
  if (!found) {
    return make_error(
        ErrorCode::failed,
        "Parquet and Arrow files need Shoal's Arrow module, which could not be loaded ({}). "
        "Install the package shoal, or install python3-pip or Apache Arrow's libparquet-dev and "
        "build Shoal again. If the module is elsewhere, set SHOAL_ARROW_MODULE to its path",
        found.error().message);
  }
  loaded = *found;
  return *found;
}

}  // namespace shoal
