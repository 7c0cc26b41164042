#pragma once

#include <memory>
#include <optional>
#include <shoal/result.hpp>
#include <span>

#include "storage/forms/matching/fields.hpp"
#include "storage/forms/matching/search_page.hpp"

namespace shoal {

class Matcher;
class StoreCodec;

/// What a store's values mean. It is the same for every form of a version.
struct ValueSyntax {
  FieldRule rule = FieldRule::members;
  /// Null unless the store has a schema. Searches and SQL then see each value as its JSON.
  std::shared_ptr<const StoreCodec> codec;
  /// The types that the version's records were pushed with, as its manifest has them. It may be null.
  std::shared_ptr<const std::string> columns;

  Result<bool> matches(const Matcher& matcher, std::string_view value) const;
};

/// One partition of a version, in one form. Every form answers every read alike, and gives back each key and
/// value byte for byte. Damage is an error, never a wrong answer. Safe across threads. Calls block.
class PartitionReader {
 public:
  /// Where to go on from, or nothing at the end. 0 is the start. A cursor holds on every replica, but only
  /// for the form that gave it. A made-up one is an `invalid` error.
  using Cursor = std::optional<std::uint64_t>;

  struct KeyRead {
    std::string_view key;
    std::uint64_t position = 0;  ///< Of the key's digest.
    std::optional<std::string> value;
  };

  PartitionReader() = default;
  PartitionReader(const PartitionReader&) = delete;
  PartitionReader& operator=(const PartitionReader&) = delete;
  virtual ~PartitionReader() = default;

  /// Gives each key that is there its value, and takes their sizes from `bytes_left`. Returns false, leaving
  /// reads undone, if that runs out.
  virtual Result<bool> get(std::span<KeyRead> reads, std::size_t& bytes_left) const = 0;
  virtual Result<bool> contains(std::string_view key, std::uint64_t position) const;

  /// Adds records until the page is full.
  virtual Result<Cursor> scan(std::uint64_t cursor, SearchPage& page) const = 0;

  /// Adds the records that match until the page is full. A form with no better way scans.
  virtual Result<Cursor> search(const Matcher& matcher, const ValueSyntax& syntax, std::uint64_t cursor,
                                SearchPage& page) const;
};

}  // namespace shoal
