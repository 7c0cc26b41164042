// Finding damage to written data, and keeping the rest.

#include "storage/writes/engines/salvage.hpp"

#include <bitset>
#include <random>

#include <shoal/errors.hpp>
#include "storage/base/file.hpp"
#include "storage/ring/key_digest.hpp"
#include "storage/writes/engine_keys.hpp"
#include "storage/writes/engines/built_ins.hpp"
#include "storage/writes/engines/rocks_database.hpp"
#include "storage/writes/replica_transaction.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

constexpr std::uint32_t four_partitions = 4;
constexpr RocksDatabase::Settings tallied{.is_tallied = true};

using States = std::map<std::string, std::string>;

/// Writes keys from `first` up to `end` in one commit, with values that do not compress.
void write_keys(ReplicaData& data, States& model, int first, int end) {
  auto transaction = must(ReplicaData::Transaction::begin(data));
  std::mt19937_64 random(data.ledger()->commits);
  for (int number = first; number < end; ++number) {
    const std::string key = std::to_string(number);
    const std::string value = fmt::format("{:x}{:x}{:x}", random(), random(), random());
    KeyState state;
    state.add(Sibling{.dot = {1, ++transaction.last_dot().counter}, .value = value});
    must(transaction.set(*must(transaction.edit(key)), model[key] = state.encode()));
  }
  must(transaction.commit());
}

Result<> audit_all(ReplicaData& data, const std::function<void()>& between) {
  for (const auto progress = std::make_shared<ReplicaData::Audit>(); progress->partition < four_partitions;
       between())
    SHOAL_TRY(data.audit(progress));
  return {};
}

/// A database with one replica: a large table, and a log of writes over it.
struct StoredReplica {
  StoredReplica() {
    for (const int keys : {6000, 0}) {
      const auto database = must(RocksDatabase::open(folder, tallied));
      const auto data = must(ReplicaData::open(database->engine("p"), {four_partitions, 1, true}));
      write_keys(*data, model, 0, keys);
      for (int key = 0; keys == 0 && key < 300; key += 3) write_keys(*data, model, key, key + 1);
      must(database->pad_log());
      settings.sequence_min = database->sequence();
    }
  }

  /// The largest file whose name has that in it.
  std::string file(std::string_view part) const {
    std::string largest;
    for (const std::string& name : must(list_folder(folder))) {
      const std::string path = folder + "/" + name;
      if (name.find(part) == std::string::npos) continue;
      if (largest.empty() || must(file_size(path)) > must(file_size(largest))) largest = path;
    }
    return largest;
  }

  void overwrite(std::string_view part, std::uint64_t offset, std::string_view bytes) const {
    must(must(File::open(file(part), File::Mode::update)).write_at(offset, bytes));
  }

  /// Gives how many keys the copy has no answer for. Every answer that it has must be right.
  std::size_t salvage() {
    const auto before = must(list_folder(folder));
    const auto remains = must(RocksDatabase::open_remains(folder, home / "scratch", settings));
    auto engine = must(open_memory_engine({}));
    must(salvage_replica(*remains.database->engine("p"), *engine,
                         {four_partitions, remains.reports_losses, true, 0, 2}));
    BOOST_TEST(must(list_folder(folder)) == before);
    copy = must(ReplicaData::open(std::move(engine), {four_partitions, 3, false}));
    must(audit_all(*copy, [] {}));
    std::size_t unanswered = 0;
    std::string state;
    for (const auto& [key, expected] : model) {
      const KeyDigest digest = digest_of(key);
      must(copy->read(key, digest.ring, state));
      kept += state == expected ? 1 : 0;
      const bool is_in_gap = copy->ledger()->gaps_in(digest.partition(four_partitions)).contains(digest.ring);
      unanswered += is_in_gap ? 1 : 0;
      if (!is_in_gap && state != expected) BOOST_FAIL("key " << key << " is wrong, outside any gap");
    }
    BOOST_TEST((copy->ledger()->last_dot.writer != 1 || unanswered == 0), "it lost keys and kept its writer");
    return unanswered;
  }

  bool is_refused() const {
    return must_fail(RocksDatabase::open(folder, settings)).code == ErrorCode::damaged;
  }

  TempFolder home{TempFolder::Medium::memory};
  std::string folder = home / "database";
  RocksDatabase::Settings settings = tallied;
  States model;
  std::unique_ptr<ReplicaData> copy;
  std::size_t kept = 0;
};

BOOST_AUTO_TEST_SUITE(salvage)

BOOST_AUTO_TEST_CASE(a_ring_set_acts_as_a_set_of_places) {
  // At both ends of the ring, where a sum could overflow.
  for (const std::uint32_t base : {0U, ~0U - 63}) {
    std::mt19937 random(1);
    RingSet set;
    std::bitset<64> model;
    for (int round = 0; round < 2000; ++round) {
      const std::uint32_t first = random() % 64;
      const std::uint32_t last = std::min<std::uint32_t>(63, first + random() % 6);
      const bool adds = random() % 2 == 0;
      adds ? set.add({base + first, base + last}) : set.remove({base + first, base + last});
      for (std::uint32_t place = first; place <= last; ++place) model[place] = adds;
      RingSet coarse = set;
      coarse.coarsen(3);
      std::bitset<64> found;
      for (std::uint32_t place = 0; place < 64; ++place) found[place] = set.contains(base + place);
      BOOST_TEST_REQUIRE(found == model);
      BOOST_TEST_REQUIRE(set.ranges().size() == (model & ~(model << 1)).count());
      BOOST_TEST_REQUIRE((coarse.ranges().size() <= 3 && coarse.within(set) == set));
      BOOST_TEST_REQUIRE((RingSet::from_ends(set.ends()) == set));
    }
  }
}

BOOST_FIXTURE_TEST_CASE(one_bad_block_costs_the_keys_in_it, StoredReplica) {
  overwrite(".sst", 100'000, "x");
  overwrite(".sst", 300'000, "x");
  const auto database = must(RocksDatabase::open(folder, settings));
  BOOST_TEST((must_fail(database->verify_table(file(".sst"))).code == ErrorCode::damaged));
  const std::size_t unanswered = salvage();
  BOOST_TEST((unanswered > 0 && unanswered < 150), unanswered << " keys");
  BOOST_TEST(copy->ledger()->holes.ranges().size() == 2U);
}

BOOST_FIXTURE_TEST_CASE(a_lost_or_cut_manifest_is_noticed_and_costs_nothing, StoredReplica) {
  must(must(File::open(file("MANIFEST"), File::Mode::update)).resize(must(file_size(file("MANIFEST"))) / 2));
  BOOST_TEST(is_refused());
  BOOST_TEST(salvage() == 0U);
  for (const char* name : {"MANIFEST", "CURRENT"}) {
    must(remove_path(file(name)));
    BOOST_TEST(is_refused());
    BOOST_TEST(salvage() == 0U);
  }
}

BOOST_FIXTURE_TEST_CASE(a_block_of_zeros_within_the_log_is_noticed, StoredReplica) {
  // RocksDB itself takes such a block for room that was set aside, and says nothing.
  {
    const auto database = must(RocksDatabase::open(folder, settings));
    const auto data = must(ReplicaData::open(database->engine("p"), {four_partitions, 1, true}));
    for (int key = 0; key < 1000; key += 10) write_keys(*data, model, key, key + 10);
  }
  overwrite(".log", 0, std::string(32 << 10, '\0'));
  BOOST_TEST(is_refused());
  BOOST_TEST(salvage() > 0U);
  BOOST_TEST(kept > 5600U, "all that can be read is kept, in the gaps too");
}

BOOST_FIXTURE_TEST_CASE(a_torn_last_page_holds_nothing_once_the_log_is_padded, StoredReplica) {
  const std::uint64_t bytes = must(file_size(file(".log")));
  overwrite(".log", (bytes - 1) / 4096 * 4096, std::string((bytes - 1) % 4096 + 1, '\0'));
  BOOST_TEST(must(RocksDatabase::open(folder, settings))->sequence() == settings.sequence_min);
  must(must(File::open(file(".log"), File::Mode::update)).resize(bytes - 4200));
  BOOST_TEST(is_refused());
}

BOOST_FIXTURE_TEST_CASE(damage_to_the_log_of_an_open_database_is_found_while_memory_has_it_all,
                        StoredReplica) {
  const auto database = must(RocksDatabase::open(folder, settings));
  must(database->verify_logs());
  overwrite(".log", 500, "x");
  BOOST_TEST((must_fail(database->verify_logs()).code == ErrorCode::damaged));
  const auto remains = must(RocksDatabase::open_remains(folder, home / "scratch", settings, database));
  const auto engine = must(open_memory_engine({}));
  const Salvaged salvaged =
      must(salvage_replica(*remains.database->engine("p"), *engine, {four_partitions, true}));
  BOOST_TEST((salvaged.lost.empty() && salvaged.keys == model.size()));
}

BOOST_AUTO_TEST_CASE(an_audit_follows_writes_and_finds_a_key_that_the_ledger_still_counts) {
  const auto data = must(ReplicaData::open(must(open_memory_engine({})), {four_partitions, 1, true}));
  States model;
  write_keys(*data, model, 0, 6000);
  int steps = 0;
  must(audit_all(*data, [&] {
    ++steps;
    write_keys(*data, model, steps * 100, steps * 100 + 50);
  }));
  BOOST_TEST(steps > 4);
  std::string key;
  write_engine_key(key, "7", digest_of("7").ring);
  must(data->engine().write(std::array{Engine::Change{key}}));
  BOOST_TEST(contains(must_fail(audit_all(*data, [] {})).message, "does not match its sums"));
  BOOST_TEST(data->is_damaged());
}

BOOST_FIXTURE_TEST_CASE(no_dot_is_given_out_twice_whatever_became_of_the_last_run, StoredReplica) {
  const auto database = must(RocksDatabase::open(folder, settings));
  const auto open = [&](ReplicaData::Beginning beginning) {
    beginning.partitions = four_partitions;
    return must(ReplicaData::open(database->engine("p"), beginning))->ledger();
  };
  BOOST_TEST((open({.writer = 2, .counter_min = 1'000'000})->last_dot == Dot{1, 1'000'000}));
  const auto after_crash = open({.writer = 3, .stopped_cleanly = false});
  BOOST_TEST((after_crash->last_dot.writer == 3 && after_crash->is_whole(0)));
  BOOST_TEST(open({.writer = 4})->last_dot.writer == 3U);
  const auto behind = open({.writer = 5, .commits_min = after_crash->commits + 1});
  BOOST_TEST((behind->last_dot.writer == 5 && !behind->is_whole(0) && !behind->is_doubted(0)));
  BOOST_TEST(open({.writer = 6, .commits_min = behind->commits + 1, .fence = 9})->is_doubted(0));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
