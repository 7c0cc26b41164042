#include <thread>

#include "storage/base/file.hpp"
#include "storage/writes/engines/rocks_database.hpp"
#include "storage/writes/engines/rocksdb_disk.hpp"
#include "tests/support/disk_fault.hpp"
#include "tests/support/simulated_disk.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

struct LoggedDatabase {
  void open() {
    database = must(RocksDatabase::open(folder, {.is_tallied = true}));
    engine = database->engine("p");
  }

  void close() {
    engine = nullptr;
    database = nullptr;
  }

  Result<> put(const std::string& key, const std::string& value) const {
    return engine->write(std::array{Engine::Change{key, value}});
  }

  std::string get(const std::string& key) const {
    std::string value;
    return must(engine->get(key, value)) ? value : "nothing";
  }

  std::string log() const {
    for (const std::string& name : must(list_folder(folder))) {
      if (name.ends_with(".log")) return must(read_file(fmt::format("{}/{}", folder, name), 1 << 24));
    }
    return "";
  }

  TempFolder home{TempFolder::Medium::memory};
  std::string folder = home / "database";
  std::shared_ptr<RocksDatabase> database;
  std::unique_ptr<DurableEngine> engine;
};

BOOST_FIXTURE_TEST_SUITE(rocks_log, LoggedDatabase)

BOOST_AUTO_TEST_CASE(a_busy_log_has_zeros_ahead_of_it_until_it_is_closed) {
  const std::string zeros(200, '\0');
  open();
  must(put("first", "v"));
  BOOST_TEST(!log().ends_with(zeros));
  for (int key = 0; key < 30; ++key) must(put(std::to_string(key), "v"));
  BOOST_TEST(log().ends_with(zeros));
  close();
  BOOST_TEST(!log().ends_with(zeros));
  open();
  BOOST_TEST(get("29") == "v");
}

BOOST_AUTO_TEST_CASE(a_power_cut_at_any_step_among_the_zeros_loses_no_acknowledged_write) {
  set_rocksdb_simulated(true);
  for (std::uint64_t changes = 40; changes < 100; ++changes) {
    BOOST_TEST_INFO_SCOPE("after " << changes << " changes");
    const TempFolder mounted(TempFolder::Medium::memory);
    SimulatedDisk disk(changes);
    SimulatedDrive& drive = disk.drive(mounted.path());
    folder = mounted / "database";
    open();
    drive.halt_after(changes, [] {});
    const std::string value(60, 'v');
    int stored = 0;
    while (put(std::to_string(stored), value)) ++stored;
    close();
    drive.cut_power();
    open();
    BOOST_TEST(stored > 16);
    for (int key = 0; key < stored; ++key) BOOST_TEST(get(std::to_string(key)) == value);
    must(put("next", "v"));
    close();
  }
  set_rocksdb_simulated(false);
}

BOOST_AUTO_TEST_CASE(a_log_that_is_verified_while_its_zeros_are_overwritten_is_not_taken_for_damaged) {
  open();
  const std::string value(4000, 'v');
  int written = 0;
  const auto write_some = [&] {
    for (const int end = written + 20; written < end; ++written) must(put(std::to_string(written), value));
  };
  write_some();
  // More than a block of the log is written between each of the check's first reads and the next.
  int pauses = 0;
  set_disk_fault([&](DiskCall call, const std::string& path) {
    if (call == DiskCall::read && path.ends_with(".log") && ++pauses % 4 == 0 && pauses < 40)
      std::jthread(write_some).join();
    return 0;
  });
  const Result<> verified = database->verify_logs();
  set_disk_fault({});
  BOOST_TEST(static_cast<bool>(verified));
  BOOST_TEST(pauses >= 3);
}

BOOST_AUTO_TEST_CASE(a_write_whose_sync_failed_reads_as_the_log_has_it_once_that_is_settled) {
  open();
  must(put("k", "old"));
  set_disk_fault([](DiskCall call, const std::string& /*path*/) { return call == DiskCall::sync ? EIO : 0; });
  must_fail(put("k", "new"));
  set_disk_fault({});
  BOOST_TEST(get("k") == "old");
  must(engine->write({}));
  BOOST_TEST(get("k") == "new");
  must(database->erase("p"));
  BOOST_TEST(get("k") == "nothing");
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
