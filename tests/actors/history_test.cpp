// History's rules in the catalog, whose chores they are, the layout on a device, and the cache's policy.

#include <shoal/errors.hpp>

#include "actors/catalog/catalog_changes.hpp"
#include "actors/catalog/catalog_codec.hpp"
#include "actors/catalog/cold_catalog.hpp"
#include "actors/catalog/history_rules.hpp"
#include "actors/catalog/releases.hpp"
#include "actors/history/copy_layout.hpp"
#include "actors/history/history_chores.hpp"
#include "actors/history/loan_book.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

using Retire = wire::Change::HistoryStep::Step;

constexpr std::int64_t one_day = 86'400;
constexpr std::int64_t first_night = 1000 * one_day;
constexpr Form stored_columns{BuildLayout::columns, 77, 10};

/// Three nodes, the device "vault", and a store "s" that keeps one version and the rest there for 30 days.
struct Archive {
  Archive() {
    Catalog first{.epoch = 1, .ring = {.nodes = {{0, ""}, {1, ""}, {2, ""}}}, .voters = {0, 1, 2}};
    first.ring.deal(4);
    record_founders(first);
    catalog = std::make_shared<const Catalog>(first);
    must(put_vault(true));
    push();
    must(set([](wire::Settings::Builder out) {
      out.setKeep(1);
      out.setHistory(wire::Settings::Switch::ON);
      out.setHistoryDevice("vault");
      out.setSetsHistoryDays(true);
      out.setHistoryDays(30);
    }));
  }

  /// The catalog goes through its stored form each time.
  Result<> change(const std::function<void(wire::Change::Builder)>& fill) {
    SHOAL_LET(next, apply_change(catalog, *Message<wire::Change>::build([&](wire::Change::Builder out) {
                                   out.setId(++last_id);
                                   out.setStore("s");
                                   fill(out);
                                 })));
    catalog =
        must(read_catalog(*Message<wire::Catalog>::build([&](auto out) { write_catalog(out, *next); })));
    return {};
  }

  Result<> set(const std::function<void(wire::Settings::Builder)>& fill) {
    return change([&](wire::Change::Builder out) { fill(out.initConfigure()); });
  }

  Result<> put_vault(bool exists) {
    const auto device = Device::build([](wire::ColdDevice::Builder out) {
      out.setName("vault");
      out.initUrls(1).set(0, "/vault");
      out.setGroups(2);
    });
    const auto known = catalog->documents.find(device_document("vault"));
    return change([&](wire::Change::Builder out) {
      auto document = out.initPutDocument();
      document.setName(device_document("vault"));
      document.setRevision(known == catalog->documents.end() ? 0 : known->second.revision);
      if (exists) document.setContent(as_data(encode_device(*device)));
    });
  }

  void push(std::int64_t created = first_night, std::uint64_t as_of = 0) {
    const std::uint64_t id = ++last_id;
    const auto write_terms = [&](wire::PushTerms::Builder out) {
      out.setId(id);
      out.setStore("s");
      out.setSwap(true);
      out.setAsOf(as_of);
    };
    must(change([&](wire::Change::Builder out) {
      auto begin = out.initBeginPush();
      write_terms(begin.initTerms());
      write_version(begin.initVersion(), {.build = id, .records = 10, .created = created});
      begin.setPartitions(4);
    }));
    must(change([&](wire::Change::Builder out) { write_terms(out.initCommitPush()); }));
  }

  void add_form(std::uint64_t number, BuildLayout layout) {
    for (const auto step : {wire::Change::FormStep::Step::BEGIN, wire::Change::FormStep::Step::COMMIT}) {
      must(change([&](wire::Change::Builder out) {
        auto form = out.initFormStep();
        form.setStoreId(store().id);
        form.setStep(step);
        form.getPending().setId(1);
        form.getPending().setVersion(number);
        write_form(form.getPending().initForm(),
                   {layout, stored_columns.build + (layout == BuildLayout::chunks), 10});
      }));
    }
  }

  Result<> step(Retire kind, std::uint64_t number, NodeId node = 0, std::int64_t now = first_night,
                std::optional<std::uint64_t> copy = {}) {
    return change([&](wire::Change::Builder out) {
      auto step = out.initHistoryStep();
      step.setStoreId(store().id);
      step.setVersion(number);
      step.setStep(kind);
      step.setNode(node);
      step.setNow(now);
      step.setCopy(copy.value_or(version(number).retirement ? version(number).retirement->copy : 0));
      step.setIndexBytes(100);
      write_form(step.initStored(), stored_columns);
    });
  }

  void move(std::uint64_t number) {
    add_form(number, BuildLayout::columns);
    must(step(Retire::BEGIN, number));
    must(step(Retire::STORED, number));
  }

  void recall(std::uint64_t number) {
    must(step(Retire::RECALL, number));
    must(step(Retire::RETURNED, number));
    add_form(number, BuildLayout::chunks);
  }

  Result<> swap_to(std::uint64_t number) {
    return change([&](wire::Change::Builder out) { out.setSwap(number); });
  }
  void absorb() {
    must(change([](wire::Change::Builder out) { out.setAbsorb(); }));
  }

  const Store& store() const { return catalog->stores.at("s"); }
  const Version& version(std::uint64_t number) const { return *store().find_version(number); }
  std::string folder(std::uint64_t number) const {
    return device_copy_of(*catalog, "s", store(), version(number)).value().folder;
  }
  bool has_discarded(const std::string& folder) const {
    return std::ranges::count(catalog->discarded_copies, folder, &DeviceCopy::folder) == 1;
  }

  /// The nodes that have a chore of that kind, when each sees what `view` does.
  std::vector<NodeId> doers(HistoryChore::Kind kind, HistoryView view = {}) const {
    std::vector<NodeId> nodes;
    for (view.node = 0; view.node < 3; ++view.node) {
      const auto chores = list_history_chores(*catalog, view);
      if (!view.down.contains(view.node) && std::ranges::count(chores, kind, &HistoryChore::kind) > 0)
        nodes.push_back(view.node);
    }
    return nodes;
  }

  CatalogPointer catalog;
  std::uint64_t last_id = 1000;
};

BOOST_FIXTURE_TEST_SUITE(history_rules, Archive)

BOOST_AUTO_TEST_CASE(the_ring_keeps_a_version_until_the_latest_copy_is_recorded) {
  push();
  must(step(Retire::BEGIN, 1, 0));
  BOOST_TEST((must_fail(step(Retire::STORED, 1)).code == ErrorCode::conflict));
  add_form(1, BuildLayout::columns);
  const std::uint64_t first_copy = version(1).retirement->copy;
  const std::string first_folder = folder(1);

  must(step(Retire::BEGIN, 1, 2));
  BOOST_TEST(has_discarded(first_folder));
  BOOST_TEST(find_owner_of_object(*catalog, "vault", first_folder + "index") == nullptr);
  BOOST_TEST(find_owner_of_object(*catalog, "vault", folder(1) + "index") == &version(1));
  BOOST_TEST((must_fail(step(Retire::STORED, 1, 0, first_night, first_copy)).code == ErrorCode::conflict));
  BOOST_TEST(version(1).forms.size() == 2U);

  must(step(Retire::STORED, 1, 2));
  BOOST_TEST(version(1).is_only_on_device());
  BOOST_TEST((must_fail(step(Retire::BEGIN, 1)).code == ErrorCode::conflict));
}

BOOST_AUTO_TEST_CASE(a_version_goes_live_only_once_it_is_back_with_the_stores_forms) {
  push();
  move(1);
  const std::string copy = folder(1);
  BOOST_TEST(must_fail(swap_to(1)).reason == in_history);
  BOOST_TEST(must_fail(change([](auto out) { out.setRollback(); })).reason == in_history);
  must(step(Retire::RECALL, 1));
  must(step(Retire::RETURNED, 1));
  BOOST_TEST(must_fail(swap_to(1)).reason == in_history);
  add_form(1, BuildLayout::chunks);
  BOOST_TEST(!has_discarded(copy));

  must(swap_to(1));
  BOOST_TEST(has_discarded(copy));
  BOOST_TEST(!version(1).retirement);
  BOOST_TEST(version(2).retirement.has_value());
}

BOOST_AUTO_TEST_CASE(a_swap_overtakes_a_move) {
  push();
  add_form(1, BuildLayout::columns);
  must(step(Retire::BEGIN, 1));
  const std::uint64_t copy = version(1).retirement->copy;
  must(swap_to(1));
  BOOST_TEST(catalog->discarded_copies.size() == 1U);
  must(swap_to(2));
  add_form(1, BuildLayout::columns);
  BOOST_TEST((must_fail(step(Retire::STORED, 1, 0, first_night, copy)).code == ErrorCode::conflict));
}

BOOST_AUTO_TEST_CASE(a_version_expires_on_time_but_not_while_it_is_being_recalled) {
  push();
  move(1);
  const std::string copy = folder(1);
  const std::int64_t due = first_night + 30 * one_day;
  must_fail(step(Retire::EXPIRE, 1, 0, due - 1));
  recall(1);
  must_fail(step(Retire::EXPIRE, 1, 0, due));
  must(step(Retire::RELEASE, 1));
  BOOST_TEST(version(1).is_only_on_device());
  BOOST_TEST(doers(HistoryChore::Kind::expire, {.unix_seconds = due - 1}).empty());
  BOOST_TEST(doers(HistoryChore::Kind::expire, {.unix_seconds = due}).size() == 3U);
  must(step(Retire::EXPIRE, 1, 0, due));
  BOOST_TEST(store().find_version(1) == nullptr);
  BOOST_TEST(has_discarded(copy));
}

BOOST_AUTO_TEST_CASE(one_wrong_clock_neither_shortens_nor_ends_a_stay) {
  for (const std::int64_t wrong : {std::int64_t{0}, 2 * first_night}) {
    for (const AgreedTime time :
         {agree_on_time({wrong, first_night}), agree_on_time({first_night, wrong, first_night}),
          agree_on_time({first_night, first_night, first_night, wrong})}) {
      BOOST_TEST(time.earliest <= first_night);
      BOOST_TEST(time.latest >= first_night);
    }
  }
}

BOOST_AUTO_TEST_CASE(turning_history_off_keeps_what_has_moved_and_drops_what_has_not) {
  push();
  move(1);
  push();
  must(step(Retire::BEGIN, 2));
  const std::string unfinished = folder(2);
  must(set([](auto out) { out.setHistory(wire::Settings::Switch::OFF); }));
  BOOST_TEST(version(1).is_only_on_device());
  BOOST_TEST(store().find_version(2) == nullptr);
  BOOST_TEST(has_discarded(unfinished));
  BOOST_TEST(catalog->discarded_copies.size() == 1U);
}

BOOST_AUTO_TEST_CASE(a_device_is_dropped_only_when_no_store_needs_it) {
  BOOST_TEST(must_fail(put_vault(false)).reason == "device_in_use");
  push();
  move(1);
  const std::string copy = folder(1);
  must(set([](auto out) { out.setHistory(wire::Settings::Switch::OFF); }));
  BOOST_TEST(must_fail(put_vault(false)).reason == "device_in_use");
  must(change([](auto out) { out.setDrop(); }));
  BOOST_TEST(has_discarded(copy));
  must(put_vault(false));
  BOOST_TEST(catalog->discarded_copies.empty());
}

BOOST_AUTO_TEST_CASE(history_holds_back_writes_for_thirty_days_and_then_a_swap_must_forgo_them) {
  must(set([](wire::Settings::Builder out) {
    out.setHybrid(wire::Settings::Switch::ON);
    out.setSetsHistoryDays(true);
  }));
  push(first_night, 2000);
  move(1);
  push(first_night + 30 * one_day, 3000);
  absorb();
  BOOST_TEST(store().writable->absorbed == 0U);

  push(first_night + 31 * one_day, 4000);
  absorb();
  // Version 2 has not moved, so it still has all its writes.
  BOOST_TEST(store().writable->absorbed == 2000U);
  recall(1);
  BOOST_TEST(must_fail(swap_to(1)).reason == writes_reclaimed);
  must(step(Retire::FORGO_WRITES, 1));
  must(swap_to(1));
  BOOST_TEST(version(1).as_of == 2000U);
}

BOOST_AUTO_TEST_CASE(one_node_moves_a_version_and_another_takes_over_only_if_it_is_down) {
  BOOST_TEST(doers(HistoryChore::Kind::move).empty());
  push();
  BOOST_REQUIRE(doers(HistoryChore::Kind::move).size() == 1U);
  const NodeId mover = (doers(HistoryChore::Kind::move).front() + 1) % 3;
  must(step(Retire::BEGIN, 1, mover));
  const std::string copy = folder(1);
  BOOST_TEST(doers(HistoryChore::Kind::move) == std::vector{mover}, boost::test_tools::per_element());
  const std::vector<NodeId> heirs = doers(HistoryChore::Kind::move, {.down = {mover}});
  BOOST_REQUIRE(heirs.size() == 1U);

  // The first may yet be writing, so nobody else may say that its objects are gone.
  must(step(Retire::BEGIN, 1, heirs.front()));
  BOOST_TEST(doers(HistoryChore::Kind::remove, {.down = {mover}}).empty());
  BOOST_TEST(doers(HistoryChore::Kind::remove, {.writing = {copy}}).empty());
  BOOST_TEST(doers(HistoryChore::Kind::remove) == std::vector{mover}, boost::test_tools::per_element());
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(history_layout)

BOOST_AUTO_TEST_CASE(the_files_fill_the_pieces_exactly) {
  constexpr std::uint64_t mib = 1 << 20;
  Manifest manifest{.layout = BuildLayout::columns};
  manifest.partitions = {{{5, {9 * mib, 1}, {100, 2}, 1}}, {}, {{5, {3 * mib - 100, 3}, {200, 4}, 2}}};
  const std::string index = CopyLayout::encode_index(manifest);
  const auto layout = must(CopyLayout::parse_index(index));
  BOOST_TEST(layout->pieces() == 4U);
  BOOST_TEST(layout->size_of_piece(3) == 200U);
  std::uint64_t position = 0;
  std::map<std::string, std::uint64_t> sizes;
  for (std::uint32_t partition = 0; partition < layout->partitions(); ++partition) {
    for (const CopyLayout::Extent& extent : layout->extents_of(partition)) {
      BOOST_TEST(extent.piece * 4 * mib + extent.piece_offset == position);
      BOOST_TEST(extent.piece_offset + extent.bytes <= layout->size_of_piece(extent.piece));
      BOOST_TEST(extent.file_offset == sizes[extent.file.text()]);
      sizes[extent.file.text()] += extent.bytes;
      position += extent.bytes;
    }
  }
  BOOST_TEST(position == 12 * mib + 200);
  BOOST_TEST(sizes.at("2_0_0.data") == 3 * mib - 100);

  for (std::size_t place = 12; place < index.size(); place += 7) {
    std::string damaged = index;
    damaged[place] ^= 1;
    BOOST_TEST((must_fail(CopyLayout::parse_index(damaged)).code == ErrorCode::damaged));
  }
}

BOOST_AUTO_TEST_SUITE_END()

/// A cache of 100 bytes.
struct SmallCache {
  using Need = LoanBook::Need;

  bool fetch(std::uint32_t partition, std::uint64_t bytes, Need need = Need::now) {
    if (!book.begin({1, partition}, bytes, need, now)) return false;
    book.finish({1, partition}, std::make_shared<HeldVersion>(), now);
    return true;
  }
  std::shared_ptr<const HeldVersion> take(std::uint32_t partition) { return partitions.take({1, partition}); }
  bool has(std::uint32_t partition) const { return partitions.contains({1, partition}); }

  BorrowedPartitions partitions;
  LoanBook book{partitions, "cache", 100};
  Time now;
};

BOOST_FIXTURE_TEST_SUITE(history_cache, SmallCache)

BOOST_AUTO_TEST_CASE(what_was_read_longest_ago_makes_way_unless_a_read_holds_it) {
  for (const std::uint32_t partition : {0, 1, 2}) BOOST_REQUIRE(fetch(partition, 30));
  BOOST_TEST(!fetch(3, 30), "none has been taken yet");
  const auto held = take(1);
  take(2);
  take(0);
  BOOST_REQUIRE(fetch(3, 30));
  BOOST_TEST((has(0) && has(1) && !has(2)));
  BOOST_TEST(book.take_unused_folders().size() == 1U);
  now += 1min;
  BOOST_TEST(!fetch(4, 80));
}

BOOST_AUTO_TEST_CASE(reading_ahead_takes_half_the_room_and_gives_way_to_a_read) {
  BOOST_REQUIRE(fetch(0, 20, Need::ahead));
  now += 1s;
  BOOST_REQUIRE(fetch(1, 20, Need::ahead));
  BOOST_TEST(!fetch(2, 20, Need::ahead));
  BOOST_REQUIRE(fetch(3, 70));
  BOOST_TEST((has(0) && !has(1)));
}

BOOST_AUTO_TEST_CASE(a_partition_larger_than_the_cache_is_there_alone) {
  BOOST_REQUIRE(fetch(0, 10));
  take(0);
  BOOST_REQUIRE(fetch(1, 500));
  BOOST_TEST(!has(0));
  auto held = take(1);
  BOOST_TEST(!fetch(0, 10));
  book.withdraw({1, 1});
  book.sweep();
  BOOST_TEST((!take(1) && !book.is_empty()));
  held = nullptr;
  book.sweep();
  BOOST_TEST(book.is_empty());
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
