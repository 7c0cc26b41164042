#include "actors/shards/shard_page.hpp"

#include <shoal/errors.hpp>

#include "actors/kit/failures.hpp"
#include "actors/kit/lists.hpp"
#include "actors/routing/search_codec.hpp"
#include "storage/schemas/store_codec.hpp"

namespace shoal {
namespace {

/// A search sees a typed store as text, and so it gives its matches.
Result<> decode_matches(const StoreCodec& codec, SearchPage& page, std::size_t first) {
  for (StoredRecord& record : std::span(page.records).subspan(first)) {
    SHOAL_LET(key, codec.decode_key(record.key));
    record.key = std::move(key);
    if (page.want != SearchPage::Want::records) continue;
    SHOAL_LET(decoded, codec.decode_value(record.value));
    page.bytes += decoded.value.size() - std::min(decoded.value.size(), record.value.size());
    record.value = std::move(decoded.value);
  }
  return {};
}

}  // namespace

Result<ShardPage> ShardPage::begin(wire::SearchShards::Reader request, const RoutedShards& shards,
                                   Expression::Check check) {
  ShardPage page(shards);
  const Version* version = shards.target().store->find_version(shards.target().pin.version);
  page.has_records_ = version != nullptr && version->records > 0;
  if (!request.hasSearch()) return page;
  SHOAL_LET(query, read_query(request.getSearch()));
  SHOAL_LET(want, read_want(request.getSearch()));
  SHOAL_LET(matcher, Matcher::compile(std::move(query), std::move(check)));
  page.lacks_field_ = !matcher.query().field.empty() && !request.getFieldIsKnown();
  page.surveys_all_ = !request.hasBase();
  page.matcher_ = std::move(matcher);
  page.page_.want = want;
  if (request.getSearch().getLimit() != 0) page.page_.matches_max = request.getSearch().getLimit();
  return page;
}

Result<bool> ShardPage::scan(const StoreShard& shard, ShardCursor& cursor) {
  if (shards_->target().pin.generation == 0) return shard.scan(cursor, page_);
  if (shards_->needs_barrier()) return shard.scan_states(cursor, page_, pushed_);
  const std::size_t first = page_.records.size();
  StoreShard::PushedValues pushed;
  SHOAL_LET(is_finished, shard.scan_states(cursor, page_, pushed));
  for (std::size_t index = 0; index < pushed.size(); ++index) {
    if (pushed[index]) page_.records[first + index].value = state_of_pushed(*pushed[index]);
  }
  return is_finished;
}

Result<bool> ShardPage::search(const StoreShard& shard, ShardProgress& progress) {
  if (lacks_field_ && (progress.is_survey || surveys_all_)) {
    const std::string& field = matcher_->query().field;
    ShardCursor surveyed = progress.is_survey ? progress.cursor : ShardCursor();
    SHOAL_LET(has_all_names, shard.survey(field, fields_, surveyed, page_));
    lacks_field_ = !fields_.may_have(field);
    if (progress.is_survey) progress.cursor = std::move(surveyed);
    if (progress.is_survey && lacks_field_ && !has_all_names) return false;
  }
  if (std::exchange(progress.is_survey, false)) progress.cursor = {};
  if (page_.full()) return false;
  const std::size_t first = page_.records.size();
  SHOAL_LET(is_finished, shard.search(*matcher_, progress.cursor, page_));
  if (shard.syntax().codec) SHOAL_TRY(decode_matches(*shard.syntax().codec, page_, first));
  lacks_field_ &= page_.matches == 0;
  return is_finished;
}

Result<> ShardPage::add(std::uint32_t partition, const Result<StoreShard>& shard, ShardProgress progress) {
  if (!shard) return refuse(partition, shard.error());
  has_records_ |= shard->written().records > 0;
  const std::uint64_t matches = page_.matches;
  const std::size_t records = page_.records.size();
  const std::size_t offsets = page_.offsets.size();
  const std::size_t pushed = pushed_.size();
  const Result<bool> is_finished = matcher_ ? search(*shard, progress) : scan(*shard, progress.cursor);
  if (matcher_) SHOAL_TRY(matcher_->status());
  if (is_finished) {
    if (!*is_finished) put_off(partition, std::move(progress));
    return {};
  }
  // Another replica will give all of it again.
  page_.matches = matches;
  page_.records.resize(records);
  page_.offsets.resize(offsets);
  pushed_.resize(pushed);
  return refuse(partition, shards_->noted(partition, is_finished.error()));
}

void ShardPage::put_off(std::uint32_t partition, ShardProgress progress) {
  unfinished_[partition] = std::move(progress);
}

Result<> ShardPage::refuse(std::uint32_t partition, const Error& error) {
  if (error.code == ErrorCode::invalid || error.code == ErrorCode::stale) return error;
  refusals_.emplace(partition, error);
  return {};
}

void ShardPage::write(wire::SearchShards::Reply::Builder out) const {
  out.setCount(page_.matches);
  Keys keys;
  Keys values;
  for (const StoredRecord& record : page_.records) {
    keys.push_back(record.key);
    if (page_.want == SearchPage::Want::records) values.push_back(record.value);
  }
  pack(out.initKeys(), keys);
  pack(out.initValues(), values);
  if (shards_->target().pin.version != 0) pack(out.initPushed(), FoundValues(pushed_.begin(), pushed_.end()));
  out.setOffsets(as_list(page_.offsets));
  write_places(out.initPlaces(unfinished_.size()), unfinished_);
  fill_list(out.initRefusals(refusals_.size()), refusals_, [](auto refusal, const auto& entry) {
    refusal.setPartition(entry.first);
    write_failure(refusal.initFailure(), entry.second);
  });
  out.setNowUnixMs(shards_->visibility().now);
  out.setLacksField(lacks_field_);
  out.setHasRecords(has_records_);
  if (!lacks_field_) return;
  auto names = out.initFields(fields_.names.size());
  for (unsigned index = 0; const std::string& name : fields_.names) names.set(index++, as_data(name));
}

}  // namespace shoal
