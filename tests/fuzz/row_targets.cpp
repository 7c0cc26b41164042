// What replicas send to a query, and records on their way to becoming rows.

#include <shoal/text.hpp>

#include "storage/forms/columns/page_codec.hpp"
#include "storage/forms/columns/value_text.hpp"
#include "storage/rows/record_rows.hpp"
#include "storage/rows/row_codec.hpp"
#include "storage/rows/store_survey.hpp"
#include "tests/fuzz/fuzz_target.hpp"

namespace shoal::testing {
namespace {

constexpr std::string_view row_lines =
    R"({"n":1,"x":"1,234.50","r":1.5e-3,"b":true,"d":"31/01/2024","t":"2024-01-31T09:00:00Z","o":[{}]})"
    "\n"
    R"({"n":"","x":2,"_key":"\u00e9","d":null})"
    "\nno JSON";

RowSelection sent_selection() {
  return {.columns = {{"a", text_type}, {"b", decimal_type(2)}, {"c", real_type}}, .kept = {0, 1, 2}};
}

std::vector<StoredRecord> records_in(std::string_view lines) {
  std::vector<StoredRecord> records;
  for (std::string& line : split(lines, '\n')) records.push_back({"key", std::move(line)});
  return records;
}

StoreSurvey surveyed(std::span<const StoredRecord> records) {
  StoreSurvey survey;
  RecordSplitter splitter;
  require(static_cast<bool>(survey.add(records, splitter)), "any records can be surveyed");
  return survey;
}

bool read_sent_rows(std::string_view bytes) {
  const auto batch = decode_rows(bytes, sent_selection());
  if (!batch) return false;
  for (const Column& column : batch->columns) {
    require(column.size == batch->rows, "every column has every row");
    for (std::size_t row = 0; row < column.size; ++row) (void)format_value(column.type, column.at(row));
  }
  return true;
}

bool read_sent_survey(std::string_view bytes) {
  auto survey = StoreSurvey::decode(bytes);
  if (!survey) return false;
  survey->merge(surveyed(records_in(row_lines)));
  require(survey->columns().size() <= table_columns_max, "a survey is bounded");
  require(static_cast<bool>(StoreSurvey::decode(survey->encode())), "what was decoded can be sent on");
  return true;
}

bool run_rows(std::string_view bytes, const std::string& /*folder*/) {
  if (bytes.empty()) return false;
  const unsigned kind = static_cast<unsigned char>(bytes[0]) % 3;
  if (kind == 0) return read_sent_rows(bytes.substr(1));
  if (kind == 1) return read_sent_survey(bytes.substr(1));
  const std::vector<StoredRecord> records = records_in(bytes.substr(1));
  RecordSplitter splitter;
  require(static_cast<bool>(rows_of(records, splitter, surveyed(records).columns())),
          "a survey's columns hold its records");
  return true;
}

std::vector<std::string> rows_seeds(const std::string& /*folder*/) {
  const RowNumbers picks = {0, 2};
  BatchEncoder encoder(3, &picks);
  encoder.add(Column::repeat(text_type, {.text = "word"}, 2));
  std::string integers;
  encode_page(Column::repeat(integer_type, {5}, 3), PageCompression::none, integers);
  encoder.add_page(integers, 1);
  std::string reals;
  encode_page(Column::repeat(real_type, {.real = 0.5}, 3), PageCompression::none, reals);
  encoder.add_page(reals);
  return {'\0' + encoder.finish().bytes, '\1' + surveyed(records_in(row_lines)).encode(),
          '\2' + std::string(row_lines)};
}

}  // namespace

std::vector<FuzzTarget> row_targets() {
  return {{"rows", rows_seeds, run_rows}};
}

}  // namespace shoal::testing
