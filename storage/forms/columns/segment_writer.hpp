#pragma once

#include "storage/forms/columns/cold_table.hpp"
#include "storage/forms/columns/column.hpp"

namespace shoal {

/// Makes one segment's object, and its entry for the manifest.
class TableSegmentWriter {
 public:
  struct Finished {
    TableSegment segment;  ///< Lacks its object's name and group.
    std::string bytes;
  };

  /// An object that is queried in place needs only its statistics.
  enum class Output { pages, statistics };

  explicit TableSegmentWriter(std::size_t columns, Output output = Output::pages);

  /// Adds at most `page_rows_max` rows, with the table's columns in order.
  void add_page(const RowBatch& page);
  Finished finish();

 private:
  Output output_;
  TableSegment segment_;
  std::vector<std::string> pages_;  ///< For each column.
  std::vector<Column> bounds_;      ///< For each column: the least and greatest so far, or no rows.
};

}  // namespace shoal
