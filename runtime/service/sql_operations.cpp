#include "runtime/service/sql_operations.hpp"

#include <shoal/errors.hpp>
#include <shoal/tables.hpp>
#include <shoal/text.hpp>

#include "actors/kit/lists.hpp"
#include "runtime/client/tables/query_result.hpp"

namespace shoal {
namespace {

static_assert(static_cast<int>(wire::Sql::Column::Type::TEXT) == static_cast<int>(SqlColumn::Type::text),
              "the two lists are in the same order");

/// Gathers rows into pages. A node sends them compressed, so a batch can make much more text than it took.
class SqlPages {
 public:
  SqlPages(const JobObserver& observer, std::vector<SqlColumn> columns)
      : observer_(observer), columns_(std::move(columns)) {}

  // Each is false once the pages are not wanted.

  bool add(const SqlRow& row) {
    for (const auto& value : row) {
      texts_ += value.value_or("");
      cells_.push_back({texts_.size(), !value});
    }
    ++rows_;
    return bytes() < page_bytes || send();
  }

  bool send() {
    if (rows_ == 0 && !is_first_) return true;
    const auto page = Message<wire::Sql::Page>::build([&](auto out) { write(out); }, 2 * bytes());
    is_first_ = false;
    rows_ = 0;
    texts_.clear();
    cells_.clear();
    return observer_.on_page(*page);
  }

 private:
  static constexpr std::size_t page_bytes = 512 << 10;

  struct Cell {
    std::size_t end;
    bool is_null;
  };

  /// About as many as the page will have.
  std::size_t bytes() const { return texts_.size() + 16 * cells_.size() + 32 * rows_; }

  void write(wire::Sql::Page::Builder out) const {
    if (is_first_) fill_list(out.initColumns(columns_.size()), columns_, write_column);
    auto cell = cells_.begin();
    std::size_t start = 0;
    for (auto row : out.initRows(rows_)) {
      auto values = row.initValues(columns_.size());
      auto nulls = row.initNulls(columns_.size());
      for (unsigned index = 0; index < columns_.size(); ++index, ++cell) {
        const std::size_t size = cell->end - start;
        start += texts_.copy(values.init(index, size).begin(), size, start);
        nulls.set(index, cell->is_null);
      }
    }
  }

  static void write_column(wire::Sql::Column::Builder out, const SqlColumn& column) {
    out.setName(column.name);
    out.setType(static_cast<wire::Sql::Column::Type>(column.type));
    out.setIsJson(column.is_json);
  }

  const JobObserver& observer_;
  std::vector<SqlColumn> columns_;
  bool is_first_ = true;
  std::size_t rows_ = 0;
  std::string texts_;
  std::vector<Cell> cells_;
};

/// The patterns of the tables that the caller may read. None means all.
Result<std::vector<std::string>> readable_tables(const Token* token) {
  std::vector<std::string> patterns;
  if (token == nullptr) return patterns;
  if (token->grants.empty()) return Error{ErrorCode::forbidden, "the token has no right to any table"};
  patterns.reserve(token->grants.size());
  for (const Token::Grant& grant : token->grants) patterns.push_back(grant.pattern);
  return patterns;
}

}  // namespace

Answer<wire::Sql> serve_sql(OperationContext& context, const Message<wire::Sql>& request) {
  const auto start = std::chrono::steady_clock::now();
  SHOAL_LET(readable, readable_tables(context.token()));
  SHOAL_LET(options, read_sql_options(*request));
  const JobObserver& observer = context.observer();
  options.on_progress = [&](const SqlStats& stats) {
    const std::string detail = format_count(stats.fetches) + " segments";
    return observer.on_progress({"Fetching", stats.fetches, stats.requests, detail}) &&
           context.check_wanted();
  };
  SHOAL_LET(result, QueryResult::open(context.client(), as_view(request->getQuery()), options, readable));
  std::optional<SqlPages> pages;
  while (!result->is_complete()) {
    SHOAL_LET(polled, result->next());
    if (polled && !pages) pages.emplace(observer, polled->columns);
    const bool is_wanted = polled &&
                           visit_rows(polled->rows, [&](const SqlRow& row) { return pages->add(row); }) &&
                           pages->send();
    if (is_wanted) continue;
    SHOAL_TRY(context.check_wanted());
    return query_cancelled();
  }
  return make_sql_reply(result->stats(), std::chrono::steady_clock::now() - start);
}

}  // namespace shoal
