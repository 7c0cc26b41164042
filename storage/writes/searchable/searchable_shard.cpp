#include "storage/writes/searchable/searchable_shard.hpp"

#include "storage/forms/search/segments/segment.hpp"
#include "storage/ring/key_digest.hpp"
#include "storage/writes/engine_keys.hpp"
#include "storage/writes/searchable/searchable_engine.hpp"

namespace shoal {
namespace {

/// Writers are drawn at random, so none is this one.
constexpr Dot pushed_dot{1, 1};
/// Of looking a key up among the writes.
constexpr std::uint64_t look_up_work = 128;

}  // namespace

SearchableShard::SearchableShard(std::shared_ptr<const SearchablePartition> base,
                                 std::shared_ptr<const ReplicaData> writes, std::uint32_t partition)
    : base_(std::move(base)),
      writes_(std::move(writes)),
      ledger_(writes_->ledger()),
      store_(&static_cast<const SearchableEngine&>(writes_->engine()).store()),
      partition_(partition) {}

std::string SearchableShard::state_of_pushed(std::string_view value) {
  return KeyState{{pushed_dot}, {{.dot = pushed_dot, .value = value}}}.encode();
}

bool SearchableShard::is_only_pushed(const KeyState& state) {
  return state.clock == Clock{pushed_dot};
}

Result<std::string> SearchableShard::state_of(std::string_view key) const {
  std::string state;
  if (written().states > 0) SHOAL_TRY(writes_->read(key, digest_of(key).ring, state));
  return state;
}

Result<bool> SearchableShard::is_pushed(std::string_view key) const {
  return base_ ? base_->contains(key, digest_of(key).position) : false;
}

Result<bool> SearchableShard::pushed_matches(std::string_view key, const Matcher& matcher,
                                             std::uint64_t& work) const {
  if (!base_) return false;
  SearchablePartition::KeyRead read{key, digest_of(key).position};
  std::size_t bytes_left = ~std::size_t{0};
  SHOAL_TRY(base_->get({&read, 1}, bytes_left));
  work += look_up_work + (read.value ? 2 * read.value->size() : 0);
  return read.value && matcher.matches_value(*read.value, store_->rule());
}

Result<std::optional<std::string_view>> SearchableShard::matching_value(std::string_view state,
                                                                        const Matcher& matcher,
                                                                        Visibility visibility) const {
  const auto decoded = KeyState::decode(state);
  if (!decoded) return writes_->noted(decoded.error());
  for (const Sibling* sibling : decoded->live(visibility.now, visibility.last_write_wins)) {
    if (matcher.matches_value(*sibling->value, store_->rule())) return sibling->value;
  }
  return std::optional<std::string_view>();
}

template <class Read, class Take>
Result<bool> SearchableShard::page_through_writes(ShardCursor& cursor, SearchPage& page, const Read& read,
                                                  const Take& take) const {
  if (written().states == 0) return true;
  if (page.full()) return false;
  KeyRange range = SearchableEngine::range_of(partition_, ledger_->partitions.size());
  range.from = std::max(range.from, cursor.key);
  Result<bool> finished = true;
  const auto outcome = read(range, [&](std::string_view engine_key, std::string_view state) {
    const Result<> taken = is_state_key(engine_key)
                               ? take(users_key(engine_key), state)
                               : writes_->noted({ErrorCode::damaged, "a written key is damaged"});
    if (taken && !page.full()) return true;
    cursor.key = std::string(engine_key) + '\0';
    finished = taken ? Result<bool>(false) : taken.error();
    return false;
  });
  return outcome ? finished : writes_->noted(outcome.error());
}

/// A key is judged with the base if its pushed record matches, and otherwise with the writes. No write
/// changes which, so none makes a key come twice.
Result<bool> SearchableShard::search(const Matcher& matcher, Visibility visibility, ShardCursor& cursor,
                                     SearchPage& page) const {
  if (base_ && !cursor.in_writes) {
    const auto still_matches = [&](StoredRecord& record) -> Result<bool> {
      SHOAL_LET(state, state_of(record.key));
      page.work += look_up_work + 2 * state.size();
      if (state.empty()) return true;
      SHOAL_LET(value, matching_value(state, matcher, visibility));
      if (value) record.value = *value;
      return value.has_value();
    };
    Result<bool> kept = true;
    if (written().states > 0)
      page.revise = [&](StoredRecord& record) { return kept && (kept = still_matches(record)) && *kept; };
    const auto next = base_->search(matcher, cursor.base, page);
    page.revise = nullptr;
    SHOAL_TRY(next);
    SHOAL_TRY(kept);
    SHOAL_TRY(matcher.status());
    cursor = {next->value_or(0), !*next};
    if (*next) return false;
  }
  return page_through_writes(
      cursor, page,
      [&](const KeyRange& range, const auto& visit) {
        return store_->search(matcher, range, page.work, visit);
      },
      [&](std::string_view key, std::string_view state) -> Result<> {
        SHOAL_LET(value, matching_value(state, matcher, visibility));
        if (!value) return matcher.status();
        SHOAL_LET(was_judged, pushed_matches(key, matcher, page.work));
        SHOAL_TRY(matcher.status());
        if (!was_judged) page.add({std::string(key), std::string(*value)});
        return {};
      });
}

/// A pushed key is given with the base even if it has been written, so that no write makes it come twice.
Result<bool> SearchableShard::scan(ShardCursor& cursor, SearchPage& page) const {
  if (base_ && !cursor.in_writes) {
    SearchPage pushed{.want = SearchPage::Want::records,
                      .bytes_max = page.bytes_max - std::min(page.bytes, page.bytes_max)};
    SHOAL_LET(next, base_->scan(cursor.base, pushed));
    for (std::size_t taken = 0; taken < pushed.records.size(); ++taken) {
      // What has replaced the records may be much larger than they are.
      if (taken > 0 && page.bytes > 8 * page.bytes_max) {
        SearchPage skipped{.matches_max = taken, .bytes_max = ~std::uint64_t{0}};
        SHOAL_LET(place, base_->scan(cursor.base, skipped));
        next = place;
        break;
      }
      StoredRecord& record = pushed.records[taken];
      SHOAL_LET(state, state_of(record.key));
      page.add({std::move(record.key), state.empty() ? state_of_pushed(record.value) : std::move(state)});
    }
    page.work += pushed.work;
    cursor = {next.value_or(0), !next};
    if (next) return false;
  }
  return page_through_writes(
      cursor, page,
      [&](const KeyRange& range, const auto& visit) { return store_->scan(range, true, visit); },
      [&](std::string_view key, std::string_view state) -> Result<> {
        SHOAL_LET(was_given, is_pushed(key));
        if (!was_given) page.add({std::string(key), std::string(state)});
        page.work += look_up_work + state.size();
        return {};
      });
}

SegmentSet SearchableShard::segments() const {
  SegmentSet set = store_->segments(SearchableEngine::range_of(partition_, ledger_->partitions.size()));
  if (base_) set.all.insert(set.all.end(), base_->segments().all.begin(), base_->segments().all.end());
  return set;
}

FieldNames SearchableShard::field_names() const {
  FieldNames names = segments().field_names();
  if (written().states > 0) names.add(store_->loose_field_names());
  return names;
}

bool SearchableShard::has_records() const {
  return written().records > 0 || (base_ && !base_->segments().all.empty());
}

std::uint64_t SearchableShard::bytes() const {
  double all_states = 1e-9;
  for (const Ledger::Share& share : ledger_->partitions) all_states += static_cast<double>(share.sums.states);
  const double share = static_cast<double>(written().states) / all_states;
  return segments().bytes() + static_cast<std::uint64_t>(share * static_cast<double>(store_->loose_bytes()));
}

Result<std::uint64_t> SearchableShard::count_records(std::uint64_t pushed, Visibility visibility) const {
  constexpr std::uint64_t read_bytes_max = std::uint64_t{16} << 20;
  const std::uint64_t tombstones = written().states - written().records;
  const bool reads_values = written().mortal > tombstones && written().bytes <= read_bytes_max;
  if (!reads_values && (pushed == 0 || written().states == 0)) return pushed + written().records;
  std::uint64_t live = 0;
  const auto count = [&](std::string_view key, std::string_view state) -> Result<> {
    SHOAL_LET(is_hidden, is_pushed(key));
    if (is_hidden) --pushed;
    if (!reads_values) return {};
    SHOAL_LET(value, newest_value(state, visibility.now, visibility.last_write_wins));
    if (value) ++live;
    return {};
  };
  Result<> counted;
  const KeyRange range = SearchableEngine::range_of(partition_, ledger_->partitions.size());
  const auto scanned =
      store_->scan(range, reads_values, [&](std::string_view engine_key, std::string_view state) {
        if (is_state_key(engine_key)) counted = count(users_key(engine_key), state);
        return static_cast<bool>(counted);
      });
  if (!scanned) return writes_->noted(scanned.error());
  SHOAL_TRY(counted);
  return pushed + (reads_values ? live : written().records);
}

}  // namespace shoal
