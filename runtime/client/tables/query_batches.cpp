#include "runtime/client/tables/query_batches.hpp"

#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/forms/columns/arrow_columns.hpp"
#include "storage/schemas/column_names.hpp"

namespace shoal {
namespace {

Result<std::optional<PolledRows>> next_of_whole(QueryResult& result) {
  auto polled = result.next();
  if (polled && !*polled && !result.is_complete()) return query_cancelled();
  return polled;
}

class QueryBatches final : public ArrowSource {
 public:
  QueryBatches(ArrowField schema, RowBatch first, std::shared_ptr<QueryResult> result)
      : schema_(std::move(schema)), waiting_(std::move(first)), result_(std::move(result)) {}

  const ArrowField& schema() const override { return schema_; }

  Result<std::optional<ArrowBatch>> next() override {
    if (failure_) return *failure_;
    auto batch = fetch();
    if (batch) return batch;
    result_ = nullptr;
    return failure_.emplace(batch.error());
  }

 private:
  Result<std::optional<ArrowBatch>> fetch() {
    RowBatch rows = std::exchange(waiting_, {});
    while (rows.rows == 0) {
      SHOAL_LET(polled, next_of_whole(*result_));
      if (!polled) return std::optional<ArrowBatch>();
      rows = std::move(polled->rows);
    }
    ArrowBatch batch{.rows = rows.rows, .origin = "the result", .first_row = rows_given_ + 1};
    for (std::size_t index = 0; index < rows.columns.size(); ++index) {
      SHOAL_LET(array, export_column(rows.columns[index], schema_.children[index]));
      batch.columns.push_back(std::move(array));
    }
    rows_given_ += rows.rows;
    return std::optional(std::move(batch));
  }

  ArrowField schema_;
  RowBatch waiting_;
  std::shared_ptr<QueryResult> result_;
  std::uint64_t rows_given_ = 0;
  std::optional<Error> failure_;
};

}  // namespace

Result<std::unique_ptr<ArrowSource>> open_query_batches(std::shared_ptr<QueryResult> result,
                                                        const SqlOptions& options) {
  SHOAL_LET(first, next_of_whole(*result));
  PolledRows& polled = first.value();
  if (options.on_columns) options.on_columns(polled.columns);
  std::vector<std::string> names(polled.columns.size());
  std::ranges::transform(polled.columns, names.begin(), &SqlColumn::name);
  names = make_names_distinct(std::move(names), [&](const std::string& notice) {
    if (options.on_notice) options.on_notice(notice);
  });
  ArrowField schema{.format = "+s", .is_nullable = false, .children = std::move(polled.fields)};
  for (std::size_t index = 0; index < names.size(); ++index) schema.children[index].name = names[index];
  return std::unique_ptr<ArrowSource>(
      std::make_unique<QueryBatches>(std::move(schema), std::move(polled.rows), std::move(result)));
}

}  // namespace shoal
