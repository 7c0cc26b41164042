#include "storage/writes/searchable/log_store.hpp"

#include <divsufsort.h>

#include <algorithm>
#include <mutex>
#include <utility>

namespace shoal {

void LogStore::apply(std::span<const LoggedChange> changes) {
  constexpr std::size_t entry_overhead_bytes = 32;
  // A node of the map, a piece, and what the allocator adds to each.
  constexpr std::size_t entry_memory_bytes = 192;
  const std::unique_lock lock(mutex_);
  const std::uint64_t before = bytes_ + text_.capacity();
  std::string room;
  for (const LoggedChange& change : changes) {
    auto& [key, value] = *entries_.try_emplace(std::string(change.key)).first;
    value = change.value;
    bytes_ += key.size() + change.value.value_or("").size() + entry_overhead_bytes;
    if (!value) continue;
    // With nothing between the fields some hits are false, as are those in values that were replaced.
    for (const std::string_view part : searched_(key, *value)) {
      visit_fields(part, rule_, [&](const Field& field) {
        text_ += field.content(room);
        names_.add(field.name);
      });
    }
    pieces_.push_back({text_.size(), &key});
  }
  charge(bytes_ + text_.capacity() - before + changes.size() * (entry_memory_bytes - entry_overhead_bytes));
}

void LogStore::charge(std::uint64_t bytes) {
  memory_bytes_ += bytes;
  memory_->take(bytes);
}

void LogStore::sort_suffixes() {
  constexpr std::size_t text_bytes_max = std::size_t{2} << 20;
  if (text_.empty() || text_.size() > text_bytes_max || !suffixes_.empty()) return;
  if (!memory_->can_spare(text_.size() * sizeof(std::int32_t))) return;
  std::vector<std::int32_t> suffixes(text_.size());
  if (divsufsort(reinterpret_cast<const sauchar_t*>(text_.data()), suffixes.data(),
                 static_cast<saidx_t>(text_.size())) != 0)
    return;
  const std::unique_lock lock(mutex_);
  suffixes_ = std::move(suffixes);
  charge(suffixes_.size() * sizeof(std::int32_t));
}

std::uint64_t LogStore::bytes() const {
  const std::shared_lock lock(mutex_);
  return bytes_;
}

void LogStore::add_field_names(FieldNames& names) const {
  const std::shared_lock lock(mutex_);
  names.add(names_);
}

Result<std::optional<TierEntry>> LogStore::get(std::string_view key) const {
  const std::shared_lock lock(mutex_);
  const auto found = entries_.find(key);
  return found == entries_.end() ? std::nullopt : std::optional(TierEntry{{}, found->second});
}

TierReader LogStore::read(KeyRange range, bool values) const {
  return [this, range, values]() mutable -> Result<std::vector<TierEntry>> {
    constexpr std::size_t batch_entries = 32;
    const std::shared_lock lock(mutex_);
    std::vector<TierEntry> batch;
    for (auto entry = entries_.lower_bound(range.from);
         entry != entries_.end() && !range.ends_by(entry->first) && batch.size() < batch_entries; ++entry) {
      batch.push_back({entry->first, values || !entry->second ? entry->second : std::string()});
    }
    if (!batch.empty()) range.from = batch.back().key + '\0';
    return batch;
  };
}

std::optional<std::vector<std::span<const std::int32_t>>> LogStore::find_suffixes(
    const Needle& needle) const {
  constexpr std::size_t tries_max = std::size_t{1} << 16;
  std::size_t tries = 0;
  struct Found {
    std::span<const std::int32_t> suffixes;
    std::size_t length;
  };
  std::vector<Found> found{{suffixes_, 0}};
  for (const Needle::Spellings& part : needle.parts()) {
    tries += found.size() * part.size() * (1 + part[0].size() / 64);
    if (tries > tries_max) return std::nullopt;
    for (const Found& shorter : std::exchange(found, {})) {
      for (const std::string_view spelling : part) {
        const auto next_bytes = [&](std::int32_t at) {
          return std::string_view(text_).substr(at + shorter.length, spelling.size());
        };
        const auto range = std::ranges::equal_range(shorter.suffixes, spelling, {}, next_bytes);
        if (!range.empty()) found.push_back({range, shorter.length + spelling.size()});
      }
    }
  }
  std::vector<std::span<const std::int32_t>> ranges;
  ranges.reserve(found.size());
  for (const Found& whole : found) ranges.push_back(whole.suffixes);
  return ranges;
}

std::optional<std::vector<const LogStore::Piece*>> LogStore::find_pieces(const Matcher& matcher) const {
  const std::vector<Needle>& needles = matcher.needles();
  // Needles of fewer parts are taken to be commoner.
  std::vector<std::uint64_t> counts;
  counts.reserve(needles.size());
  for (const Needle& needle : needles) counts.push_back(query_bytes_max - needle.parts().size());
  const auto necessary = matcher.necessary_needles(counts);
  if (!necessary || matcher.query().text.empty()) return std::nullopt;

  std::vector<const Piece*> found;
  const auto add = [&](std::size_t position) {
    return found.emplace_back(&*std::ranges::upper_bound(pieces_, position, {}, &Piece::end))->end;
  };
  for (const std::size_t number : *necessary) {
    const Needle& needle = needles[number];
    if (needle.parts().empty()) return std::nullopt;
    const auto ranges = suffixes_.empty() ? std::nullopt : find_suffixes(needle);
    // A match may span many pieces, so finding one in each can take the needle's length every time.
    const std::uint64_t match_cost = matcher.query().text.size();
    if (!matcher.spend(text_.size())) return std::nullopt;
    if (!ranges) {
      for (std::size_t at = needle.find(text_); at != std::string_view::npos;
           at = needle.find(text_, add(at))) {
        if (!matcher.spend(match_cost)) return std::nullopt;
      }
      continue;
    }
    for (const auto range : *ranges) {
      if (found.size() + range.size() > 4 * pieces_.size()) return std::nullopt;
      for (const std::int32_t position : range) add(position);
    }
  }
  return found;
}

TierReader LogStore::search(const Matcher& matcher, KeyRange range, std::uint64_t& work) const {
  const std::shared_lock lock(mutex_);
  work += suffixes_.empty() ? text_.size() / 16 : 256;
  const auto pieces = find_pieces(matcher);
  if (!pieces) return read(std::move(range), false);
  std::vector<TierEntry> entries;
  for (const Piece* piece : *pieces) {
    if (*piece->key >= range.from && !range.ends_by(*piece->key)) entries.push_back({*piece->key});
  }
  std::ranges::sort(entries, {}, &TierEntry::key);
  entries.erase(std::ranges::unique(entries, {}, &TierEntry::key).begin(), entries.end());
  return [entries = std::move(entries)]() mutable -> Result<std::vector<TierEntry>> {
    return std::exchange(entries, {});
  };
}

}  // namespace shoal
