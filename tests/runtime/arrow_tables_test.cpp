#include <fmt/core.h>

#include <shoal/arrow.hpp>
#include <shoal/node.hpp>

#include <shoal/errors.hpp>
#include "storage/arrow/arrow_array.hpp"
#include "storage/arrow/arrow_json.hpp"
#include "storage/base/text.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

using ObjectLines = std::vector<std::string>;

/// Rows that are given as JSON objects, in batches of an odd size.
class RowsFromJson final : public ArrowSource {
 public:
  RowsFromJson(std::vector<ArrowField> columns, ObjectLines rows)
      : schema_{"", "+s", false, std::move(columns)}, rows_(std::move(rows)) {}

  const ArrowField& schema() const override { return schema_; }

  Result<std::optional<ArrowBatch>> next() override {
    if (done_ == rows_.size()) return std::optional<ArrowBatch>();
    ArrowJsonBuilder builder(schema_);
    while (done_ < rows_.size() && builder.rows() < 3001) SHOAL_TRY(builder.add_json(rows_[done_++]));
    SHOAL_LET(batch, import_batch(schema_, builder.finish()));
    return std::optional(batch);
  }

 private:
  ArrowField schema_;
  ObjectLines rows_;
  std::size_t done_ = 0;
};

struct TableNode {
  Result<std::uint64_t> archive(std::vector<ArrowField> columns, ObjectLines rows,
                                const ArchiveOptions& options = {}) const {
    ArrowArrayStream stream{};
    export_stream(std::make_unique<RowsFromJson>(std::move(columns), std::move(rows)), stream);
    auto archived = archive_arrow(client, "t", stream, options);
    BOOST_TEST((stream.release == nullptr));
    return archived;
  }

  Result<std::unique_ptr<ArrowSource>> query(const std::string& sql, const SqlOptions& options = {}) const {
    ArrowArrayStream stream{};
    SHOAL_TRY(sql_arrow(client, sql, stream, options));
    return import_stream(stream, "the result");
  }

  /// Each row's values, with commas between.
  static Result<ObjectLines> rows_of(ArrowSource& source) {
    ObjectLines rows;
    for (;;) {
      SHOAL_LET(batch, source.next());
      if (!batch) return rows;
      const std::size_t first = rows.size();
      rows.resize(first + batch->rows);
      for (std::size_t column = 0; column < batch->columns.size(); ++column) {
        const ArrowJsonWriter writer(source.schema().children[column], *batch->columns[column]);
        for (std::size_t row = 0; row < batch->rows; ++row)
          SHOAL_TRY(writer.append_json(row, rows[first + row].append(column == 0 ? "" : ",")));
      }
    }
  }

  /// The formats of the columns, and then the rows.
  std::string show(const std::string& sql) const {
    const auto source = must(query(sql));
    std::string shown;
    for (const ArrowField& field : source->schema().children)
      shown += fmt::format("{}={} ", field.name, field.format);
    return shown + join(must(rows_of(*source)), "; ");
  }

  void archive_numbers(std::size_t count) const {
    ObjectLines rows(count);
    for (std::size_t row = 0; row < count; ++row) rows[row] = fmt::format(R"({{"n":{}}})", row);
    BOOST_TEST(must(archive({{"n", "i"}}, rows)) == count);
  }

  TempFolder folder{TempFolder::Medium::memory};
  Node node = must(Node::open(folder / "data"));
  Client client = must(node.client({.timeout = std::chrono::minutes(1)}));
};

BOOST_FIXTURE_TEST_SUITE(arrow_tables, TableNode)

BOOST_AUTO_TEST_CASE(rows_come_back_in_their_types_and_computed_ones_in_natural_types) {
  const std::vector<ArrowField> columns{
      {"id", "C", false}, {"at", "tsn:Europe/Oslo"}, {"tags", "+l", true, {{"item", "u"}}}};
  must(archive(columns, {R"({"id":1,"at":"2024-01-31T12:00:00.123456789Z","tags":["a"]})", R"({"id":2})"}));
  BOOST_TEST((must(query("SELECT * FROM t"))->schema().children == columns));
  BOOST_TEST((must(query("SELECT * FROM t WHERE id > 5"))->schema().children == columns));
  BOOST_TEST(show("SELECT * FROM t ORDER BY id") ==
             R"(id=C at=tsn:Europe/Oslo tags=+l 1,"2024-01-31T12:00:00.123456789Z",["a"]; 2,null,null)");
  BOOST_TEST(show("SELECT count(*) n, sum(id) n, max(at)::date d FROM t") ==
             R"(n=l n_2=d:38,0 d=tdD 2,3,"2024-01-31")");
  SqlOptions options;
  std::vector<SqlColumn> told;
  options.on_columns = [&](const std::vector<SqlColumn>& given) { told = given; };
  must(run_sql(
      client, "SELECT at, tags FROM t", [](const SqlRow&) { return true; }, options));
  BOOST_TEST((told.at(0).type == SqlColumn::Type::timestamp && !told[0].is_json && told.at(1).is_json));

  BOOST_TEST(contains(must_fail(query("SELECT nothing FROM t")).message, "nothing"));
  BOOST_TEST(contains(must_fail(archive(columns, {})).message, "no rows"));
  BOOST_TEST(must(archive(columns, {}, {.force = true})) == 0U);
  BOOST_TEST(show("SELECT id FROM t") == "id=C ");
}

BOOST_AUTO_TEST_CASE(an_append_matches_by_name_and_extends_the_columns) {
  const ArchiveOptions append{.append = true};
  must(archive({{"id", "s", false}, {"at", "tsm:"}, {"later", "n"}, {"took", "tDm"}},
               {R"({"id":1,"at":"2024-01-01T00:00:00.001","took":1.5})"}));
  must(archive({{"took", "tDs"}, {"extra", "u", false}, {"later", "g"}, {"id", "l"}},
               {R"({"took":2,"extra":"x","later":0.5,"id":100000})"}, append));
  must(archive({{"id", "c"}, {"at", "tsn:"}}, {R"({"id":3,"at":"2024-01-01T00:00:00.002"})"}, append));
  const std::string all =
      "id=l at=tsm: later=g took=tDm extra=u "
      R"(1,"2024-01-01T00:00:00.001",null,1.500,null; 3,"2024-01-01T00:00:00.002",null,null,null; )"
      R"(100000,null,0.5,2.000,"x")";
  BOOST_TEST(show("SELECT * FROM t ORDER BY id") == all);
  BOOST_TEST(show("SELECT count(*) n FROM t WHERE extra IS NULL AND later IS NULL") == "n=l 2");

  for (const auto& [field, value] :
       std::vector<std::pair<ArrowField, std::string>>{{{"id", "g"}, "1.5"},
                                                       {{"id", "u"}, R"("007")"},
                                                       {{"at", "tsn:"}, R"("2024-01-01T00:00:00.000001")"},
                                                       {{"at", "tsm:UTC"}, R"("2024-01-01T00:00:00Z")"},
                                                       {{"took", "l"}, "5"},
                                                       {{"extra", "z"}, R"("AP8=")"},
                                                       {{"other", "l"}, "1"}}) {
    const auto appended = archive({field}, {fmt::format(R"({{"{}":{}}})", field.name, value)}, append);
    BOOST_TEST(contains(must_fail(appended).message, "column " + quote(field.name)));
  }
  BOOST_TEST(show("SELECT * FROM t ORDER BY id") == all);
}

BOOST_AUTO_TEST_CASE(a_stream_is_read_in_batches_and_ends_its_query_when_released) {
  archive_numbers(20'000);
  const ObjectLines rows = must(rows_of(*must(query("SELECT n FROM t ORDER BY n"))));
  BOOST_TEST(rows.size() == 20'000U);
  BOOST_TEST(rows.back() == "19999");
  // More than a node runs at once.
  for (int attempt = 0; attempt < 40; ++attempt)
    BOOST_TEST(must(must(query("SELECT n FROM t"))->next()).value().rows < 20'000U);

  bool is_wanted = true;
  SqlOptions options;
  options.on_progress = [&](const SqlStats&) { return is_wanted; };
  const auto cancelled = must(query("SELECT n FROM t", options));
  is_wanted = false;
  BOOST_TEST(contains(must_fail(rows_of(*cancelled)).message, "cancelled"));
  BOOST_TEST(contains(must_fail(cancelled->next()).message, "cancelled"));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
