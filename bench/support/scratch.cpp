#include "bench/support/scratch.hpp"

#include <fmt/core.h>

#include <cerrno>
#include <cstdlib>

#include "storage/base/file.hpp"

namespace shoal::bench {

void abandon(std::string_view reason) {
  fmt::print(stderr, "benchmark failed: {}\n", reason);
  std::exit(2);
}

ScratchFolder::ScratchFolder() {
  const char* parent = std::getenv("TMPDIR");
  path_ = fmt::format("{}/shoal-bench-XXXXXX", parent != nullptr ? parent : "/tmp");
  if (::mkdtemp(path_.data()) == nullptr) abandon(file_error("create", path_, errno).message);
}

ScratchFolder::~ScratchFolder() {
  (void)remove_path(path_);
}

}  // namespace shoal::bench
