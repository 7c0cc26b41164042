#include "storage/arrow/arrow_file.hpp"

#include <algorithm>

#include "tests/storage/ingest/arrow_rows.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

/// A file in memory, which notes what is asked of it.
class WatchedFile final : public RandomAccess {
 public:
  WatchedFile(std::string bytes, bool has_views) : bytes_(std::move(bytes)), has_views_(has_views) {}

  std::uint64_t size() const override { return bytes_.size(); }

  Result<> read_at(std::uint64_t offset, std::span<char> into) override {
    if (failure) return *failure;
    copied.push_back({offset, into.size()});
    bytes_.copy(into.data(), into.size(), offset);
    return {};
  }

  std::string_view view_at(std::uint64_t offset, std::size_t bytes) const override {
    return has_views_ ? std::string_view(bytes_).substr(offset, bytes) : std::string_view();
  }

  std::vector<ByteRange> copied;
  std::optional<Error> failure;

 private:
  std::string bytes_;
  bool has_views_;
};

std::string file_of(std::vector<ArrowField> columns, std::vector<std::string> rows,
                    ArrowFormat format = ArrowFormat::parquet) {
  RowsFromJson source(std::move(columns), std::move(rows));
  std::string file;
  must(write_arrow_file(source, format, [&](std::string_view bytes) -> Result<> {
    file += bytes;
    return {};
  }));
  return file;
}

std::shared_ptr<const ParquetFooter> footer_of(const std::string& bytes) {
  WatchedFile file(bytes, false);
  return must(ParquetFooter::parse(must(ParquetFooter::fetch(file))));
}

void append_values(const ArrowField& field, const ArrowArray& array, std::string& text) {
  const ArrowJsonWriter writer(field, array);
  for (std::int64_t row = 0; row < array.length; ++row) {
    if (!text.empty()) text += ' ';
    must(writer.append_json(static_cast<std::size_t>(row), text));
  }
}

std::string first_column_of(ArrowSource& source) {
  std::string text;
  while (const auto batch = must(source.next()))
    append_values(source.schema().children[0], *batch->columns[0], text);
  return text;
}

std::string bounds_of(const std::string& format, const std::vector<std::string>& values) {
  std::vector<std::string> rows;
  rows.reserve(values.size());
  for (const std::string& value : values) rows.push_back(fmt::format(R"({{"c":{}}})", value));
  const auto footer = footer_of(file_of({{.name = "c", .format = format}}, rows));
  const auto chunk = must(footer->chunk(0, 0));
  std::string text;
  if (chunk.bounds) append_values(footer->schema().children[0], *chunk.bounds, text);
  return text;
}

std::string three_columns() {
  return file_of(
      {{.name = "id", .format = "l"}, {.name = "kind", .format = "u"}, {.name = "price", .format = "d:9,2"}},
      {R"({"id":1,"kind":"b","price":1.50})", R"({"id":2})", R"({"id":3,"kind":"a","price":-2})"});
}

}  // namespace

BOOST_AUTO_TEST_SUITE(arrow_files)

BOOST_AUTO_TEST_CASE(text_that_begins_like_parquet_is_text) {
  BOOST_CHECK(!arrow_format_of("PAR1,PAR2\n"));
  BOOST_CHECK(!arrow_format_of("PARENT_ID"));
  BOOST_CHECK(!arrow_format_of("ARROW1,x"));
  BOOST_CHECK(arrow_format_of(three_columns()) == ArrowFormat::parquet);
}

BOOST_AUTO_TEST_CASE(bounds_follow_the_order_of_each_type) {
  BOOST_TEST(bounds_of("c", {"5", "-128", "null"}) == "-128 5");
  BOOST_TEST(bounds_of("I", {"4294967295", "1"}) == "1 4294967295");
  BOOST_TEST(bounds_of("L", {"18446744073709551615", "1"}) == "1 18446744073709551615");
  BOOST_TEST(bounds_of("b", {"true", "false"}) == "false true");
  BOOST_TEST(bounds_of("g", {R"("NaN")", "2.5", "0.0"}) == "-0.0 2.5");
  BOOST_TEST(bounds_of("d:9,2", {"1.50", "-2"}) == "-2.00 1.50");
  BOOST_TEST(bounds_of("d:30,2", {"1.50", "-2"}) == "-2.00 1.50");
  BOOST_TEST(bounds_of("u", {R"("é")", R"("z")", R"("")"}) == R"("" "é")");
  BOOST_TEST(bounds_of("tss:", {R"("2024-01-31T12:00:00")"}) ==
             R"("2024-01-31T12:00:00" "2024-01-31T12:00:00")");
  BOOST_TEST(bounds_of("g", {R"("NaN")"}) == "");
  BOOST_TEST(bounds_of("l", {"null"}) == "");
}

BOOST_AUTO_TEST_CASE(a_column_is_read_from_its_own_range_whoever_wrote_it) {
  std::string old = three_columns();
  const std::string writer = "parquet-mr version 1.2.0 ";
  old.replace(old.rfind("parquet-cpp-arrow version"), writer.size(), writer);
  for (const std::string& bytes : {three_columns(), old}) {
    const auto footer = footer_of(bytes);
    const auto chunk = must(footer->chunk(0, 1));
    const ByteRange range = chunk.ranges.at(0);
    BOOST_TEST(range.offset + range.bytes <= must(footer->chunk(0, 2)).ranges.at(0).offset);
    // That release compared text as signed bytes.
    BOOST_TEST((chunk.bounds == nullptr) == (bytes == old));

    const auto file = std::make_shared<WatchedFile>(bytes, false);
    BOOST_TEST(first_column_of(*must(footer->read(file, 0, {1}, 2, decode_bytes_default))) ==
               R"("b" null "a")");
    BOOST_TEST(!file->copied.empty());
    for (const ByteRange& read : file->copied)
      BOOST_TEST((read.offset >= range.offset && read.offset + read.bytes <= range.offset + range.bytes));
  }
}

BOOST_AUTO_TEST_CASE(bytes_in_memory_are_not_copied_and_a_batch_outlives_its_source) {
  const auto file = std::make_shared<WatchedFile>(three_columns(), true);
  auto source = must(footer_of(three_columns())->read(file, 0, {1, 2}, 100, decode_bytes_default, true));
  const ArrowField schema = source->schema();
  const auto batch = must(source->next());
  source.reset();
  BOOST_TEST(file->copied.empty());
  BOOST_TEST(!schema.children[0].index_format.empty());
  std::string text;
  for (std::size_t column = 0; column < 2; ++column)
    append_values(schema.children[column], *batch->columns[column], text);
  BOOST_TEST(text == R"("b" null "a" 1.50 null -2.00)");
}

BOOST_AUTO_TEST_CASE(a_failed_read_keeps_its_own_error) {
  const auto file = std::make_shared<WatchedFile>(three_columns(), false);
  const auto source = must(open_arrow_file(file, ArrowFormat::parquet));
  file->failure = Error{ErrorCode::unavailable, "the link is down"};
  for (int call = 0; call < 2; ++call) {
    const auto batch = source->next();
    BOOST_REQUIRE(!batch);
    BOOST_CHECK(batch.error().code == ErrorCode::unavailable);
  }
}

BOOST_AUTO_TEST_CASE(large_rows_after_small_ones_are_read_in_smaller_batches) {
  constexpr std::size_t small_rows = 100;
  std::vector<std::string> rows(small_rows, R"({"c":"x"})");
  rows.resize(small_rows + 200, fmt::format(R"({{"c":"{}"}})", std::string(20'000, 'y')));
  const auto file = std::make_shared<WatchedFile>(file_of({{.name = "c", .format = "u"}}, rows), true);

  const auto source = must(open_arrow_file(file, ArrowFormat::parquet, 2'000'000));
  std::size_t row = 0;
  while (const auto batch = must(source->next())) {
    BOOST_TEST(batch->first_row == row + 1);
    const ArrowArrayReader values(source->schema().children[0], *batch->columns[0]);
    for (std::size_t index = 0; index < batch->rows; ++index, ++row)
      BOOST_TEST(values.bytes(index).size() == (row < small_rows ? 1U : 20'000U));
  }
  BOOST_TEST(row == rows.size());

  const auto refused = must(open_arrow_file(file, ArrowFormat::parquet, 10'000))->next();
  BOOST_REQUIRE(!refused);
  BOOST_CHECK(refused.error().code == ErrorCode::too_large);
}

BOOST_AUTO_TEST_CASE(columns_that_do_not_fit_in_memory_together_are_decoded_in_turn) {
  constexpr std::size_t column_count = 40;
  constexpr std::size_t row_count = 150;
  const auto value = [](std::size_t row, std::size_t column) {
    return fmt::format("{:500}", row * column_count + column);
  };
  std::vector<ArrowField> columns(column_count, {.format = "u"});
  std::vector<std::string> rows(row_count);
  for (std::size_t column = 0; column < column_count; ++column) {
    columns[column].name = std::to_string(column);
    for (std::size_t row = 0; row < row_count; ++row)
      rows[row] += fmt::format(R"({}"{}":"{}")", column == 0 ? '{' : ',', column, value(row, column));
  }
  for (std::string& row : rows) row += '}';

  const auto file = std::make_shared<WatchedFile>(file_of(columns, rows), false);
  const auto source = must(open_arrow_file(file, ArrowFormat::parquet, 4'000'000));
  std::size_t row = 0;
  while (const auto batch = must(source->next())) {
    for (std::size_t column = 0; column < column_count; ++column) {
      const ArrowArrayReader values(source->schema().children[column], *batch->columns[column]);
      for (std::size_t index = 0; index < batch->rows; ++index)
        BOOST_REQUIRE(values.bytes(index) == value(row + index, column));
    }
    row += batch->rows;
  }
  BOOST_TEST(row == row_count);
}

BOOST_AUTO_TEST_CASE(a_date_that_parquet_cannot_hold_is_refused_by_column) {
  RowsFromJson source({{.name = "born", .format = "tdm"}}, {});
  const std::vector<std::int64_t> milliseconds{std::int64_t{86'400'000} << 32};
  source.last_word = std::optional(ArrowBatch{
      .rows = 1,
      .columns = {make_array({.length = 1, .buffers = {nullptr, arrow_buffer(std::vector(milliseconds))}})}});
  const auto discard = [](std::string_view) -> Result<> { return {}; };
  BOOST_TEST(contains(must_fail(write_arrow_file(source, ArrowFormat::parquet, discard)).message, "born"));
}

BOOST_AUTO_TEST_CASE(batches_with_dictionaries_of_their_own_make_one_file) {
  const ArrowField item{.name = "item", .format = "u", .index_format = "c"};
  for (const ArrowFormat format : {ArrowFormat::parquet, ArrowFormat::ipc}) {
    const std::string bytes =
        file_of({{.name = "c", .format = "+l", .children = {item}}},
                {"{}", R"({"c":[null]})", R"({"c":["b"]})", R"({"c":["a"]})", R"({"c":["c","a"]})"}, format);
    const auto source = must(open_arrow_file(std::make_shared<WatchedFile>(bytes, false), format));
    BOOST_TEST(first_column_of(*source) == R"(null [null] ["b"] ["a"] ["c","a"])");
  }
}

BOOST_AUTO_TEST_CASE(rows_that_fail_part_way_get_no_footer) {
  RowsFromJson source({{.name = "c", .format = "l"}}, {R"({"c":1})"});
  source.last_word = Error{ErrorCode::timeout, "too slow"};
  std::string file;
  const auto written =
      write_arrow_file(source, ArrowFormat::parquet, [&](std::string_view bytes) -> Result<> {
        file += bytes;
        return {};
      });
  BOOST_REQUIRE(!written);
  BOOST_CHECK(written.error().code == ErrorCode::timeout);
  BOOST_TEST(file == "PAR1");
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace shoal::testing
