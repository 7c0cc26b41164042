// The files of the columns form and of tables on the ring, and a query's filters. Checksums are made right,
// so that what they guard is reached.

#include <shoal/text.hpp>

#include "storage/base/varint.hpp"
#include "storage/forms/columns/records/columns_partition.hpp"
#include "storage/forms/columns/records/columns_writer.hpp"
#include "storage/forms/columns/records/page_encoder.hpp"
#include "storage/forms/columns/records/page_sieve.hpp"
#include "storage/forms/columns/records/record_restorer.hpp"
#include "storage/forms/columns/table_files.hpp"
#include "storage/sql/bind/planner.hpp"
#include "storage/sql/expr/evaluate.hpp"
#include "storage/sql/plan/expr_codec.hpp"
#include "tests/fuzz/fuzz_target.hpp"
#include "tests/fuzz/resealed.hpp"

namespace shoal::testing {
namespace {

constexpr std::string_view columns_lines =
    R"({"id":1,"p":"a","e":"\"é\n","a":"\u00e9","o":[1, {"x":2}],"b":true,"x":1.50,"r":0.30000000000000004})"
    "\n"
    R"({"id":2, "d":"2024-02-29","t":"2024-01-31 23:59:59.250-08:00","p":7,"b":null})"
    "\n"
    R"({"id":3,"t":"1969-01-01T00:00:00.000000001Z","x":"-0.25"})";

/// Each line is a value, and its number is its key.
std::vector<StoredRecord> records_of_lines(std::string_view lines) {
  std::vector<StoredRecord> records;
  for (std::string& line : split(lines.substr(0, page_rows_max - 1), '\n'))
    records.push_back({std::to_string(records.size() + 1), std::move(line)});
  return records;
}

Result<RecordPage> page_in_memory(std::string bytes) {
  return RecordPage::open(std::make_shared<const ColumnsData>(0, std::move(bytes)), 0);
}

bool round_trip_lines(std::string_view bytes) {
  const std::vector<StoredRecord> records = records_of_lines(bytes);
  if (records.empty()) return false;
  FieldNames names;
  const auto page = page_in_memory(encode_record_page(records, {}, names));
  const auto restorer = page ? RecordRestorer::open(*page) : page.error();
  require(static_cast<bool>(restorer), "a page that was written can be read");
  const Matcher matcher = *Matcher::compile({"1"});
  const std::vector<Verdict> verdicts = sieve_page(*page, matcher)->verdicts;
  const PageKeys keys = *page->stored_keys();
  std::string value;
  for (std::uint32_t row = 0; row < records.size(); ++row) {
    require(keys.find(records[row].key) == row, "every key is found");
    require(restorer->restore(row, value) && value == records[row].value, "a value comes back byte for byte");
    require(verdicts[row] != (matcher.matches_value(value, FieldRule::members) ? Verdict::no : Verdict::yes),
            "a search misjudges no record");
  }
  return true;
}

/// Of a page whose stamp is 0.
std::string with_right_checksums(std::string_view page) {
  const auto size = page_outline_bytes(page, 0);
  if (!size || *size > page.size()) return {};
  std::string start(page.substr(0, 8));
  const std::string_view content = page.substr(outline_prefix_bytes, *size - outline_prefix_bytes);
  put_fixed(start, checksum(content));
  auto outline = decode_page_outline(start.append(content), 0);
  const std::string_view body = page.substr(*size);
  if (!outline || outline->body_bytes() > body.size()) return {};
  std::vector blocks{&outline->keys_block, &outline->joints_block, &outline->shapes_block,
                     &outline->whole_block};
  for (PageField& field : outline->fields)
    blocks.insert(blocks.end(), {&field.values_block, &field.exceptions_block});
  for (PageBlock* block : blocks) block->checksum = checksum(body.substr(block->offset, block->bytes));
  return encode_page_outline(*outline, 0).append(body);
}

bool read_record_page(std::string_view bytes) {
  const auto page = page_in_memory(with_right_checksums(bytes));
  if (!page) return false;
  for (const PageField& field : page->fields()) {
    (void)RecordPage::bounds(field);
    (void)page->encoded_values(field);
    for (const auto& column : {page->values(field), page->contents(field), page->keys()})
      require(!column || with_own_text({page->rows(), {*column}}).columns[0].size == page->rows(),
              "a column has every row");
  }
  if (const auto keys = page->stored_keys()) (void)keys->find("2");
  (void)sieve_page(*page, *Matcher::compile({"1"}));
  const auto restorer = RecordRestorer::open(*page);
  bool is_read = static_cast<bool>(restorer);
  std::string value;
  for (std::uint32_t row = 0; is_read && row < page->rows(); ++row)
    is_read = static_cast<bool>(restorer->restore(row, value));
  return is_read;
}

/// Two runs, in `folder`.
const Manifest& columns_manifest(const std::string& folder) {
  static const Manifest manifest = [&] {
    ColumnsWriter writer({.folder = folder, .chunk_bytes_max = 4000});
    for (std::uint64_t position = 0; position < 3; ++position)
      require(static_cast<bool>(writer.add(position, {std::to_string(position), std::string(1000, 'v')})),
              "a record can be written");
    return Manifest{.partitions = {*writer.finish()}, .layout = BuildLayout::columns};
  }();
  return manifest;
}

/// Puts an index in place, and gives a manifest that vouches for it.
Manifest with_index(Manifest manifest, const std::string& folder, std::string_view index) {
  put_file(folder + "/0_0_0.index", index);
  manifest.partitions[0][0].index = {index.size(), checksum(index)};
  return manifest;
}

bool read_columns_with_index(std::string_view bytes, const std::string& folder) {
  const auto partition =
      ColumnsPartition::open(folder, with_index(columns_manifest(folder), folder, bytes), 0, 0);
  if (!partition) return false;
  for (std::uint64_t position = 0; position < 4; ++position)
    (void)(*partition)->contains(std::to_string(position), position);
  SearchPage page;
  const bool is_read = static_cast<bool>((*partition)->scan(0, page));
  require(!is_read || page.matches == 3, "an index cannot hide or repeat records");
  return is_read;
}

bool run_columns(std::string_view bytes, const std::string& folder) {
  if (bytes.empty()) return false;
  const unsigned kind = static_cast<unsigned char>(bytes[0]) % 4;
  bytes.remove_prefix(1);
  if (kind == 0) return read_columns_with_index(bytes, folder);
  return kind == 2 ? round_trip_lines(bytes) : read_record_page(bytes);
}

std::vector<std::string> columns_seeds(const std::string& folder) {
  columns_manifest(folder);
  std::vector<std::string> seeds{'\4' + *read_file(folder + "/0_0_0.index", 1 << 20)};
  for (const std::string_view lines : {columns_lines, {"not JSON\n{}\n{\"a\":1,\"a\":2}"}}) {
    seeds.push_back('\2' + std::string(lines));
    FieldNames names;
    seeds.push_back('\1' + encode_record_page(records_of_lines(lines), {}, names));
  }
  return seeds;
}

const std::string table_object(table_file_block_bytes + 100, 't');

const Manifest& table_file_manifest(const std::string& folder) {
  static const Manifest manifest{
      .partitions = {{*write_table_file(folder + "/0_0_0", "part/0.segment", table_object)}},
      .layout = BuildLayout::table};
  return manifest;
}

bool run_table_index(std::string_view bytes, const std::string& folder) {
  const auto files =
      TableFiles::open(folder, with_index(table_file_manifest(folder), folder, resealed(bytes)), 0, 0);
  std::string range(20, '\0');
  const auto found =
      files ? (*files)->read("part/0.segment", table_file_block_bytes - 10, range) : files.error();
  require(!found || !*found || table_object.ends_with(range), "damage is never a wrong answer");
  return found && *found;
}

std::vector<std::string> table_index_seeds(const std::string& folder) {
  table_file_manifest(folder);
  return {*read_file(folder + "/0_0_0.index", 1 << 20)};
}

const std::vector<TableColumn> filtered_columns{
    {"_key", text_type}, {"n", integer_type},   {"d", decimal_type(2)}, {"r", real_type},
    {"day", date_type},  {"t", timestamp_type}, {"b", boolean_type},    {"_value", text_type}};

/// Filters that a replica accepts are run, since that is what their types must be right for.
bool run_filters(std::string_view bytes, const std::string& /*folder*/) {
  std::map<ColumnId, SqlType> types;
  RowBatch rows{3};
  for (const TableColumn& column : filtered_columns) {
    ColumnBuilder values(column.type, types.size());
    for (const SqlValue& value : {SqlValue(), SqlValue{1, 1.5, "12"}, null_value}) values.add(value);
    rows.columns.emplace_back(values.finish()).id = types.size();
    types.emplace(types.size(), column.type);
  }
  const auto filters = decode_filters(resealed(bytes), types);
  if (!filters) return false;
  const auto budget = QueryLimits{.memory_bytes = 0}.make_expression_budget();
  const ExpressionBudget::Scope scope(*budget);
  (void)filter_batch(rows, *filters, {0});
  return true;
}

std::vector<std::string> filter_seeds(const std::string& /*folder*/) {
  const auto store = std::make_shared<const QueriedStore>(QueriedStore{"s", filtered_columns});
  std::vector<std::string> seeds;
  for (const char* condition :
       {"n IN (1, 2) OR d * d / 3 > r", "upper(_value) LIKE '%a_' AND NOT b",
        "round(d, 1)::text = left(_key, n)",
        "CASE WHEN b THEN day + 1 ELSE coalesce(t::date, day) END IS NULL", "date_trunc('day', t) > day"}) {
    const auto plan =
        ParsedQuery::parse(std::string("SELECT *, _value FROM s WHERE ") + condition)
            ->plan([](const std::string&) { return ColdTablePointer(); },
                   [&](const std::string&) { return Result<QueriedStorePointer>(store); }, 0, {});
    seeds.push_back(encode_filters(plan->blocks.front()->relations.front().scan.filters));
  }
  return seeds;
}

}  // namespace

std::vector<FuzzTarget> columns_targets() {
  return {{"columns", columns_seeds, run_columns},
          {"filters", filter_seeds, run_filters},
          {"table_index", table_index_seeds, run_table_index}};
}

}  // namespace shoal::testing
