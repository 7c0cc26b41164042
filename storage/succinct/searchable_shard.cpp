#include "storage/succinct/searchable_shard.hpp"

#include "storage/ring/key_digest.hpp"
#include "storage/succinct/writes/searchable_engine.hpp"
#include "storage/versioned/engine_keys.hpp"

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

Result<std::string> SearchableShard::state_of(std::string_view key) const {
  std::string state;
  if (written().states > 0) SHOAL_TRY(writes_->read(key, digest_of(key).ring, state));
  return state;
}

Result<bool> SearchableShard::is_pushed(std::string_view key) const {
  return base_ ? base_->contains(key, digest_of(key).position) : false;
}

template <class Read>
Result<bool> SearchableShard::page_through_writes(ShardCursor& cursor, SearchPage& page,
                                                  const Read& read) const {
  if (written().states == 0) return true;
  if (page.full()) return false;
  KeyRange range = SearchableEngine::range_of(partition_, ledger_->partitions.size());
  range.from = std::max(range.from, cursor.key);
  Result<bool> finished = true;
  const auto outcome = read(range, [&](std::string_view engine_key, const Result<>& taken) {
    if (taken && !page.full()) return true;
    cursor.key = std::string(engine_key) + '\0';
    finished = taken ? Result<bool>(false) : taken.error();
    return false;
  });
  return outcome ? finished : writes_->noted(outcome.error());
}

Result<bool> SearchableShard::search(const Matcher& matcher, Visibility visibility, ShardCursor& cursor,
                                     SearchPage& page) const {
  if (base_ && !cursor.in_writes) {
    Result<> failure;
    if (written().states > 0) {
      page.hides = [&](std::string_view key) {
        const auto state = state_of(key);
        page.work += look_up_work;
        if (!state) failure = state.error();
        return !state || !state->empty();
      };
    }
    const auto next = base_->search(matcher, cursor.base, page);
    page.hides = nullptr;
    SHOAL_TRY(next);
    SHOAL_TRY(failure);
    cursor = {next->value_or(0), !*next};
    if (*next) return false;
  }
  const auto take = [&](std::string_view engine_key, std::string_view state) -> Result<> {
    SHOAL_LET(decoded, KeyState::decode(state));
    for (const Sibling* sibling : decoded.live(visibility.now, visibility.last_write_wins)) {
      if (!matcher.matches_value(*sibling->value, store_->rule())) continue;
      page.add({std::string(users_key(engine_key)), std::string(*sibling->value)});
      break;
    }
    return {};
  };
  return page_through_writes(cursor, page, [&](const KeyRange& range, const auto& goes_on) {
    return store_->search(matcher, range, page.work,
                          [&](auto key, auto state) { return goes_on(key, take(key, state)); });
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
  const auto take = [&](std::string_view engine_key, std::string_view state) -> Result<> {
    SHOAL_LET(was_given, is_pushed(users_key(engine_key)));
    if (!was_given) page.add({std::string(users_key(engine_key)), std::string(state)});
    page.work += look_up_work + state.size();
    return {};
  };
  return page_through_writes(cursor, page, [&](const KeyRange& range, const auto& goes_on) {
    return store_->scan(range, true, [&](auto key, auto state) { return goes_on(key, take(key, state)); });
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

Result<std::uint64_t> SearchableShard::count_records(std::uint64_t pushed) const {
  Result<bool> is_hidden = false;
  if (pushed > 0 && written().states > 0) {
    const KeyRange range = SearchableEngine::range_of(partition_, ledger_->partitions.size());
    SHOAL_TRY(store_->scan(range, false, [&](std::string_view engine_key, std::string_view /*state*/) {
      is_hidden = is_pushed(users_key(engine_key));
      if (is_hidden && *is_hidden) --pushed;
      return static_cast<bool>(is_hidden);
    }));
  }
  SHOAL_TRY(is_hidden);
  return pushed + written().records;
}

}  // namespace shoal
