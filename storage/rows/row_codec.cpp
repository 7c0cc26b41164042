#include "storage/rows/row_codec.hpp"

#include <algorithm>
#include <shoal/errors.hpp>

#include "storage/base/varint.hpp"
#include "storage/forms/columns/page_codec.hpp"
#include "storage/rows/scaled_integers.hpp"

namespace shoal {
namespace {

// The bytes are the count of rows and that of the page that they were picked from. Each column follows, as
// a ColumnSource, a scale if it has one, and a page. The first that has every row of the page is preceded by
// the picks, a bit for each, unless all were picked.

enum class ColumnSource : std::uint8_t { picked_rows, page, scaled_page };

Error malformed_rows() {
  return {ErrorCode::damaged, "a replica's rows are malformed"};
}

class BatchDecoder {
 public:
  explicit BatchDecoder(std::string_view bytes) : in_(bytes), rows_(in_.varint()), page_rows_(in_.varint()) {}

  Result<RowBatch> run(const RowSelection& selection) {
    if (rows_ > page_rows_ || page_rows_ > page_rows_max) return malformed_rows();
    RowBatch batch{rows_};
    batch.columns.reserve(selection.kept.size());
    for (const ColumnId id : selection.kept) {
      SHOAL_LET(column, take_column(selection.columns.at(id).type));
      column.id = id;
      batch.columns.push_back(std::move(column));
    }
    if (!in_.finished()) return malformed_rows();
    return batch;
  }

 private:
  Result<Column> take_column(SqlType type) {
    const std::uint64_t source = in_.varint();
    if (source == static_cast<std::uint64_t>(ColumnSource::picked_rows))
      return decode_page(in_.bytes(in_.varint()), type, rows_);
    const bool is_scaled = source == static_cast<std::uint64_t>(ColumnSource::scaled_page);
    const std::uint64_t scale = is_scaled ? in_.varint() : 0;
    if (is_scaled ? scale > scale_max || !can_unscale(scale, type)
                  : source != static_cast<std::uint64_t>(ColumnSource::page))
      return malformed_rows();
    if (rows_ < page_rows_ && !picks_) SHOAL_TRY(take_picks());
    SHOAL_LET(column, decode_page(in_.bytes(in_.varint()), is_scaled ? integer_type : type, page_rows_));
    if (picks_) column = column.gather(*picks_);
    return is_scaled ? unscale(std::move(column), scale, type) : std::move(column);
  }

  Result<> take_picks() {
    const std::string_view bits = in_.bytes((page_rows_ + 7) / 8);
    if (!in_.ok()) return malformed_rows();
    RowNumbers& picks = picks_.emplace(page_rows_);
    std::size_t count = 0;
    for (std::uint32_t row = 0; row < page_rows_; ++row) {
      picks[count] = row;
      count += (static_cast<unsigned char>(bits[row / 8]) >> (row % 8)) & 1U;
    }
    picks.resize(count);
    if (count != rows_) return malformed_rows();
    return {};
  }

  FieldReader in_;
  std::uint64_t rows_;
  std::uint64_t page_rows_;
  std::optional<RowNumbers> picks_;
};

}  // namespace

BatchEncoder::BatchEncoder(std::size_t page_rows, const RowNumbers* picks)
    : page_rows_(page_rows), unsent_picks_(picks != nullptr && picks->size() < page_rows ? picks : nullptr) {
  encoded_.rows = picks != nullptr ? picks->size() : page_rows;
  put_varint(encoded_.bytes, encoded_.rows);
  put_varint(encoded_.bytes, page_rows);
}

void BatchEncoder::add(const Column& column) {
  std::string page;
  encode_page(column, PageCompression::none, page);
  put_varint(encoded_.bytes, static_cast<std::uint64_t>(ColumnSource::picked_rows));
  put_varint(encoded_.bytes, page.size());
  encoded_.bytes += page;
}

void BatchEncoder::add_page(std::string_view page, std::optional<std::uint8_t> scale) {
  std::string& out = encoded_.bytes;
  put_varint(out, static_cast<std::uint64_t>(scale ? ColumnSource::scaled_page : ColumnSource::page));
  if (scale) put_varint(out, *scale);
  if (unsent_picks_ != nullptr) {
    const std::size_t start = out.size();
    out.resize(start + (page_rows_ + 7) / 8);
    for (const std::uint32_t row : *unsent_picks_)
      out[start + row / 8] = static_cast<char>(out[start + row / 8] | 1 << (row % 8));
    unsent_picks_ = nullptr;
  }
  put_varint(out, page.size());
  out += page;
}

Result<RowBatch> decode_rows(std::string_view bytes, const RowSelection& selection) {
  return BatchDecoder(bytes).run(selection);
}

}  // namespace shoal
