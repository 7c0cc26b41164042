#pragma once

#include "storage/forms/columns/records/columns_chunk.hpp"
#include "storage/forms/columns/records/record_page.hpp"
#include "storage/forms/lookup/partition.hpp"

namespace shoal {

/// One partition in the columns form: pages of records. It holds no file descriptors. A damaged page fails
/// only the reads that need it.
class ColumnsPartition final : public PartitionReader {
 public:
  /// Reads the index files that are named with `replica`, and maps the data files. Fails with `damaged` if
  /// they are not the manifest's. A lenient opening asks nothing of the data files.
  static Result<std::shared_ptr<const ColumnsPartition>> open(const std::string& folder,
                                                              const Manifest& manifest,
                                                              std::uint32_t partition, std::uint32_t replica,
                                                              Opening opening = Opening::strict);

  Result<bool> get(std::span<KeyRead> reads, std::size_t& bytes_left) const override;
  Result<bool> contains(std::string_view key, std::uint64_t position) const override;
  Result<Cursor> scan(std::uint64_t cursor, SearchPage& page) const override;
  Result<Cursor> search(const Matcher& matcher, const ValueSyntax& syntax, std::uint64_t cursor,
                        SearchPage& page) const override;

  /// Those that visit_fields() gives under FieldRule::members, of the values as they are stored.
  const FieldNames& names() const { return names_; }

  /// Pages are numbered in the order of a scan, alike on every replica.
  std::size_t pages() const { return pages_.size(); }
  std::size_t page_rows(std::size_t number) const { return pages_.at(number).entry.rows; }
  Result<RecordPage> page(std::size_t number) const;
  /// The cursor from which scan() starts at a row of a page.
  static std::uint64_t cursor_at(std::size_t page, std::size_t row = 0) { return page * page_rows_max + row; }

 private:
  struct Place {
    std::shared_ptr<const ColumnsData> data;
    PageEntry entry;
  };

  ColumnsPartition() = default;

  /// The only page that can hold the key, if any can.
  std::optional<std::size_t> page_of(std::string_view key, std::uint64_t position) const;
  /// A search with a `matcher`, which sees the members of JSON objects, and a scan without one.
  Result<Cursor> page_through(const Matcher* matcher, std::uint64_t cursor, SearchPage& found) const;

  std::vector<Place> pages_;
  FieldNames names_;
};

}  // namespace shoal
