#include "storage/forms/columns/fetched_ranges.hpp"
#include "storage/forms/columns/row_group_reader.hpp"
#include "storage/sql/bind/planner.hpp"
#include "storage/tables/segment_reader.hpp"
#include "tests/storage/sql/test_tables.hpp"

namespace shoal::testing {
namespace {

ColumnChunk chunk_between(std::uint64_t offset, std::string least, std::string greatest) {
  return {.offset = offset,
          .bytes = 100,
          .is_bounded = true,
          .least = std::move(least),
          .greatest = std::move(greatest)};
}

/// Four row groups of ten rows, in two files. The last has no statistics. Its footers are never parsed.
struct AttachedEvents {
  AttachedEvents() {
    table.columns = {{"id", integer_type}, {"score", real_type}, {"region", text_type}};
    table.in_place = ReaderOptions{.format = "parquet"};
    table.parquet_files = {{1000, "first", "a footer"}, {1000, "second", "another"}};
    table.parquet_prefix = "events/";
    for (std::uint32_t index = 0; index < 4; ++index) {
      const std::string region = index < 2 ? "eu" : "us";
      const std::string least = std::to_string(10 * index);
      const std::string greatest = std::to_string(10 * index + 9);
      const std::uint64_t offset = 4 + index % 2 * 200;
      table.segments.push_back({.object = fmt::format("events/region={}/part.parquet", region),
                                .bytes = 200,
                                .page_rows = {6, 4},
                                .chunks = {chunk_between(offset, least, greatest),
                                           chunk_between(offset + 100, least, greatest),
                                           {.is_bounded = true, .least = region, .greatest = region}},
                                .parquet_file = index / 2,
                                .row_group = index % 2});
      table.segments.back().chunks[1].may_have_nan = true;
    }
    for (ColumnChunk& chunk : std::span(table.segments.back().chunks).first(2)) {
      chunk.is_bounded = false;
      chunk.has_uncounted_nulls = true;
    }
  }

  std::unique_ptr<SqlQuery> start(const std::string& sql) const {
    const auto stored = std::make_shared<const ColdTable>(must(decode_table(encode_table(table))));
    const auto find = [&](const std::string&) { return Result<ColdTablePointer>(stored); };
    return must(SqlQuery::start(must(plan_query(sql, find, 0)), {}, FetchStrategy::skipper));
  }

  /// The numbers of the row groups that a condition leaves.
  std::string wanted(const std::string& condition) const {
    std::string numbers;
    for (const SegmentRequest& request : start("SELECT id FROM events WHERE " + condition)->take_requests())
      numbers += std::to_string(request.segment);
    return numbers;
  }

  ColdTable table;
};

int manifest_version(const ColdTable& table) {
  return encode_table(table).at(8);
}

std::string show_pieces(const std::vector<std::vector<ByteRange>>& pieces) {
  std::string shown;
  for (const std::vector<ByteRange>& ranges : pieces) {
    shown += '[';
    for (const ByteRange& range : ranges) shown += fmt::format("({} {})", range.offset, range.bytes);
    shown += ']';
  }
  return shown;
}

BOOST_FIXTURE_TEST_SUITE(attached, AttachedEvents)

BOOST_AUTO_TEST_CASE(a_manifest_keeps_files_and_their_row_groups) {
  table.columns[0].arrow_field = "an encoded field";
  table.segments[0].folder_values = {{"day", "1"}, {"empty", ""}, {"absent", std::nullopt}};
  const ColdTable read = must(decode_table(encode_table(table)));
  BOOST_TEST(read.columns[0].arrow_field == "an encoded field");
  BOOST_TEST((read.segments[0].folder_values == table.segments[0].folder_values));
  BOOST_TEST(read.identity_of(read.segments[3]) == "second");
  BOOST_TEST(read.segments[3].row_group == 1U);
  BOOST_TEST(read.parquet_files[1].footer == "another");
  BOOST_TEST(read.parquet_prefix == "events/");
  BOOST_TEST(checksum_columns(read) == 0U);
}

BOOST_AUTO_TEST_CASE(a_manifest_that_points_outside_its_files_is_damaged) {
  ColdTable beyond = table;
  beyond.segments[0].chunks[0].offset = 901;
  BOOST_TEST((must_fail(decode_table(encode_table(beyond))).code == ErrorCode::damaged));
  table.segments[0].parquet_file = 2;
  BOOST_TEST((must_fail(decode_table(encode_table(table))).code == ErrorCode::damaged));
}

BOOST_AUTO_TEST_CASE(only_a_table_that_needs_the_third_format_is_written_in_it) {
  BOOST_TEST(manifest_version(table) == 3);
  ColdTable plain{.columns = {{"id", integer_type}}};
  BOOST_TEST(manifest_version(plain) == 2);
  plain.in_place = ReaderOptions{.rules = ReadingRules::first};
  BOOST_TEST(manifest_version(plain) == 2);
  BOOST_TEST((must(decode_table(encode_table(plain))).in_place->rules == ReadingRules::first));
  plain.in_place = ReaderOptions{.escape = "backslash"};
  BOOST_TEST(manifest_version(plain) == 3);
  BOOST_TEST(must(decode_table(encode_table(plain))).in_place->escape == "backslash");
  BOOST_TEST(manifest_version({.columns = {{"at", nano_timestamp_type}}}) == 3);
  BOOST_TEST(manifest_version({.columns = {{.name = "id", .type = integer_type, .arrow_field = "x"}}}) == 3);
}

BOOST_AUTO_TEST_CASE(statistics_and_folders_rule_out_row_groups) {
  BOOST_TEST(wanted("id = 15") == "13");
  BOOST_TEST(wanted("region = 'eu'") == "01");
  BOOST_TEST(wanted("region = 'us' AND id < 5") == "3");
  BOOST_TEST(wanted("id IS NULL") == "3");
  BOOST_TEST(wanted("id IS NOT NULL") == "0123");
}

BOOST_AUTO_TEST_CASE(any_row_group_of_doubles_may_hold_a_nan) {
  BOOST_TEST(wanted("score > 1000") == "0123");
  BOOST_TEST(wanted("score = 'NaN'") == "0123");
  BOOST_TEST(wanted("score < 5") == "03");
  BOOST_TEST(wanted("score = 25") == "23");
  BOOST_TEST(wanted("score BETWEEN 12 AND 15") == "13");
  table.segments[0].chunks[1].greatest = "0";
  BOOST_TEST(wanted("score <> 0") == "0123");
}

BOOST_AUTO_TEST_CASE(a_query_of_folder_columns_checks_each_file_once_and_reads_nothing) {
  const auto query = start("SELECT region, count(*) FROM events GROUP BY 1 ORDER BY 1");
  std::vector<SegmentArrival> arrivals;
  for (const SegmentRequest& request : query->take_requests()) {
    BOOST_TEST(request.ranges.empty());
    arrivals.push_back({request.id});
  }
  BOOST_TEST(arrivals.size() == 2U);
  must(query->accept(arrivals));
  BOOST_REQUIRE(query->is_done());
  const RowBatch rows = *must(query->take_rows());
  BOOST_REQUIRE(rows.rows == 2U);
  BOOST_TEST(rows.columns[0].at(1).text == "us");
  BOOST_TEST((rows.columns[1].at(1).number == 20));
}

BOOST_AUTO_TEST_CASE(only_a_column_that_is_larger_than_a_piece_is_cut) {
  constexpr std::uint64_t piece = row_group_piece_bytes;
  const TableSegment segment{.chunks = {{104, 50}, {4, 100}, {}, {1000, piece - 10}, {2 * piece, piece + 7}}};
  BOOST_TEST(show_pieces(row_group_pieces(segment, {0, 1, 2})) == "[(4 150)]");
  BOOST_TEST(show_pieces(row_group_pieces(segment, {2})) == "[]");
  BOOST_TEST(show_pieces(row_group_pieces(segment, {0, 3, 4})) ==
             fmt::format("[(104 50)][(1000 {})][({} {})][({} 7)]", piece - 10, 2 * piece, piece, 3 * piece));
}

BOOST_AUTO_TEST_CASE(fetched_ranges_are_read_across_pieces_but_not_across_gaps) {
  FetchedRanges fetched(100);
  fetched.add(std::vector<ByteRange>{{13, 2}, {20, 1}}, "dez", nullptr);
  fetched.add(std::vector<ByteRange>{{10, 3}}, "abc", nullptr);
  std::string read(4, ' ');
  must(fetched.read_at(11, read));
  BOOST_TEST(read == "bcde");
  BOOST_TEST(fetched.view_at(11, 2) == "bc");
  BOOST_TEST(fetched.view_at(11, 3).empty());
  BOOST_TEST((must_fail(fetched.read_at(12, read)).code == ErrorCode::damaged));
  BOOST_TEST((must_fail(fetched.read_at(0, read)).code == ErrorCode::damaged));
}

BOOST_AUTO_TEST_CASE(a_column_that_an_archived_segment_lacks_is_null) {
  const ColdTable archived{.columns = {{"added", text_type}},
                           .segments = {{.bytes = 16, .page_rows = {3}, .chunks = {{.nulls = 3}}}}};
  BOOST_TEST(show_pieces({ranges_for(archived, 0, {0})}) == "[(0 16)]");
  BOOST_TEST(
      must(must(SegmentReader::open(archived, 0, {0}, segment_header)).read_page(0)).column(0).is_null(2));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
