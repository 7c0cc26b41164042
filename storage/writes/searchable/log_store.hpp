#pragma once

#include <map>
#include <shared_mutex>

#include "storage/forms/matching/field_names.hpp"
#include "storage/writes/searchable/log_memory.hpp"
#include "storage/writes/searchable/write_log.hpp"
#include "storage/writes/searchable/write_tier.hpp"

namespace shoal {

/// The newest writes, in memory, with their fields end to end in one text.
///
/// While it takes writes it is the paper's LogStore, and a search scans that text. Once its suffixes have
/// been sorted it is a SuffixStore, and a search is a binary search.
class LogStore final : public WriteTier {
 public:
  LogStore(FieldRule rule, SearchedParts searched, std::shared_ptr<LogMemory> memory)
      : rule_(rule), searched_(std::move(searched)), memory_(std::move(memory)) {}
  ~LogStore() override { memory_->give_back(memory_bytes_); }

  /// Readers see all the changes or none.
  void apply(std::span<const LoggedChange> changes);
  /// Only after the last apply(). A store is left as it is if that would be slow, or memory is short.
  void sort_suffixes();

  /// Of all that it has been given.
  std::uint64_t bytes() const;
  std::uint64_t memory_bytes() const { return memory_bytes_; }

  void add_field_names(FieldNames& names) const;

  Result<std::optional<TierEntry>> get(std::string_view key) const override;
  TierReader read(KeyRange range, bool values) const override;
  TierReader search(const Matcher& matcher, KeyRange range, std::uint64_t& work) const override;

 private:
  /// The part of the text that one write added.
  struct Piece {
    std::size_t end;
    const std::string* key;
  };

  /// Ranges of `suffixes_`. Nothing if so many spellings occur that a scan is quicker.
  std::optional<std::vector<std::span<const std::int32_t>>> find_suffixes(const Needle& needle) const;
  /// Nothing if any piece may match.
  std::optional<std::vector<const Piece*>> find_pieces(const Matcher& matcher) const;

  void charge(std::uint64_t bytes);

  FieldRule rule_;
  SearchedParts searched_;
  std::shared_ptr<LogMemory> memory_;
  std::atomic<std::uint64_t> memory_bytes_ = 0;
  mutable std::shared_mutex mutex_;
  std::map<std::string, std::optional<std::string>, std::less<>> entries_;
  FieldNames names_;
  std::string text_;
  std::vector<Piece> pieces_;
  std::vector<std::int32_t> suffixes_;
  std::uint64_t bytes_ = 0;
};

}  // namespace shoal
