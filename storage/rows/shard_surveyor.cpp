#include "storage/rows/shard_surveyor.hpp"

#include <algorithm>
#include <shoal/errors.hpp>

#include "storage/base/checksum.hpp"
#include "storage/base/varint.hpp"
#include "storage/forms/columns/records/columns_partition.hpp"
#include "storage/rows/page_survey.hpp"
#include "storage/schemas/store_codec.hpp"

namespace shoal {
namespace {

// In the steps of a SearchPage.
constexpr std::uint64_t surveyed_page_work = 4096;
constexpr std::uint64_t surveyed_value_work = 32;

std::string_view pushed_columns(const StoreShard& shard) {
  return shard.syntax().columns ? std::string_view(*shard.syntax().columns) : std::string_view();
}

bool is_at_start(const ShardCursor& cursor) {
  return cursor.base == 0 && cursor.key.empty();
}

}  // namespace

PartitionSurveys::Key ShardSurveyor::pushed_key(std::uint32_t partition) const {
  return {subject_.store_id, subject_.version, 0, partition};
}

bool ShardSurveyor::add_cached(std::uint32_t partition) {
  if (subject_.generation != 0) return false;
  if (subject_.skips_pushed) return true;
  const auto cached = cache_.find(pushed_key(partition));
  if (!cached || cached->next) return false;
  take(pushed_key(partition), cached->survey);
  return true;
}

Result<bool> ShardSurveyor::add(const StoreShard& shard, std::uint32_t partition, ShardCursor& cursor) {
  if (!splitter_) splitter_.emplace(shard.syntax().codec);
  if (!cursor.in_writes && shard.base() != nullptr && !subject_.skips_pushed) {
    auto cached = cache_.find(pushed_key(partition));
    // Every form gives the same whole survey.
    if (cached && cached->next && cached->stamp != subject_.build) cached = nullptr;
    const auto step = [&](ShardCursor& next, StoreSurvey& survey) {
      return survey_pushed(shard, next, survey);
    };
    SHOAL_LET(is_whole, advance(pushed_key(partition), subject_.build, std::move(cached), cursor, step));
    if (!is_whole) return false;
  }
  if (subject_.generation == 0) return true;
  if (!cursor.in_writes) cursor = StoreShard::start_of_writes();

  const std::uint64_t schemas = shard.syntax().codec ? shard.syntax().codec->versions() : 0;
  std::string state;
  for (const std::uint64_t part : {shard.written().hash, shard.written().states, subject_.shown_from, schemas,
                                   checksum(columns_of_writes(shard))})
    put_fixed(state, part);
  const std::uint64_t stamp = checksum(state);
  const PartitionSurveys::Key key{subject_.store_id, subject_.version, subject_.generation, partition};
  auto cached = cache_.find(key);
  if (cached && cached->stamp != stamp) cached = nullptr;
  return advance(key, stamp, std::move(cached), cursor,
                 [&](ShardCursor& next, StoreSurvey& survey) { return survey_written(shard, next, survey); });
}

Result<bool> ShardSurveyor::advance(const PartitionSurveys::Key& key, std::uint64_t stamp,
                                    PartitionSurveys::EntryPointer cached, ShardCursor& cursor,
                                    const Step& step) {
  if (cached && !cached->next) {
    take(key, cached->survey);
    return true;
  }
  // An entry that is behind the cursor is left to the query that is there, or the two would undo each other.
  if (cached && std::tie(cached->next->base, cached->next->key) < std::tie(cursor.base, cursor.key))
    cached = nullptr;
  const bool has_all_before = cached || is_at_start(cursor);
  PartitionSurveys::Entry entry = cached ? *cached : PartitionSurveys::Entry{stamp, {}, cursor};
  do {
    SHOAL_LET(is_whole, step(*entry.next, entry.survey));
    if (is_whole) entry.next.reset();
  } while (entry.next && !full());

  take(key, entry.survey);
  const bool is_finished = !entry.next;
  if (entry.next) cursor = *entry.next;
  if (has_all_before) cache_.put(key, std::make_shared<const PartitionSurveys::Entry>(std::move(entry)));
  return is_finished;
}

void ShardSurveyor::take(const PartitionSurveys::Key& key, const StoreSurvey& survey) {
  (key.generation == 0 ? pushed_ : written_).merge(survey);
  work_ += survey.bytes() / 16;
}

Result<bool> ShardSurveyor::survey_pushed(const StoreShard& shard, ShardCursor& cursor, StoreSurvey& survey) {
  survey.declare(splitter_->declared_fields());
  if (is_all_declared()) return true;
  if (splitter_->is_plain() && !pushed_columns(shard).empty()) {
    SHOAL_LET(fields, declared_fields_of(pushed_columns(shard)));
    survey.declare(fields);
    return true;
  }

  const auto* columns = dynamic_cast<const ColumnsPartition*>(shard.base());
  if (columns != nullptr && splitter_->is_plain()) {
    const std::uint64_t number = cursor.base / page_rows_max;
    if (number >= columns->pages()) return true;
    SHOAL_LET(page, columns->page(number));
    SHOAL_LET(values, survey_page(page, survey));
    work_ += surveyed_page_work + values * surveyed_value_work;
    cursor.base = ColumnsPartition::cursor_at(number + 1);
    return number + 1 == columns->pages();
  }

  SearchPage found{.want = SearchPage::Want::records, .work_max = subject_.work_max};
  SHOAL_LET(next, shard.base()->scan(cursor.base, found));
  SHOAL_TRY(add_found(found, FieldOrigin::pushed, survey));
  cursor.base = next.value_or(0);
  return !next;
}

Result<bool> ShardSurveyor::survey_written(const StoreShard& shard, ShardCursor& cursor,
                                           StoreSurvey& survey) {
  survey.declare(splitter_->declared_fields());
  if (is_all_declared()) return true;
  if (splitter_->is_plain() && (shard.has_writes() || subject_.loaded_columns)) {
    SHOAL_LET(fields, declared_fields_of(columns_of_writes(shard)));
    survey.declare(fields);
  }
  if (!shard.has_writes()) return true;
  SearchPage found{.want = SearchPage::Want::records, .work_max = subject_.work_max};
  SHOAL_LET(is_finished, shard.scan_written(cursor, found));
  SHOAL_TRY(add_found(found, FieldOrigin::written, survey));
  return is_finished;
}

std::string_view ShardSurveyor::columns_of_writes(const StoreShard& shard) const {
  return subject_.loaded_columns ? std::string_view(*subject_.loaded_columns) : pushed_columns(shard);
}

bool ShardSurveyor::is_all_declared() const {
  const std::vector<DeclaredField>& fields = splitter_->declared_fields();
  return !fields.empty() &&
         std::ranges::all_of(fields, [](const DeclaredField& field) { return field.type.has_value(); });
}

Result<> ShardSurveyor::add_found(const SearchPage& found, FieldOrigin origin, StoreSurvey& survey) {
  work_ += 1 + found.work + found.bytes;
  return survey.add(found.records, *splitter_, origin);
}

}  // namespace shoal
