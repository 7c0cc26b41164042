#include "tests/storage/rows/test_store.hpp"

#include <shoal/errors.hpp>

#include "storage/base/value_codec.hpp"
#include "storage/forms/columns/value_text.hpp"
#include "storage/forms/open_partition.hpp"
#include "storage/ring/key_digest.hpp"
#include "storage/writes/engines/built_ins.hpp"
#include "storage/writes/replica_transaction.hpp"
#include "storage/writes/transforms.hpp"

namespace shoal::testing {

TestStore::TestStore(const Model& pushed, ValueSyntax syntax)
    : pushed_(pushed),
      shown_(pushed),
      syntax_(std::move(syntax)),
      writes_(must(
          ReplicaData::open(must(open_memory_engine("")), {.partitions = 1, .writer = 7, .filled = true}))) {}

void TestStore::update(const std::string& key, const KeyUpdate& change, UnixMs time) {
  auto transaction = must(ReplicaData::Transaction::begin(*writes_));
  auto& stored = *must(transaction.edit(key));
  KeyState state = must(KeyState::decode(stored.state()));
  PushedBase base{.version = 1, .shown_from = time < as_of ? 0 : as_of};
  if (const auto pushed = pushed_.find(key); pushed != pushed_.end()) base.record = pushed->second;
  ++updates_;
  std::string made;
  const UnixMs now = time < as_of ? time : time + updates_;
  must(apply_update(state, change, {{updates_, 1}, now, false, &transaction.last_dot(), base}, made));
  must(transaction.set(stored, state.encode()));
  must(transaction.commit());
}

void TestStore::put(const std::string& key, const std::optional<std::string>& value, UnixMs time) {
  KeyUpdate change;
  if (value) change.values.push_back({*value});
  update(key, change, time);
  if (time < as_of) return;
  shown_.erase(key);
  if (value) shown_[key] = *value;
}

void TestStore::put_sibling(const std::string& key, const std::string& value) {
  update(key, {.values = {{value}}, .context = ReadContext()}, 2 * as_of);
  shown_[key] = value;
}

void TestStore::merge(const std::string& key, const std::string& patch) {
  const TransformFunction transform = &merge_patch;
  update(key, {.values = {{patch}}, .transform = &transform}, 2 * as_of);
  const auto old = shown_.find(key);
  shown_[key] = must(
      merge_patch(old == shown_.end() ? std::nullopt : std::optional<std::string_view>(old->second), patch));
}

StoreShard TestStore::shard(BuildLayout form) {
  Built& built = forms_[form];
  if (!built.reader && !pushed_.empty()) {
    const BuildReport report = must(build_pairs({pushed_.begin(), pushed_.end()}, built.folder,
                                                {.partitions = 1, .layout = form, .durable = false}));
    built.reader = must(open_partition(built.folder.path(), report.manifest, 0, 0, nullptr));
  }
  return {built.reader, syntax_, {writes_, {as_of, 1'000'000}}, 0};
}

StoreSurvey TestStore::survey(BuildLayout form, std::uint64_t work_max) {
  PartitionSurveys cache;
  StoreSurvey whole;
  ShardCursor cursor;
  for (bool is_finished = false; !is_finished;) {
    ShardSurveyor step(cache, {.version = 1, .generation = 1, .work_max = work_max});
    is_finished = must(step.add(shard(form), 0, cursor));
    for (const StoreSurvey* part : {&step.pushed(), &step.written()})
      whole.merge(must(StoreSurvey::decode(part->encode())));
  }
  return whole;
}

Result<TextRows> TestStore::read(BuildLayout form, const RowSelection& selection, const RowPage& limits,
                                 std::vector<RowPage>* pages) {
  TextRows rows;
  ShardCursor cursor;
  for (bool is_finished = false; !is_finished;) {
    RowPage page = limits;
    RecordSplitter splitter(syntax_.codec);
    const StoreShard opened = shard(form);
    SHOAL_LET(is_last, ShardRows(opened, selection, splitter).read(cursor, page));
    is_finished = is_last;
    for (const EncodedRows& encoded : page.batches) {
      const RowBatch batch = must(decode_rows(encoded.bytes, selection));
      BOOST_TEST_REQUIRE(batch.rows == encoded.rows);
      for (std::size_t row = 0; row < batch.rows; ++row) {
        std::string text;
        for (const ColumnId id : selection.kept) {
          const Column& column = batch.column(id);
          text.append(column.is_null(row) ? "NULL" : format_value(column.type, column.at(row))) += '|';
        }
        rows.insert(std::move(text));
      }
    }
    if (pages != nullptr) pages->push_back(std::move(page));
  }
  return rows;
}

std::string describe_fields(const std::vector<TableColumn>& columns) {
  std::string text;
  for (const TableColumn& column : columns) {
    if (field_of_column(column.name))
      text += fmt::format("{}{} {}", text.empty() ? "" : ", ", column.name, column.type.name());
  }
  return text;
}

RowSelection select(const StoreSurvey& survey, const std::vector<std::string>& names) {
  const std::vector<TableColumn> columns = survey.columns();
  RowSelection selection;
  for (const std::string& name : names) {
    const auto column = std::ranges::find(columns, name, &TableColumn::name);
    BOOST_TEST_REQUIRE((column != columns.end()), "no column " << name);
    selection.kept.insert(selection.columns.size());
    selection.columns.push_back(*column);
  }
  return selection;
}

ExprPointer compare(ExprOp op, const RowSelection& selection, ColumnId id, const SqlValue& constant) {
  const TableColumn& column = selection.columns[id];
  return make_expr(op, boolean_type,
                   {column_expr(id, column.type, column.name), constant_expr(column.type, constant)});
}

}  // namespace shoal::testing
