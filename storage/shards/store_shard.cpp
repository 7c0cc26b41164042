#include "storage/shards/store_shard.hpp"

#include <shoal/errors.hpp>

#include "storage/forms/columns/records/columns_partition.hpp"
#include "storage/forms/search/segments/searchable_partition.hpp"
#include "storage/ring/key_digest.hpp"
#include "storage/schemas/store_codec.hpp"
#include "storage/writes/engine_keys.hpp"
#include "storage/writes/key_filter.hpp"
#include "storage/writes/searchable/searchable_engine.hpp"

namespace shoal {
namespace {

/// Of looking a key up, among the writes or in the base.
constexpr std::uint64_t look_up_work = 128;
/// Written keys are looked up in the base together, since the columns form decodes a page for each call.
constexpr std::size_t written_batch_keys_max = 4096;
constexpr std::size_t written_batch_bytes_max = std::size_t{1} << 20;
constexpr std::size_t pushed_batch_bytes_max = std::size_t{16} << 20;

bool has_enough_results(const SearchPage& page) {
  return page.matches >= page.matches_max || page.bytes >= page.bytes_max;
}

/// The least key in an engine that follows this one.
std::string engine_key_after(std::string_view key) {
  std::string after;
  write_engine_key(after, key, digest_of(key).ring);
  after.push_back('\0');
  return after;
}

/// Empty unless the form lists them.
std::optional<FieldNames> listed_names(const PartitionReader* base, const ValueSyntax& syntax) {
  if (base == nullptr) return FieldNames();
  if (syntax.codec) return std::nullopt;
  if (syntax.rule == FieldRule::whole) return FieldNames();
  if (const auto* index = dynamic_cast<const SearchablePartition*>(base))
    return index->segments().field_names();
  if (const auto* columns = dynamic_cast<const ColumnsPartition*>(base)) return columns->names();
  return std::nullopt;
}

Result<> add_names_in(std::string_view value, const ValueSyntax& syntax, FieldNames& names) {
  SHOAL_LET(decoded, syntax.codec ? syntax.codec->decode_value(value) : DecodedValue());
  visit_fields(syntax.codec ? decoded.value : value, syntax.rule,
               [&](const Field& field) { names.add(field.name); });
  return {};
}

}  // namespace

StoreShard::StoreShard(std::shared_ptr<const PartitionReader> base, ValueSyntax syntax, Writes writes,
                       std::uint32_t partition)
    : base_(std::move(base)), syntax_(std::move(syntax)), writes_(std::move(writes)), partition_(partition) {
  if (!writes_.data) return;
  ledger_ = writes_.data->ledger();
  written_ = ledger_->partitions.at(partition).sums;
  const auto* engine = dynamic_cast<const SearchableEngine*>(&writes_.data->engine());
  if (engine != nullptr && !syntax_.codec) index_ = &engine->store();
}

Result<PushedRole> StoreShard::role_in(std::string_view state) const {
  if (state.empty()) return PushedRole::shown;
  const auto role = role_of_pushed(state, writes_.visibility);
  return role ? role : writes_.data->noted(role.error());
}

Result<StoreShard::Written> StoreShard::look_up(std::string_view key) const {
  Written written{.role = PushedRole::shown};
  if (has_writes()) SHOAL_TRY(writes_.data->read(key, digest_of(key).ring, written.state));
  if (written.state.empty()) return written;
  SHOAL_LET(role, role_in(written.state));
  written.key = key;
  written.role = role;
  return written;
}

Result<bool> StoreShard::is_pushed(std::string_view key) const {
  return base_ ? base_->contains(key, digest_of(key).position) : false;
}

Result<StoreShard::Value> StoreShard::newest(const Written& written) const {
  std::deque<std::string> made;
  const auto value = overlay_newest(written.state, writes_.visibility, written.pushed, made);
  if (!value) return writes_.data->noted(value.error());
  return Value(*value);
}

Result<> StoreShard::add_newest(const Written& written, SearchPage& page) const {
  SHOAL_LET(value, newest(written));
  if (value) page.add({written.key, *std::move(value)});
  return {};
}

Result<bool> StoreShard::is_only_written(const Written& written) const {
  if (written.role == PushedRole::shown) return false;
  SHOAL_LET(is_in_base, is_pushed(written.key));
  return !is_in_base;
}

Result<StoreShard::Value> StoreShard::newest_match(const Matcher& matcher, const Written& written) const {
  const auto state = KeyState::decode(written.state);
  if (!state) return writes_.data->noted(state.error());
  std::deque<std::string> made;
  const auto values = overlay(*state, writes_.visibility, written.pushed, made);
  if (!values) return writes_.data->noted(values.error());
  for (const ShownValue& shown : *values) {
    SHOAL_LET(matches, syntax_.matches(matcher, shown.value));
    if (matches) return Value(shown.value);
  }
  SHOAL_TRY(matcher.status());
  return Value();
}

Result<bool> StoreShard::revise(StoredRecord& record, bool has_value, const Matcher* matcher) const {
  SHOAL_LET(written, look_up(record.key));
  if (written.role == PushedRole::shown) return true;
  if (written.role == PushedRole::merged && has_value) {
    written.pushed = std::move(record.value);
  } else if (written.role == PushedRole::merged) {
    std::uint64_t work = 0;
    SHOAL_TRY(find_pushed({&written, 1}, false, work));
  }
  SHOAL_LET(value, matcher != nullptr ? newest_match(*matcher, written) : newest(written));
  if (!value) return false;
  record.value = *std::move(value);
  return true;
}

Result<bool> StoreShard::show(StoredRecord& record) const {
  return revise(record, true, nullptr);
}

Result<std::vector<std::uint32_t>> StoreShard::touched(std::span<const std::string_view> keys) const {
  std::vector<std::uint32_t> places;
  if (!has_writes()) return places;
  std::vector<KeyDigest> digests(keys.size());
  digests_of(keys, digests);
  const auto filter = writes_.data->filter();
  std::string state;
  for (std::uint32_t place = 0; place < keys.size(); ++place) {
    if (filter && !filter->may_have(digests[place].ring)) continue;
    SHOAL_TRY(writes_.data->read(keys[place], digests[place].ring, state));
    SHOAL_LET(role, role_in(state));
    if (role != PushedRole::shown) places.push_back(place);
  }
  return places;
}

Result<bool> StoreShard::page_through_base(ShardCursor& cursor, SearchPage& page, const BaseRead& read,
                                           const Revise& change) const {
  if (!base_ || cursor.in_writes) return true;
  if (page.full()) return false;
  const auto callers = page.revise;
  Result<bool> kept = true;
  if (change) {
    page.revise = [&](StoredRecord& record) {
      page.work += look_up_work;
      return kept && (kept = change(record)) && *kept && (!callers || callers(record));
    };
  }
  const auto next = read(cursor.base);
  page.revise = callers;
  SHOAL_TRY(next);
  SHOAL_TRY(kept);
  cursor = {next->value_or(0), !*next};
  return cursor.in_writes;
}

Result<> StoreShard::visit_writes(const std::string& from, const Matcher* matcher, bool needs_states,
                                  std::uint64_t& work, const Visit& visit) const {
  KeyRange range = SearchableEngine::range_of(partition_, ledger_->partitions.size());
  if (!from.empty() && !is_state_key(from))
    return invalid("the cursor is not one that an earlier page gave").with_reason("bad_cursor");
  range.from = std::max(range.from, from);
  if (index_ == nullptr) {
    return writes_.data->scan({ring_of(range.from), std::string(users_key(range.from))},
                              ledger_->range_of(partition_).last, visit);
  }
  bool is_whole = true;
  const MultiStore::Visit visit_entry = [&](std::string_view engine_key, std::string_view state) {
    is_whole = is_state_key(engine_key);
    return is_whole && visit(users_key(engine_key), ring_of(engine_key), state);
  };
  const auto outcome = matcher != nullptr ? index_->search(*matcher, range, work, visit_entry)
                                          : index_->scan(range, needs_states, visit_entry);
  if (!outcome) return writes_.data->noted(outcome.error());
  return is_whole ? Result<>() : writes_.data->noted({ErrorCode::damaged, "a written key is damaged"});
}

Result<std::size_t> StoreShard::find_pushed(std::span<Written> batch, bool needs_hidden,
                                            std::uint64_t& work) const {
  if (!base_) return batch.size();
  for (;; batch = batch.first(batch.size() / 2)) {
    std::vector<KeyRead> reads;
    std::vector<Written*> wanting;
    for (Written& written : batch) {
      if (written.role == PushedRole::hidden && !needs_hidden) continue;
      reads.push_back({written.key, digest_of(written.key).position});
      wanting.push_back(&written);
    }
    if (reads.empty()) return batch.size();
    std::size_t bytes_left = batch.size() > 1 ? pushed_batch_bytes_max : ~std::size_t{0};
    SHOAL_LET(fits, base_->get(reads, bytes_left));
    if (!fits) continue;
    for (std::size_t index = 0; index < reads.size(); ++index) {
      work += look_up_work + (reads[index].value ? 2 * reads[index].value->size() : 0);
      wanting[index]->pushed = std::move(reads[index].value);
    }
    return batch.size();
  }
}

Result<bool> StoreShard::page_through_writes(ShardCursor& cursor, SearchPage& page,
                                             const WritesPass& pass) const {
  if (!has_writes()) return true;
  while (!page.full()) {
    const auto keys_max = std::min<std::uint64_t>(written_batch_keys_max, page.matches_max - page.matches);
    std::vector<Written> batch;
    std::size_t bytes = 0;
    std::optional<std::string> resume;
    const auto take = [&](std::string_view key, std::string_view state) -> Result<> {
      page.work += look_up_work + state.size();
      // An index may give a key that has been erased.
      if (state.empty()) return {};
      SHOAL_LET(role, role_in(state));
      Written written{std::string(key), std::string(state), role};
      SHOAL_LET(is_wanted, pass.sift ? pass.sift(written) : true);
      if (!is_wanted) return {};
      bytes += key.size() + state.size();
      batch.push_back(std::move(written));
      return {};
    };
    Result<> taken;
    SHOAL_TRY(visit_writes(cursor.key, pass.matcher, true, page.work,
                           [&](std::string_view key, std::uint32_t /*ring*/, std::string_view state) {
                             taken = take(key, state);
                             if (batch.size() >= keys_max || bytes >= written_batch_bytes_max || page.full())
                               resume = engine_key_after(key);
                             return taken && !resume;
                           }));
    SHOAL_TRY(taken);
    for (std::span<Written> left = batch; !left.empty();) {
      SHOAL_LET(count, find_pushed(left, pass.needs_hidden, page.work));
      for (Written& written : left.first(count)) {
        SHOAL_TRY(pass.judge(written));
        written.pushed.reset();
        if (!has_enough_results(page)) continue;
        cursor.key = engine_key_after(written.key);
        return false;
      }
      left = left.subspan(count);
    }
    if (!resume) return true;
    cursor.key = *std::move(resume);
  }
  return false;
}

/// A pushed key is given with the base even if it has been written, so that no write makes it come twice.
Result<bool> StoreShard::scan(ShardCursor& cursor, SearchPage& page) const {
  const bool has_values = page.want == SearchPage::Want::records;
  const Revise change = [&](StoredRecord& record) { return revise(record, has_values, nullptr); };
  SHOAL_LET(is_past_base, page_through_base(
                              cursor, page, [&](std::uint64_t from) { return base_->scan(from, page); },
                              has_writes() ? change : nullptr));
  if (!is_past_base) return false;
  const auto sift = [&](const Written& written) { return is_only_written(written); };
  const auto add = [&](const Written& written) { return add_newest(written, page); };
  return page_through_writes(cursor, page, {.sift = sift, .judge = add});
}

Result<bool> StoreShard::scan_written(ShardCursor& cursor, SearchPage& page) const {
  const auto add = [&](const Written& written) { return add_newest(written, page); };
  return page_through_writes(cursor, page, {.judge = add});
}

Result<bool> StoreShard::scan_states(ShardCursor& cursor, SearchPage& page, PushedValues& pushed) const {
  const Revise change = [&](StoredRecord& record) -> Result<bool> {
    SHOAL_LET(written, look_up(record.key));
    if (written.role != PushedRole::hidden) {
      page.bytes += record.value.size();
      written.pushed = std::move(record.value);
    }
    pushed.push_back(std::move(written.pushed));
    record.value = std::move(written.state);
    return true;
  };
  SHOAL_LET(is_past_base,
            page_through_base(
                cursor, page, [&](std::uint64_t from) { return base_->scan(from, page); }, change));
  if (!is_past_base) return false;
  const auto sift = [&](const Written& written) { return is_only_written(written); };
  const auto add = [&](Written& written) -> Result<> {
    pushed.emplace_back();
    page.add({written.key, std::move(written.state)});
    return {};
  };
  return page_through_writes(cursor, page, {.sift = sift, .judge = add});
}

/// A key is judged with the base if its pushed record matches, and otherwise with the writes. No write
/// changes which, so none makes a key come twice.
Result<bool> StoreShard::search(const Matcher& matcher, ShardCursor& cursor, SearchPage& page) const {
  const bool has_values = page.want == SearchPage::Want::records;
  const Revise change = [&](StoredRecord& record) { return revise(record, has_values, &matcher); };
  SHOAL_LET(is_past_base,
            page_through_base(
                cursor, page, [&](std::uint64_t from) { return base_->search(matcher, syntax_, from, page); },
                has_writes() ? change : nullptr));
  SHOAL_TRY(matcher.status());
  if (!is_past_base) return false;
  const auto may_match = [&](const Written& written) -> Result<bool> {
    if (written.role != PushedRole::hidden || !base_) return written.role != PushedRole::shown;
    SHOAL_LET(value, newest_match(matcher, written));
    return value.has_value();
  };
  const auto judge = [&](Written& written) -> Result<> {
    SHOAL_LET(was_judged, written.pushed ? syntax_.matches(matcher, *written.pushed) : false);
    if (was_judged) return {};
    SHOAL_LET(value, newest_match(matcher, written));
    if (value) page.add({written.key, *std::move(value)});
    return matcher.status();
  };
  // The index has what a merge says, and not the value that it makes.
  const Matcher* indexed = written_.merged == 0 ? &matcher : nullptr;
  return page_through_writes(cursor, page, {indexed, may_match, true, judge});
}

Result<bool> StoreShard::get(std::span<KeyRead> reads, std::size_t& bytes_left) const {
  if (!has_writes()) return base_ ? base_->get(reads, bytes_left) : true;
  std::vector<Written> found;
  std::vector<KeyRead> pushed;
  for (const KeyRead& read : reads) {
    SHOAL_LET(written, look_up(read.key));
    if (base_ && written.role != PushedRole::hidden) pushed.push_back({read.key, read.position});
    if (written.role == PushedRole::hidden) {
      SHOAL_LET(value, newest(written));
      if (value && value->size() > bytes_left) return false;
      bytes_left -= value ? value->size() : 0;
      reads[found.size()].value = std::move(value);
      written.state = std::string();
    }
    found.push_back(std::move(written));
  }
  std::size_t pushed_bytes_left = bytes_left;
  SHOAL_LET(fits, pushed.empty() ? true : base_->get(pushed, pushed_bytes_left));
  if (!fits) return false;
  for (std::size_t index = 0, next = 0; index < reads.size(); ++index) {
    Written& written = found[index];
    if (written.role == PushedRole::hidden) continue;
    if (base_) written.pushed = std::move(pushed[next++].value);
    SHOAL_LET(value, written.role == PushedRole::merged ? newest(written) : std::move(written.pushed));
    if (value && value->size() > bytes_left) return false;
    bytes_left -= value ? value->size() : 0;
    reads[index].value = std::move(value);
  }
  return true;
}

Result<bool> StoreShard::survey(std::string_view wanted, FieldNames& names, ShardCursor& cursor,
                                SearchPage& page) const {
  // Only the first few records are read if the field is a usual one.
  constexpr std::uint64_t step_records = 64;
  const auto pushed_names = listed_names(base_.get(), syntax_);
  if (pushed_names) {
    names.add(*pushed_names);
    cursor.in_writes = true;
  }
  if (index_ != nullptr && has_writes()) {
    names.add(
        index_->segments(SearchableEngine::range_of(partition_, ledger_->partitions.size())).field_names());
    names.add(index_->loose_field_names());
  }
  const bool reads_writes = has_writes() && (index_ == nullptr || written_.merged > 0);
  while (!cursor.in_writes || reads_writes) {
    if (page.full() || names.may_have(wanted)) return false;
    SearchPage step{.want = SearchPage::Want::records, .matches_max = step_records};
    const bool is_in_writes = cursor.in_writes;
    SHOAL_LET(is_done,
              is_in_writes
                  ? scan_written(cursor, step)
                  : page_through_base(
                        cursor, step, [&](std::uint64_t from) { return base_->scan(from, step); }, nullptr));
    for (const StoredRecord& record : step.records) SHOAL_TRY(add_names_in(record.value, syntax_, names));
    page.work += step.work + step.bytes / 2;
    if (is_done && is_in_writes) break;
  }
  return true;
}

Result<std::uint64_t> StoreShard::count_records(std::uint64_t pushed) const {
  constexpr std::uint64_t read_bytes_max = std::uint64_t{16} << 20;
  if (!has_writes()) return pushed;
  const std::uint64_t tombstones = written_.states - written_.records;
  const bool has_expiries = written_.mortal > tombstones;
  const bool all_hide_pushed = writes_.visibility.shown_from == 0 && written_.merged == 0;
  // An index lists its keys much faster than it unpacks their states.
  const bool reads_states =
      !all_hide_pushed || (has_expiries && (index_ == nullptr || written_.bytes <= read_bytes_max));
  if (!reads_states && pushed == 0) return written_.records;
  std::uint64_t count = reads_states ? pushed : pushed + written_.records;
  const auto add = [&](std::string_view key, std::string_view state) -> Result<> {
    if (reads_states) {
      SHOAL_LET(role, role_in(state));
      if (role == PushedRole::shown) return {};
      SHOAL_LET(value, newest({.state = std::string(state)}));
      if (value) ++count;
    }
    SHOAL_LET(is_replaced, is_pushed(key));
    if (is_replaced) --count;
    return {};
  };
  Result<> added;
  std::uint64_t work = 0;
  SHOAL_TRY(visit_writes({}, nullptr, reads_states, work,
                         [&](std::string_view key, std::uint32_t /*ring*/, std::string_view state) {
                           return static_cast<bool>(added = add(key, state));
                         }));
  SHOAL_TRY(added);
  return count;
}

SegmentSet StoreShard::segments() const {
  SegmentSet set;
  if (index_ != nullptr)
    set = index_->segments(SearchableEngine::range_of(partition_, ledger_->partitions.size()));
  if (const auto* index = dynamic_cast<const SearchablePartition*>(base_.get()))
    set.all.insert(set.all.end(), index->segments().all.begin(), index->segments().all.end());
  return set;
}

std::uint64_t StoreShard::indexed_bytes() const {
  if (index_ == nullptr) return segments().bytes();
  double all_states = 1e-9;
  for (const Ledger::Share& share : ledger_->partitions) all_states += static_cast<double>(share.sums.states);
  const double share = static_cast<double>(written_.states) / all_states;
  return segments().bytes() + static_cast<std::uint64_t>(share * static_cast<double>(index_->loose_bytes()));
}

}  // namespace shoal
