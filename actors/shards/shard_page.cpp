#include "actors/shards/shard_page.hpp"

#include <atomic>
#include <mutex>
#include <shoal/errors.hpp>

#include "actors/kit/failures.hpp"
#include "actors/kit/lists.hpp"
#include "actors/routing/search_codec.hpp"
#include "storage/forms/search/segments/searchable_partition.hpp"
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

Result<bool> search_shard(const StoreShard& shard, const Matcher& matcher, ShardCursor& cursor,
                          SearchPage& page) {
  const std::size_t first = page.records.size();
  SHOAL_LET(is_finished, shard.search(matcher, cursor, page));
  if (shard.syntax().codec) SHOAL_TRY(decode_matches(*shard.syntax().codec, page, first));
  return is_finished;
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
  SHOAL_LET(is_finished, search_shard(shard, *matcher_, progress.cursor, page_));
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

bool ShardPage::must_go_alone(const ShardProgress& progress) const {
  if (!matcher_ || lacks_field_ || page_.full() || page_.matches_max != SearchPage().matches_max) return true;
  // One that did not fit the last page may well fill this one, and what follows it would be thrown away.
  const bool is_begun = !progress.is_survey && (progress.cursor.base != 0 || !progress.cursor.key.empty());
  return is_begun && page_.want != SearchPage::Want::count;
}

Result<> ShardPage::add_all(ShardPlaces places, SpareCores* cores) {
  // Each is opened even if the page is full, so that a read which cannot finish fails at its start.
  std::vector<Part> parts;
  for (auto& [partition, progress] : places) {
    if (parts.empty() && (cores == nullptr || places.size() == 1 || must_go_alone(progress))) {
      SHOAL_TRY(add(partition, shards_->open_on_ring(partition), std::move(progress)));
      continue;
    }
    if (std::exchange(progress.is_survey, false)) progress.cursor = {};
    parts.reserve(places.size());
    parts.push_back({partition, shards_->open_on_ring(partition), std::move(progress)});
  }
  if (parts.empty()) return {};
  SHOAL_TRY(search_side_by_side(parts, *cores));
  return merge(parts);
}

Result<> ShardPage::search_side_by_side(std::span<Part> parts, SpareCores& cores) const {
  std::atomic<std::size_t> next = 0;
  std::atomic<std::uint64_t> bytes = page_.bytes;
  std::mutex stopping;
  Result<> status;
  cores.share([&] {
    const Matcher matcher = *matcher_;
    for (std::uint64_t work = page_.work; work < page_.work_max && bytes < page_.bytes_max;) {
      const std::size_t number = next++;
      if (number >= parts.size()) break;
      Part& part = parts[number];
      if (!part.shard) continue;
      part.found.want = page_.want;
      part.cursor = part.progress.cursor;
      part.is_finished = search_shard(*part.shard, matcher, part.cursor, part.found);
      work += part.found.work;
      bytes += part.found.bytes;
      if (matcher.status()) continue;
      next = parts.size();
      const std::lock_guard lock(stopping);
      status = matcher.status();
    }
  });
  return status;
}

Result<> ShardPage::merge(std::span<Part> parts) {
  bool is_cut = false;
  for (Part& part : parts) {
    if (!part.shard) {
      SHOAL_TRY(refuse(part.partition, part.shard.error()));
      continue;
    }
    has_records_ |= part.shard->written().records > 0;
    if (part.is_finished && !*part.is_finished) {
      SHOAL_TRY(refuse(part.partition, shards_->noted(part.partition, part.is_finished->error())));
      continue;
    }
    if (part.is_finished && !is_cut) {
      page_.matches += part.found.matches;
      page_.bytes += part.found.bytes;
      std::ranges::move(part.found.records, std::back_inserter(page_.records));
      page_.offsets.insert(page_.offsets.end(), part.found.offsets.begin(), part.found.offsets.end());
      part.progress.cursor = std::move(part.cursor);
    }
    const bool is_done = part.is_finished && !is_cut && **part.is_finished;
    if (!is_done) put_off(part.partition, std::move(part.progress));
    // A count has no order to keep.
    is_cut = page_.want != SearchPage::Want::count && (!is_done || page_.bytes >= 2 * page_.bytes_max);
  }
  return {};
}

Result<bool> ShardPage::decline_if_broad(const ShardPlaces& places) {
  if (!matcher_) return false;
  for (const auto& entry : places) {
    // A shard that cannot be read is refused when its turn comes.
    const auto shard = shards_->open_on_ring(entry.first);
    const auto* index = shard ? dynamic_cast<const SearchablePartition*>(shard->base()) : nullptr;
    if (index == nullptr) continue;
    // Only records that are split into fields have a scan that is faster than the index.
    if (shard->syntax().codec || shard->syntax().rule != FieldRule::members) return false;
    const auto is_broad = index->is_broad(*matcher_, page_.want);
    SHOAL_TRY(matcher_->status());
    if (is_broad && *is_broad) return is_declined_ = **is_broad;
  }
  return false;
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
  out.setIsDeclined(is_declined_);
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
