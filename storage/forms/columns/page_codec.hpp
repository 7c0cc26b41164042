#pragma once

#include <shoal/result.hpp>

#include "storage/forms/columns/column.hpp"

namespace shoal {

// A page is the stored form of some rows of one column. docs/internals/table-format.md describes it.

enum class PageCompression { none, zstd };

/// Adds a page to the end of `out`.
void encode_page(const Column& column, PageCompression compression, std::string& out);

/// Takes the page that `bytes` start with.
Result<std::string_view> take_page(std::string_view& bytes);

/// Any bytes are safe: those that are no page of that type and that many rows are `damaged`.
Result<Column> decode_page(std::string_view page, SqlType type, std::size_t rows);

/// A batch with its columns' types and ids, for files that last no longer than the process.
std::string encode_batch(const RowBatch& batch);
Result<RowBatch> decode_batch(std::string_view bytes);

}  // namespace shoal
