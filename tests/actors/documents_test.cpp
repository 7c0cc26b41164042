#include <shoal/errors.hpp>
#include <shoal/message.hpp>

#include "actors/catalog/catalog_changes.hpp"
#include "actors/catalog/cold_catalog.hpp"
#include "actors/catalog/column_rules.hpp"
#include "storage/ingest/record_columns.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

/// A catalog with the device "cold", which takes documents as any client may send them.
struct DocumentScene {
  using State = TablePart::State;
  using Edit = std::function<void(wire::ColdDevice::Builder)>;

  DocumentScene() {
    Catalog first{.epoch = 1, .ring = {.nodes = {{0, ""}}}, .voters = {0}};
    first.ring.deal(4);
    catalog = std::make_shared<const Catalog>(first);
    must(put("device/cold", device("cold")));
  }

  Result<> change(const std::function<void(wire::Change::Builder)>& fill) {
    const auto message = Message<wire::Change>::build([&](wire::Change::Builder out) {
      out.setId(catalog->epoch);
      fill(out);
    });
    SHOAL_LET(next, apply_change(catalog, *message));
    catalog = next;
    return {};
  }

  Result<> put(const std::string& name, const std::string& content) {
    const auto found = catalog->documents.find(name);
    return change([&](wire::Change::Builder out) {
      auto document = out.initPutDocument();
      document.setName(name);
      document.setRevision(found == catalog->documents.end() ? 0 : found->second.revision);
      document.setContent(as_data(content));
    });
  }

  Result<> put_table(const std::vector<TablePart>& parts) {
    return put("table/t", encode_entry({.parts = parts}));
  }

  static std::string device(
      const std::string& name, const Edit& edit = [](auto /*out*/) {}) {
    return encode_device(*Device::build([&](wire::ColdDevice::Builder out) {
      out.setName(name);
      out.initUrls(1).set(0, "/cold");
      out.setGroups(2);
      edit(out);
    }));
  }

  static TablePart part(std::uint64_t id, State state = State::LIVE) {
    return {
        .id = id, .device = "cold", .state = state, .manifest_bytes = 9, .rows = 1, .columns_checksum = 7};
  }

  CatalogPointer catalog;
};

BOOST_FIXTURE_TEST_SUITE(documents, DocumentScene)

BOOST_AUTO_TEST_CASE(a_name_of_no_known_type_is_refused) {
  for (const char* name : {"", "notes", "tables/t", "paused-writes/s"})
    BOOST_TEST(must_fail(put(name, "x")).reason == "unknown_document");
  BOOST_TEST(must_fail(put("paused-writes/s", "")).reason == "unknown_document");
}

BOOST_AUTO_TEST_CASE(bytes_of_another_type_are_bad_input) {
  const std::string entry = encode_entry({.parts = {part(1)}});
  for (const auto& [name, content] : {std::pair("table/t", device("t")),
                                      {"device/d", entry},
                                      {"columns/s/1", entry},
                                      {"table/t", entry.substr(0, entry.size() - 1)}}) {
    const Error refusal = must_fail(put(name, content));
    BOOST_CHECK(refusal.code == ErrorCode::invalid);
    BOOST_TEST(refusal.reason == "malformed_document");
  }
  BOOST_TEST(contains(must_fail(put("table/../t", entry)).message, "cannot name a table"));
}

BOOST_AUTO_TEST_CASE(a_device_must_make_sense) {
  const std::pair<Edit, const char*> faults[] = {
      {[](auto out) { out.setName("other"); }, "cannot be entered as"},
      {[](auto out) { out.initUrls(0); }, "`urls`"},
      {[](auto out) { out.getUrls().set(0, "cold"); }, "absolute"},
      {[](auto out) {
         out.setUrls({"/a", "/a"});
       },
       "all different"},
      {[](auto out) {
         out.setUrls({"/a", "s3://b"});
       },
       "all folders"},
      {[](auto out) {
         out.setUrls({"/a", "/b", "/c"});
       },
       "is one group"},
      {[](auto out) { out.setGroups(0); }, "`groups`"},
      {[](auto out) { out.setGroups(groups_max + 1); }, "`groups`"},
      {[](auto out) { out.setSwitchMs(3'600'001); }, "`switch_time`"},
      {[](auto out) { out.setBandwidth(999); }, "`bandwidth`"},
      {[](auto out) { out.setScheduler(3); }, "`scheduler`"},
      {[](auto out) { out.setStorageClass("GLACIER"); }, "`storage_class`"},
      {[](auto out) { out.setCredentialsFile("/keys"); }, "`credentials`"}};
  for (const auto& [edit, words] : faults)
    BOOST_TEST(contains(must_fail(put("device/d", device("d", edit))).message, words));
  BOOST_TEST(contains(must_fail(put("device/default", device("default"))).message, "own disks"));
  must(put("device/d", device("d")));
}

BOOST_AUTO_TEST_CASE(a_part_goes_from_writing_to_live_to_retired_and_only_then_away) {
  must(put_table({part(1, State::WRITING)}));
  BOOST_TEST(must_fail(put("device/cold", "")).reason == "device_in_use");
  must(put_table({part(1)}));
  BOOST_TEST(contains(must_fail(put_table({part(1, State::WRITING)})).message, "earlier state"));
  BOOST_TEST(contains(must_fail(put_table({})).message, "must be retired"));
  TablePart altered = part(1);
  ++altered.manifest_checksum;
  BOOST_TEST(contains(must_fail(put_table({altered})).message, "cannot be changed"));
  must(put_table({part(1, State::RETIRED)}));
  BOOST_TEST(contains(must_fail(put_table({part(1)})).message, "earlier state"));
  must(put_table({}));
  must(put("device/cold", ""));
}

BOOST_AUTO_TEST_CASE(live_parts_must_fit_together_and_have_their_rows) {
  must(put_table({part(1)}));
  BOOST_TEST(contains(must_fail(put_table({part(1), part(1)})).message, "twice"));
  BOOST_TEST(contains(must_fail(put_table({part(1), part(2, State{3})})).message, "does not know"));
  TablePart other = part(2);
  other.columns_checksum = 8;
  BOOST_TEST(must_fail(put_table({part(1), other})).reason == "schema_differs");
  other.columns_checksum = 0;
  BOOST_TEST(must_fail(put_table({part(1, State::RETIRED), other})).reason == "table_exists");
  other = part(2);
  other.device = "warm";
  BOOST_TEST(must_fail(put_table({part(1, State::RETIRED), other})).reason == "unknown_device");
  other.device = default_device;
  BOOST_TEST(
      contains(must_fail(put_table({part(1, State::RETIRED), other})).message, "do not have its rows"));

  must(put_table({part(1), part(2)}));
  std::vector extended{part(1), part(2)};
  extended[0].columns_checksum = 8;
  BOOST_TEST(must_fail(put_table(extended)).reason == "schema_differs");
  extended[1].columns_checksum = 8;
  must(put_table(extended));
}

BOOST_AUTO_TEST_CASE(one_store_cannot_take_the_room_that_others_have_for_types) {
  const auto load = [&](const std::string& store, std::size_t bytes) {
    if (!catalog->stores.contains(store)) {
      must(change([&](wire::Change::Builder out) {
        out.setStore(store);
        out.initCreate().setEngine("memory");
      }));
    }
    ArrowField record{.format = "+s"};
    for (std::size_t column = 0; column < bytes / 200; ++column)
      record.children.push_back({fmt::format("{:0150}", column), "i"});
    return put(columns_document(store, catalog->stores.at(store).writable->generation),
               encode_columns({record}));
  };
  const Error refusal = must_fail(load("greedy", 1'500'000));
  BOOST_CHECK(refusal.code == ErrorCode::too_large);
  BOOST_TEST(contains(refusal.message, "greedy"));
  must(load("greedy", 500'000));
  must(load("other", 500'000));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
