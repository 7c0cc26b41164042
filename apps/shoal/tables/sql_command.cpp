#include <unistd.h>

#include <csignal>

#include <shoal/errors.hpp>
#include "apps/shoal/console.hpp"
#include "apps/shoal/report.hpp"
#include "apps/shoal/tables/cold_commands.hpp"
#include "apps/shoal/tables/result_printer.hpp"
#include "apps/shoal/tables/typing_flags.hpp"
#include "apps/shoal/target.hpp"
#include "runtime/client/tables/query_batches.hpp"
#include "runtime/reports/row_lines.hpp"
#include "storage/arrow/output_file.hpp"
#include "storage/sql/bind/planner.hpp"
#include "storage/sql/mjoin/sql_query.hpp"

namespace shoal {
namespace {

constexpr std::uint64_t memory_bytes_min = 1'000'000;
constexpr std::uint64_t rows_between_checks = 1024;

std::atomic<int> caught_signal = 0;

/// The first Ctrl-C cancels the query at its node. A second ends the process at once.
void catch_interrupts() {
  struct sigaction action {};
  action.sa_handler = [](int number) { caught_signal = number; };
  action.sa_flags = SA_RESETHAND | SA_RESTART;
  for (const int number : {SIGINT, SIGTERM}) sigaction(number, &action, nullptr);
}

Result<std::string> read_query(const Arguments& arguments) {
  if (arguments.has("file") == !arguments.operands.empty())
    return invalid("give one query, or --file.\nPut the whole query in quotes, as in shoal sql 'SELECT 1'.");
  if (arguments.has("file")) return read_sql_file(arguments.text("file"));
  return arguments.operands.front() == "-" ? read_sql_file("-") : arguments.operands.front();
}

Result<SqlOptions> parse_options(const Arguments& arguments) {
  SqlOptions options;
  for (const auto& [flag, bytes] :
       {std::pair("cache", &options.cache_bytes), std::pair("memory", &options.memory_bytes),
        std::pair("spill", &options.spill_bytes)}) {
    SHOAL_LET(size, arguments.size(flag));
    *bytes = size.value_or(*bytes);
  }
  if (options.memory_bytes < memory_bytes_min) return invalid("--memory is at least 1MB");
  const std::string strategy = arguments.text("strategy");
  if (!strategy.empty() && strategy != "skipper" && strategy != "pull")
    return invalid("--strategy is skipper or pull, not {}", quote(strategy));
  if (strategy == "pull") options.strategy = SqlOptions::Strategy::pull;
  return options;
}

Result<std::unique_ptr<ResultPrinter>> choose_printer(const Arguments& arguments) {
  if (!arguments.has("format"))
    return ResultPrinter::make(arguments.has("json") ? "json" : isatty(STDOUT_FILENO) != 0 ? "table" : "csv");
  if (arguments.has("json") && arguments.text("format") != "json")
    return invalid("--json and --format {} ask for different things", arguments.text("format"));
  return ResultPrinter::make(arguments.text("format"));
}

void print_stats(const SqlStats& stats, std::chrono::duration<double> time) {
  flush_output();
  std::fputs((Json::object(stats_fields(stats, time)).text() + "\n").c_str(), stderr);
}

void show_fetching(const SqlStats& stats) {
  show_progress("Fetching", stats.fetches, stats.requests,
                count_of(stats.fetches, "segment") +
                    (stats.restoring == 0 ? "" : ", restoring " + count_of(stats.restoring, "object")));
}

bool has_cluster(const Target& target) {
  return target.folder() == nullptr || target.folder()->exists();
}

Result<SqlStats> print_result(Target& target, const std::string& query, SqlOptions options,
                              ResultPrinter& printer) {
  bool is_wanted = true;
  bool has_begun = false;
  std::uint64_t rows = 0;
  options.on_columns = [&](const std::vector<SqlColumn>& columns) {
    has_begun = true;
    printer.begin(columns);
  };
  options.on_progress = [&](const SqlStats& stats) {
    is_wanted = (!has_begun || flush_output()) && caught_signal == 0;
    show_fetching(stats);
    return is_wanted;
  };
  const auto visit = [&](const SqlRow& row) {
    printer.add(row);
    if (++rows % rows_between_checks == 0) is_wanted = flush_output() && caught_signal == 0;
    return is_wanted;
  };
  SHOAL_LET(stats, target.run([&](Session& session) {
    catch_interrupts();
    return run_sql(Session::as_client({std::shared_ptr<Session>(), &session}), query, visit, options);
  }));
  if (is_wanted) printer.end();
  if (!is_wanted && caught_signal != 0) return Error{ErrorCode::failed, "the query was cancelled"};
  return stats;
}

/// With no cluster there are no tables, so the query is either an error or needs no node.
Result<NextRows> start_alone(Target& target, const std::string& sql, const SqlOptions& options) {
  SHOAL_TRY(target.describe());
  const auto refuse = [&](const std::string& name) -> Result<ColdTablePointer> {
    return invalid(
        "there is no table {}, and no cluster in {}.\n`shoal archive` makes both; --dir or --connect names "
        "another cluster.",
        quote(name), target.folder()->path());
  };
  const auto now = std::chrono::duration_cast<std::chrono::microseconds>(
      std::chrono::system_clock::now().time_since_epoch());
  const QueryLimits limits{options.cache_bytes, options.memory_bytes, options.spill_bytes};
  SHOAL_LET(plan, plan_query(sql, refuse, now.count(), limits));
  SHOAL_LET(query, SqlQuery::start(std::move(plan), limits, FetchStrategy::skipper));
  PolledRows heading;
  const std::vector<SqlType> types = query->types();
  for (std::size_t index = 0; index < types.size(); ++index)
    SHOAL_TRY(heading.add_column(query->names()[index], types[index], {}));
  return NextRows([query = std::shared_ptr(std::move(query)), heading,
                   is_first = true]() mutable -> Result<std::optional<PolledRows>> {
    if (std::exchange(is_first, false)) return std::optional(heading);
    if (!query->has_rows()) return std::optional<PolledRows>();
    SHOAL_LET(rows, query->take_rows());
    return std::optional(PolledRows{heading.columns, heading.fields, *std::move(rows)});
  });
}

Result<SqlStats> print_result_alone(Target& target, const std::string& sql, const SqlOptions& options,
                                    ResultPrinter& printer) {
  SHOAL_LET(next_rows, start_alone(target, sql, options));
  for (bool is_first = true;; is_first = false) {
    SHOAL_LET(polled, next_rows());
    if (!polled) break;
    if (is_first) printer.begin(polled->columns);
    visit_rows(polled->rows, [&](const SqlRow& row) {
      printer.add(row);
      return true;
    });
  }
  printer.end();
  return SqlStats();
}

Result<SqlStats> print_answer(const Arguments& arguments, Target& target, const std::string& query,
                              const SqlOptions& options) {
  SHOAL_LET(printer, choose_printer(arguments));
  return has_cluster(target) ? print_result(target, query, options, *printer)
                             : print_result_alone(target, query, options, *printer);
}

Result<> save_rows(const Arguments& arguments, NextRows next_rows) {
  const std::string path = arguments.text("output");
  SHOAL_LET(batches,
            open_query_batches(std::move(next_rows), {}, [](const std::string& notice) { tell(notice); }));
  SHOAL_LET(rows, write_output_file(*batches, path));
  if (arguments.has("json")) {
    print_json(Json::object({{"output", path}, {"rows", rows}}));
  } else {
    print(fmt::format("Wrote {} to {}.\n", count_of(rows, "row"), path));
  }
  return {};
}

Result<SqlStats> save_answer(const Arguments& arguments, Target& target, const std::string& query,
                             SqlOptions options) {
  if (arguments.has("format"))
    return invalid("--format is for standard output. With --output, the extension chooses.");
  SHOAL_TRY(check_output_file(arguments.text("output")));
  if (!has_cluster(target)) {
    SHOAL_LET(next_rows, start_alone(target, query, options));
    SHOAL_TRY(save_rows(arguments, std::move(next_rows)));
    return SqlStats();
  }
  options.on_progress = [](const SqlStats& stats) {
    show_fetching(stats);
    return caught_signal == 0;
  };
  return target.run([&](Session& session) -> Result<SqlStats> {
    catch_interrupts();
    SHOAL_LET(opened,
              QueryResult::open(Session::as_client({std::shared_ptr<Session>(), &session}), query, options));
    const std::shared_ptr result = std::move(opened);
    SHOAL_TRY(save_rows(arguments, whole_result(result)));
    return result->stats();
  });
}

Result<Exit> run_query(const Arguments& arguments, Target& target) {
  SHOAL_LET(query, read_query(arguments));
  SHOAL_LET(options, parse_options(arguments));
  const auto start = std::chrono::steady_clock::now();
  SHOAL_LET(stats, arguments.has("output") ? save_answer(arguments, target, query, options)
                                           : print_answer(arguments, target, query, options));
  if (arguments.has("stats")) print_stats(stats, std::chrono::steady_clock::now() - start);
  return Exit::done;
}

}  // namespace

std::vector<Command> sql_commands() {
  return {
      {"sql",
       "[QUERY]",
       "Run a SELECT on tables",
       "shoal sql 'SELECT \"Organization Name\", count(*) FROM vendors GROUP BY 1 ORDER BY 2 DESC LIMIT 5'\n"
       "shoal sql 'SELECT * FROM vendors' --output vendors.parquet",
       {{"file", "FILE", "Read the query from a file, or - for standard input"},
        {"format", "table|csv|json", "By default a table on a terminal, and CSV elsewhere"},
        {"output", "FILE", "Write the result to a .parquet, .arrow, .csv or .jsonl file"},
        {"cache", "SIZE", "Memory for segments that wait for their partners; by default 1GiB"},
        {"memory", "SIZE", "Memory for hash tables, groups and sorts; by default 512MiB"},
        {"spill", "SIZE", "Local disk for what fits in neither; by default 64GiB, and 0 for none"},
        {"strategy", "skipper|pull", "Ask for all segments at once, the default, or one at a time"},
        {"stats", "", "End standard error with a line of JSON that counts the work"}},
       run_query}};
}

}  // namespace shoal
