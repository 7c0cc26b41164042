#include <shoal/files.capnp.h>
#include <unistd.h>

#include <shoal/errors.hpp>
#include <shoal/json.hpp>
#include <shoal/tables.hpp>

#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/tables/result_printer.hpp"
#include "apps/shoal/target.hpp"

namespace shoal {
namespace {

constexpr std::uint64_t rows_between_checks = 1024;

Result<std::string> read_query(const Arguments& arguments) {
  if (arguments.has("file") == !arguments.operands.empty())
    return invalid("give one query, or --file.\nPut the whole query in quotes, as in shoal sql 'SELECT 1'.");
  if (arguments.has("file")) return read_sql_file(arguments.text("file"), tell_notice);
  const std::string& operand = arguments.operands.front();
  return operand == "-" ? read_sql_file(operand, tell_notice) : operand;
}

Result<std::unique_ptr<ResultPrinter>> choose_printer(const Arguments& arguments) {
  if (!arguments.has("format"))
    return ResultPrinter::make(arguments.has("json") ? "json" : isatty(STDOUT_FILENO) != 0 ? "table" : "csv");
  if (arguments.has("json") && arguments.text("format") != "json")
    return invalid("--json and --format {} ask for different things", arguments.text("format"));
  return ResultPrinter::make(arguments.text("format"));
}

/// From the call on, the first Ctrl-C makes it give false, which cancels the query at its node.
std::function<bool(const SqlStats&)> show_fetching() {
  return [job = show_cancellable_job()](const SqlStats& stats) {
    std::string detail = count_of(stats.fetches, "segment");
    if (stats.restoring != 0) detail += ", restoring " + count_of(stats.restoring, "object");
    return job.on_progress({"Fetching", stats.fetches, stats.requests, detail});
  };
}

Result<SqlStats> print_answer(const Arguments& arguments, Target& target, const std::string& query,
                              SqlOptions options) {
  SHOAL_LET(printer, choose_printer(arguments));
  bool is_wanted = true;
  bool has_begun = false;
  std::uint64_t rows = 0;
  options.on_columns = [&](const std::vector<SqlColumn>& columns) {
    has_begun = true;
    printer->begin(columns);
  };
  const auto visit = [&](const SqlRow& row) {
    printer->add(row);
    if (++rows % rows_between_checks == 0) is_wanted = flush_output() && !was_interrupted();
    return is_wanted;
  };
  SHOAL_LET(stats, target.with_client([&](const Client& client) {
    options.on_progress = [&, show = show_fetching()](const SqlStats& so_far) {
      is_wanted = (!has_begun || flush_output()) && show(so_far);
      return is_wanted;
    };
    return run_sql(client, query, visit, options);
  }));
  if (is_wanted) printer->end();
  if (!is_wanted && was_interrupted())
    return Error{ErrorCode::failed, "the query was cancelled", "cancelled"};
  return stats;
}

Result<SqlStats> save_answer(const Arguments& arguments, Target& target, const std::string& query,
                             SqlOptions options) {
  if (arguments.has("format"))
    return invalid("--format is for standard output. With --output, the extension chooses.");
  const std::string path = arguments.text("output");
  options.on_notice = tell_notice;
  SHOAL_LET(saved, target.with_client([&](const Client& client) {
    options.on_progress = show_fetching();
    return save_sql(client, query, path, options);
  }));
  if (arguments.has("json")) {
    print_reply(*Message<wire::SavedRows>::build([&](wire::SavedRows::Builder out) {
      out.setOutput(path);
      out.setRows(saved.rows);
    }));
  } else {
    print(fmt::format("Wrote {} to {}.\n", count_of(saved.rows, "row"), path));
  }
  return saved.stats;
}

Result<Exit> run_query(const Arguments& arguments, Target& target) {
  SHOAL_LET(query, read_query(arguments));
  SHOAL_LET(request, arguments.request<wire::Sql>([](wire::Sql::Builder /*out*/) {}));
  SHOAL_LET(options, read_sql_options(*request));
  target.may_be_empty();
  const auto start = std::chrono::steady_clock::now();
  SHOAL_LET(stats, arguments.has("output") ? save_answer(arguments, target, query, options)
                                           : print_answer(arguments, target, query, options));
  if (!arguments.has("stats")) return Exit::done;
  const auto counts = make_sql_reply(stats, std::chrono::steady_clock::now() - start);
  flush_output();
  std::fputs((to_json(*counts) + "\n").c_str(), stderr);
  return Exit::done;
}

}  // namespace

std::vector<Command> sql_commands() {
  return {
      {"sql",
       "[QUERY]",
       "Run a SELECT on stores and tables",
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
       run_query,
       {"Sql"}}};
}

}  // namespace shoal
