#include "storage/base/file.hpp"

#include <cerrno>

#include "tests/support/testing.hpp"

namespace shoal::testing {

BOOST_AUTO_TEST_CASE(a_failed_replacement_leaves_the_old_file_and_no_draft) {
  for (const DiskCall failing : {DiskCall::open, DiskCall::write, DiskCall::sync, DiskCall::rename}) {
    const TempFolder folder;
    const std::string path = folder.write("file", "old");
    set_disk_fault([&](DiskCall call, const std::string&) { return call == failing ? ENOSPC : 0; });
    const auto written = write_file_atomically(path, "new");
    set_disk_fault({});

    BOOST_CHECK(must_fail(written).code == ErrorCode::disk_full);
    BOOST_TEST(contains(written.error().message, path));
    BOOST_TEST(must(read_file(path, 100)) == "old");
    BOOST_TEST(must(list_folder(folder.path())).size() == 1U);
  }
}

BOOST_AUTO_TEST_CASE(a_file_past_its_limit_is_refused) {
  const TempFolder folder;
  BOOST_CHECK(must_fail(read_file(folder.write("file", "12345"), 4)).code == ErrorCode::too_large);
}

BOOST_AUTO_TEST_CASE(an_exclusive_lock_lasts_as_long_as_its_file) {
  const TempFolder folder;
  File second = must(File::open(folder / "lock", File::Mode::update));
  {
    File first = must(File::open(folder / "lock", File::Mode::update));
    must(first.lock(File::Lock::exclusive));
    BOOST_TEST(!second.try_lock(File::Lock::shared));
  }
  BOOST_TEST(second.try_lock(File::Lock::shared));
}

BOOST_AUTO_TEST_CASE(a_parent_is_found_with_or_without_a_final_slash) {
  BOOST_TEST(parent_path("/a/b/") == "/a");
  BOOST_TEST(parent_path("/a") == "/");
  BOOST_TEST(parent_path("a") == ".");
}

}  // namespace shoal::testing
