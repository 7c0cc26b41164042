#include "storage/rows/shard_rows.hpp"

#include <algorithm>
#include <limits>
#include <numeric>
#include <shoal/errors.hpp>

#include "storage/forms/columns/records/columns_partition.hpp"
#include "storage/ring/key_digest.hpp"
#include "storage/rows/page_columns.hpp"
#include "storage/rows/record_rows.hpp"
#include "storage/sql/expr/lazy_page.hpp"
#include "storage/sql/plan/statistics.hpp"

namespace shoal {
namespace {

constexpr std::size_t rewritten_bytes_max = std::size_t{8} << 20;
/// A stored page is compressed and costs nothing to send, so it is sent whole if one row in this many passes.
constexpr std::size_t forwarded_share = 4;

// In the steps of a SearchPage.
constexpr std::uint64_t outline_work = 1024;
constexpr std::uint64_t key_lookup_work = 16;

bool has_column(const RowSelection& selection, std::string_view name) {
  return std::ranges::find(selection.columns, name, &TableColumn::name) != selection.columns.end();
}

RowNumbers rows_other_than(const RowNumbers& left_out, std::size_t count) {
  RowNumbers rows(count);
  std::iota(rows.begin(), rows.end(), 0);
  RowNumbers others;
  others.reserve(count);
  std::ranges::set_difference(rows, left_out, std::back_inserter(others));
  return others;
}

}  // namespace

void RowPage::add(EncodedRows batch) {
  rows += batch.rows;
  bytes += batch.bytes.size();
  batches.push_back(std::move(batch));
}

ShardRows::ShardRows(const StoreShard& shard, const RowSelection& selection, RecordSplitter& splitter)
    : shard_(shard), selection_(selection), splitter_(splitter) {
  if (splitter.is_plain() && !has_column(selection, value_column_name))
    columns_ = dynamic_cast<const ColumnsPartition*>(shard.base());
  for (const ExprPointer& filter : selection.filters) add_columns(*filter, tested_);
  for (const SortKey& key : selection.order) add_columns(*key.expr, ordering_);
  tested_.insert(ordering_.begin(), ordering_.end());
}

Result<bool> ShardRows::read(ShardCursor& cursor, RowPage& page) {
  if (selection_.top_rows != 0 && !page.top)
    page.top.emplace(selection_.order, selection_.top_rows, page.bytes_max);
  SHOAL_LET(matcher, make_matcher());
  while (!page.full()) {
    if (columns_ != nullptr && !cursor.in_writes && cursor.base % page_rows_max == 0) {
      const std::uint64_t number = cursor.base / page_rows_max;
      if (number > columns_->pages())
        return invalid("the cursor is not one that an earlier page gave").with_reason("bad_cursor");
      if (number == columns_->pages()) {
        cursor = StoreShard::start_of_writes();
        continue;
      }
      SHOAL_LET(stored, columns_->page(number));
      SHOAL_LET(is_read, read_columns(stored, page));
      if (is_read) {
        cursor.base = ColumnsPartition::cursor_at(number + 1);
        continue;
      }
    }
    SHOAL_LET(is_finished, read_records(matcher ? &*matcher : nullptr, cursor, page));
    if (is_finished) return true;
  }
  return false;
}

Result<std::optional<Matcher>> ShardRows::make_matcher() const {
  std::optional<Matcher> none;
  if (selection_.search_text.empty() || columns_ != nullptr) return none;
  const std::string_view field =
      field_of_column(selection_.columns.at(selection_.search_column).name).value_or("");
  const bool knows_fields = shard_.syntax().rule == FieldRule::members;
  if ((!field.empty() && !knows_fields) ||
      std::max(field.size(), selection_.search_text.size()) > query_bytes_max)
    return none;
  SHOAL_LET(matcher, Matcher::compile({selection_.search_text, std::string(field)}));
  return std::optional(std::move(matcher));
}

Result<bool> ShardRows::read_records(const Matcher* matcher, ShardCursor& cursor, RowPage& page) {
  // A search gives the newest value that matches, which may not be the newest.
  const bool reads_again = matcher != nullptr && shard_.has_writes();
  const bool needs_values = selection_.columns.size() > (has_column(selection_, key_column_name) ? 1 : 0);
  SearchPage found{.want = needs_values ? SearchPage::Want::records : SearchPage::Want::keys,
                   .matches_max = page_rows_max,
                   .work_max = page.work_max - page.work};
  if (selection_.filters.empty()) found.matches_max = std::min(found.matches_max, page.rows_max - page.rows);
  if (columns_ != nullptr && !cursor.in_writes && cursor.base / page_rows_max < columns_->pages()) {
    // It stops at the end of the stored page, so that the next can be read by its columns.
    const std::uint64_t rows = columns_->page_rows(cursor.base / page_rows_max);
    const std::uint64_t row = cursor.base % page_rows_max;
    if (row < rows) found.matches_max = std::min(found.matches_max, rows - row);
  }
  SHOAL_LET(is_finished,
            matcher != nullptr ? shard_.search(*matcher, cursor, found) : shard_.scan(cursor, found));
  if (reads_again) SHOAL_TRY(read_again(found.records, std::numeric_limits<std::size_t>::max()));
  page.work += 1 + found.work;
  SHOAL_TRY(add_records(found.records, page));
  return is_finished;
}

Result<bool> ShardRows::read_again(std::vector<StoredRecord>& records, std::size_t bytes_max) const {
  std::vector<StoreShard::KeyRead> reads;
  reads.reserve(records.size());
  for (const StoredRecord& record : records) reads.push_back({record.key, digest_of(record.key).position});
  SHOAL_LET(fits, shard_.get(reads, bytes_max));
  if (!fits) return false;
  std::vector<StoredRecord> shown;
  for (StoreShard::KeyRead& read : reads) {
    if (read.value) shown.push_back({std::string(read.key), *std::move(read.value)});
  }
  records = std::move(shown);
  return true;
}

Result<> ShardRows::add_records(std::span<const StoredRecord> records, RowPage& page) {
  for (const StoredRecord& record : records)
    page.work += 8 + selection_.columns.size() + record.value.size() / 2;
  while (!records.empty()) {
    const std::size_t count = std::min(records.size(), page_rows_max);
    SHOAL_LET(all, rows_of(records.first(count), splitter_, selection_.columns));
    records = records.subspan(count);
    LazyPage rows(all.rows, [&](ColumnId id) { return PageValues(all.column(id)); });
    SHOAL_TRY(narrow(rows, selection_.filters, page));
    if (rows.size() == 0) continue;
    SHOAL_LET(passed, rows.read(selection_.kept));
    BatchEncoder encoder(passed.rows);
    for (const Column& column : passed.columns) encoder.add(column);
    page.add(encoder.finish());
  }
  return {};
}

// A row that a write has touched, or whose value was kept whole, is read as a record.
Result<bool> ShardRows::read_columns(const RecordPage& stored, RowPage& page) {
  page.work += outline_work;
  RowNumbers left_out;
  std::vector<StoredRecord> records;
  if (shard_.has_writes() || stored.outline().whole_values != 0) {
    SHOAL_LET(key_column, stored.keys());
    const std::span<const std::string_view> keys(key_column.values<std::string_view>(), key_column.size);
    SHOAL_LET(touched, shard_.touched(keys));
    page.work += keys.size() * key_lookup_work;
    records.reserve(touched.size());
    for (const std::uint32_t row : touched) records.push_back({std::string(keys[row])});
    SHOAL_LET(fits, read_again(records, rewritten_bytes_max));
    if (!fits) return false;

    SHOAL_LET(whole, stored.whole_values());
    for (std::size_t index = 0; index < whole.rows.size(); ++index) {
      if (std::ranges::binary_search(touched, whole.rows[index])) continue;
      records.push_back({std::string(keys[whole.rows[index]]), std::string(whole.texts.at(index).text)});
    }
    std::ranges::set_union(touched, whole.rows, std::back_inserter(left_out));
  }

  std::vector<PageColumn> columns;
  columns.reserve(selection_.columns.size());
  for (const TableColumn& column : selection_.columns) columns.emplace_back(stored, column);
  Exprs filters = selection_.filters;
  if (page.top && page.top->condition()) filters.insert(filters.begin(), page.top->condition());
  if (left_out.size() < stored.rows() && !is_ruled_out(stored, columns, filters))
    SHOAL_TRY(add_columns_at(stored, columns, filters, left_out, page));
  SHOAL_TRY(add_records(records, page));
  return true;
}

// The page is judged as the only segment of a table.
bool ShardRows::is_ruled_out(const RecordPage& stored, std::span<const PageColumn> columns,
                             const Exprs& filters) const {
  if (filters.empty()) return false;
  const auto table = std::make_shared<ColdTable>();
  TableSegment& segment = table->segments.emplace_back();
  segment.page_rows = {stored.outline().rows - stored.outline().whole_values};
  Relation relation{.table = table, .filters = filters};
  for (const ColumnId id : tested_) {
    const auto source = static_cast<ColumnId>(segment.chunks.size());
    relation.fields.push_back({column_expr(id, selection_.columns[id].type, {}), source});
    segment.chunks.push_back(columns[id].statistics());
  }
  return rule_out_segments(relation).front();
}

Result<> ShardRows::narrow(LazyPage& rows, const Exprs& filters, RowPage& page) const {
  SHOAL_TRY(rows.filter(filters));
  if (!page.top || rows.size() == 0) return {};
  SHOAL_LET(keys, rows.read(ordering_));
  SHOAL_LET(admitted, page.top->admit(keys));
  rows.keep(std::move(admitted));
  return {};
}

Result<> ShardRows::add_columns_at(const RecordPage& stored, std::span<const PageColumn> columns,
                                   const Exprs& filters, const RowNumbers& left_out, RowPage& page) const {
  LazyPage rows(stored.rows(), [&](ColumnId id) {
    page.work += stored.rows();
    return columns[id].open();
  });
  if (!left_out.empty()) rows.keep(rows_other_than(left_out, stored.rows()));
  SHOAL_TRY(narrow(rows, filters, page));
  if (rows.size() == 0) return {};

  BatchEncoder encoder(stored.rows(), rows.rows() ? &*rows.rows() : nullptr);
  const bool is_dense = rows.size() * forwarded_share >= stored.rows();
  for (const ColumnId id : selection_.kept) {
    if (is_dense && columns[id].can_forward()) {
      SHOAL_TRY(columns[id].forward(encoder));
      continue;
    }
    SHOAL_LET(column, rows.read(id));
    encoder.add(column);
  }
  page.add(encoder.finish());
  return {};
}

}  // namespace shoal
