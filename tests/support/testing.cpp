#include "tests/support/testing.hpp"

#include <unistd.h>

#include <cstdlib>

#include "storage/base/file.hpp"

namespace shoal::testing {

boost::test_tools::assertion_result contains(std::string_view text, std::string_view part) {
  boost::test_tools::assertion_result result(text.find(part) != std::string_view::npos);
  if (!result) result.message() << "\n  [" << text << "]\n  does not hold [" << part << "]";
  return result;
}

TempFolder::TempFolder(Medium medium) {
  const char* chosen = std::getenv("TMPDIR");
  path_ = chosen != nullptr ? chosen : "/tmp";
  if (medium == Medium::memory && ::access("/dev/shm", W_OK) == 0) path_ = "/dev/shm";
  path_ += "/shoal-test-XXXXXX";
  if (::mkdtemp(path_.data()) == nullptr) BOOST_FAIL("cannot create " << path_);
}

TempFolder::~TempFolder() {
  (void)remove_path(path_);
}

std::string TempFolder::write(std::string_view name, std::string_view bytes) const {
  std::string path = *this / name;
  must(make_folder(parent_path(path)));
  must(must(File::open(path, File::Mode::replace)).write_at(0, bytes));
  return path;
}

}  // namespace shoal::testing
