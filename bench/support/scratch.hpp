#pragma once

#include <shoal/result.hpp>
#include <string>
#include <string_view>
#include <type_traits>

namespace shoal::bench {

/// Ends the program with exit code 2: a benchmark that went wrong has no figure to give.
[[noreturn]] void abandon(std::string_view reason);

/// The value of a Result. An error ends the program.
template <class T>
T must(Result<T> result) {
  if (!result) abandon(result.error().message);
  if constexpr (!std::is_void_v<T>) return *std::move(result);
}

/// A new, empty folder under TMPDIR that is removed with this object.
class ScratchFolder {
 public:
  ScratchFolder();
  ~ScratchFolder();
  ScratchFolder(const ScratchFolder&) = delete;
  ScratchFolder& operator=(const ScratchFolder&) = delete;

  const std::string& path() const { return path_; }

 private:
  std::string path_;
};

}  // namespace shoal::bench
