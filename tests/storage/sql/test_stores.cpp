#include "tests/storage/sql/test_stores.hpp"

#include <algorithm>
#include <shoal/errors.hpp>

#include "storage/sql/expr/evaluate.hpp"
#include "storage/sql/plan/expr_codec.hpp"

namespace shoal::testing {
namespace {

RowBatch rows_on_path(const TestStore& store, const StoreScan& scan, const RowBatch& page) {
  RowBatch chosen{page.rows};
  for (const TableColumn& column : scan.columns) {
    const auto& all = store.queried->columns;
    const auto place = std::ranges::find(all, column.name, &TableColumn::name) - all.begin();
    const ColumnId id = chosen.columns.size();
    chosen.columns.emplace_back(page.column(place)).id = id;
  }
  RowNumbers found;
  for (std::uint32_t row = 0; row < page.rows; ++row) {
    if (scan.path == StorePath::lookup && !std::ranges::binary_search(scan.keys, page.column(0).at(row).text))
      continue;
    if (scan.path == StorePath::search &&
        chosen.column(scan.search_column).at(row).text.find(scan.search_text) == std::string_view::npos)
      continue;
    found.push_back(row);
  }
  return chosen.gather(found);
}

}  // namespace

Result<std::vector<StoreArrival>> TestStore::answer(const StoreRequest& request,
                                                    std::mt19937_64& random) const {
  const StoreScan& scan = request.relation->scan;
  std::map<ColumnId, SqlType> types;
  for (const TableColumn& column : scan.columns) types.emplace(types.size(), column.type);
  SHOAL_LET(filters, decode_filters(encode_filters(scan.filters), types));
  std::vector<StoreArrival> arrivals;
  std::uint64_t given = 0;
  for (const RowBatch& page : pages) {
    if (request.rows_max != 0 && given >= request.rows_max) break;
    SHOAL_LET(rows, filter_batch(rows_on_path(*this, scan, page), filters, scan.kept));
    given += rows.rows;
    if (rows.rows != 0) arrivals.push_back({request.id, {{rows.rows, [kept = rows] { return kept; }}}});
  }
  std::ranges::shuffle(arrivals, random);
  if (arrivals.empty() || random() % 2 == 0) arrivals.push_back({request.id});
  arrivals.back().is_last = true;
  return arrivals;
}

}  // namespace shoal::testing
