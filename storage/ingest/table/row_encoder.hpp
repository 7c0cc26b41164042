#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "storage/ingest/text/row_parser.hpp"

namespace shoal {

/// Writes rows as JSON objects on one line, with each cell as a string.
class RowEncoder {
 public:
  /// `names[i]` is given the cell at `positions[i]`.
  RowEncoder(const std::vector<std::string>& names, const std::vector<std::size_t>& positions);

  /// Lasts until the next call. Nothing if it would be past the limit on values.
  /// `overread_bytes` must follow each cell that is not empty, as they do those of a TableReader.
  std::optional<std::string_view> encode(Cells cells);

 private:
  struct Member {
    std::string opening;        ///< From the end of the cell before to the start of this one: `","name":"`.
    std::size_t opening_bytes;  ///< Without the `overread_bytes` that follow it.
    std::size_t position;
  };

  /// Measures the row exactly. False if it is past the limit.
  bool make_room(Cells cells);

  std::vector<Member> members_;
  std::size_t frame_bytes_ = 0;  ///< All but the cells.
  std::string object_;
};

}  // namespace shoal
