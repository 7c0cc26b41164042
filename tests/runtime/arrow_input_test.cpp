#include <shoal/arrow.hpp>
#include <shoal/node.hpp>

#include "actors/catalog/column_rules.hpp"
#include "runtime/client/node_calls.hpp"
#include "runtime/client/stored_columns.hpp"
#include "storage/base/file.hpp"
#include "storage/base/limits.hpp"
#include "storage/forms/lookup/manifest.hpp"
#include "tests/storage/ingest/arrow_rows.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

struct NodeTakingArrow {
  /// Each call that takes it must release it.
  ArrowArrayStream& rows(std::vector<ArrowField> columns, std::vector<std::string> texts) {
    BOOST_TEST(!stream.release);
    export_stream(std::make_unique<RowsFromJson>(std::move(columns), std::move(texts)), stream);
    return stream;
  }

  ArrowArrayStream& numbered(std::vector<std::string> texts) {
    return rows({{"id", "i"}, {"n", "s"}}, std::move(texts));
  }

  /// Such as "id int32, n int16, ". Empty if the store has no types.
  std::string types(const std::string& store, std::uint64_t version = 0) {
    const auto columns = must(find_columns(session, must(session.describe()), store, version));
    if (!columns) return {};
    std::string text;
    for (const ArrowField& column : columns->schema.children)
      text += fmt::format("{} {}, ", column.name, column.type_name());
    return text;
  }

  std::string value(std::string_view store, std::string_view key) const {
    return must(client.get(store, key)).value_or("missing");
  }

  TempFolder folder{TempFolder::Medium::memory};
  Node node = must(Node::open(folder / "data"));
  Client client = must(node.client());
  Session& session = Session::of(client);
  ArrowArrayStream stream{};
};

BOOST_FIXTURE_TEST_SUITE(arrow_into_stores, NodeTakingArrow)

BOOST_AUTO_TEST_CASE(each_version_has_its_own_types_or_none) {
  BOOST_TEST(must(push_arrow(client, "s", numbered({R"({"id":1,"n":5})"}), {.key = "id"})) == 1U);
  BOOST_TEST(value("s", "1") == R"({"id":1,"n":5})");
  must(client.push("s", {folder.write("a.csv", "id,n\n1,five\n")}, {.key = "id"}));
  BOOST_TEST(types("s").empty());
  must(push_arrow(client, "s", rows({{"id", "u"}}, {R"({"id":"1"})"}), {.key = "id"}));
  BOOST_TEST(types("s", 1) == "id int32, n int16, ");
  BOOST_TEST(types("s") != types("s", 1));
  must(client.rollback("s"));
  must(client.rollback("s"));
  BOOST_TEST(types("s") == "id int32, n int16, ");

  const Error twice = must_fail(push_arrow(
      client, "s", numbered({R"({"id":1,"n":1})", R"({"id":2})", R"({"id":1,"n":2})"}), {.key = "id"}));
  BOOST_TEST(contains(twice.message, R"(row 3: key "1" is also on row 1)"));
  must_fail(push_arrow(client, "no name", numbered({}), {.key = "id"}));
  BOOST_TEST(!stream.release);
  BOOST_TEST(value("s", "1") == R"({"id":1,"n":5})");
}

BOOST_AUTO_TEST_CASE(one_stores_dump_is_anothers_input) {
  const std::string row = R"({"id":18446744073709551615,"x":"NaN","at":"2024-02-29T01:02:03.004Z"})";
  must(push_arrow(client, "s", rows({{"id", "L"}, {"x", "f"}, {"at", "tsm:UTC"}}, {row}), {.key = "id"}));
  must(dump_arrow(client, "s", stream));
  must(push_arrow(client, "copy", stream, {.key = "at"}));
  BOOST_TEST(value("copy", "2024-02-29T01:02:03.004Z") == row);
  BOOST_TEST(types("copy") == types("s"));
}

BOOST_AUTO_TEST_CASE(a_build_has_the_types_in_its_manifest) {
  BOOST_TEST(must(build_arrow(folder / "out", numbered({R"({"id":1})", R"({"id":2})"}), {.key = "ID"})) ==
             2U);
  const Manifest manifest =
      must(decode_manifest(must(read_file(folder / "out/manifest", manifest_bytes_max))));
  BOOST_TEST(manifest.partitions.size() == partitions_default);
  BOOST_TEST(must(decode_columns(manifest.columns))->key == std::vector<std::string>{"id"});
  BOOST_TEST(
      contains(must_fail(build_arrow(folder / "out", numbered({}), {.key = "id"})).message, "already there"));
  must_fail(build_arrow(folder / "bad", numbered({"{}"}), {.key = "id"}));
  BOOST_TEST(!path_exists(folder / "bad"));
}

BOOST_AUTO_TEST_CASE(loads_keep_types_that_hold_every_record) {
  must(client.create_store("w", {.engine = "memory"}));
  BOOST_TEST(
      (must_fail(load_arrow(client, "w", numbered({"{}"}), "id")).outcome == Error::Outcome::not_applied));
  must(client.scan("w", [](std::string_view, std::string_view) {
    BOOST_ERROR("a record was written");
    return false;
  }));
  BOOST_TEST(types("w").empty());
  BOOST_TEST(must(load_arrow(client, "w", numbered({R"({"id":1,"n":5})"}), "id")) == 1U);
  must(load_arrow(client, "w", rows({{"id", "l"}, {"ok", "b"}}, {R"({"id":2,"ok":true})"}), "id"));
  BOOST_TEST(types("w") == "id int64, n int16, ok bool, ");

  must(load_arrow(client, "w", rows({{"id", "i"}, {"n", "b"}}, {R"({"id":2,"n":true})"}), "id"));
  BOOST_TEST(value("w", "2") == R"({"id":2,"n":true})");
  BOOST_TEST(types("w").empty());
  must(load_arrow(client, "w", rows({{"id", "i"}, {"n", "b"}}, {R"({"id":1,"n":false})"}), "id"));
  BOOST_TEST(types("w") == "id int32, n bool, ");

  must(session.change("w", [](wire::Change::Builder out) { out.setTruncate(); }));
  BOOST_TEST(types("w").empty());
  const ClusterState state = must(session.describe());
  for (const auto& [name, document] : state.catalog->documents) BOOST_TEST(!store_of_columns_document(name));
}

BOOST_AUTO_TEST_CASE(the_types_of_a_searchable_stores_writes_follow_their_version) {
  const PushOptions options{.key = "id", .searchable = true};
  must(push_arrow(client, "s", numbered({R"({"id":1,"n":5})"}), options));
  must(load_arrow(client, "s", rows({{"id", "i"}, {"ok", "b"}}, {R"({"id":2,"ok":true})"}), "id"));
  must(push_arrow(client, "s", numbered({R"({"id":1,"n":6})"}), options));
  BOOST_TEST(types("s") == "id int32, n int16, ");
  must(client.rollback("s"));
  BOOST_TEST(types("s") == "id int32, n int16, ok bool, ");
  BOOST_TEST(must(client.count("s", {.text = "true", .field = "ok"})) == 1U);
}

BOOST_AUTO_TEST_CASE(the_types_of_loads_cannot_fill_the_catalog) {
  must(client.create_store("w", {.engine = "memory"}));
  const std::uint64_t generation = must(session.describe()).catalog->stores.at("w").writable->generation;
  const auto put =
      put_document(session, columns_document("w", generation), 0, std::string(columns_bytes_max + 1, 'x'));
  BOOST_CHECK(must_fail(put).code == ErrorCode::too_large);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
