#pragma once

#include <optional>

#include "storage/rows/row_selection.hpp"

namespace shoal {

// Up to `page_rows_max` rows, as a replica sends them to a query. They are never stored.

struct EncodedRows {
  std::uint32_t rows = 0;
  std::string bytes;
};

/// Takes the kept columns, in the order of their ids.
class BatchEncoder {
 public:
  /// The rows are those at `picks` in a page of `page_rows`, or all of them if `picks` is null. They must
  /// outlive the encoder.
  explicit BatchEncoder(std::size_t page_rows, const RowNumbers* picks = nullptr);

  /// It has only the picked rows.
  void add(const Column& column);
  /// A page from encode_page() that has every row, so that a stored one is passed on as it is. With a
  /// `scale` it holds integers, as for unscale().
  void add_page(std::string_view page, std::optional<std::uint8_t> scale = std::nullopt);

  EncodedRows finish() { return std::move(encoded_); }

 private:
  std::size_t page_rows_;
  const RowNumbers* unsent_picks_;
  EncodedRows encoded_;
};

/// The selection's kept columns, with their ids. Any bytes are safe: those that are malformed are `damaged`.
Result<RowBatch> decode_rows(std::string_view bytes, const RowSelection& selection);

}  // namespace shoal
