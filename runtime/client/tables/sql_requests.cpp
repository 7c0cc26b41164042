// The forms that a query and its counts have outside run_sql().

#include <cmath>
#include <shoal/errors.hpp>
#include <shoal/tables.hpp>

#include "storage/ingest/bytes/input_files.hpp"
#include "storage/ingest/text/decoder.hpp"
#include "storage/sql/bind/planner.hpp"

namespace shoal {

Result<std::string> read_sql_file(const std::string& path,
                                  const std::function<void(const std::string&)>& on_notice) {
  const InputFile file{path};
  SHOAL_LET(stored, open_input_file(file, [](std::size_t) {}));
  auto text = decode_text(std::move(stored), "", [&](const std::string& notice) {
    if (on_notice) on_notice(file.name() + ": " + notice);
  });
  const auto start = text ? text->peek(sql_bytes_max + 1) : text.error();
  if (!start) return start.error().at(file.name());
  if (start->size() > sql_bytes_max)
    return make_error(ErrorCode::too_large, "{}: the SQL is past the limit of {} MiB", file.name(),
                      sql_bytes_max >> 20);
  return std::string(*start);
}

Result<SqlOptions> read_sql_options(wire::Sql::Reader request) {
  constexpr std::uint64_t memory_bytes_min = 1'000'000;
  if (request.getMemory() < memory_bytes_min) return invalid("`memory` is at least 1MB");
  SqlOptions options{request.getCache(), request.getMemory(), request.getSpill()};
  switch (request.getStrategy()) {
    case wire::Sql::Strategy::SKIPPER:
      return options;
    case wire::Sql::Strategy::PULL:
      options.strategy = SqlOptions::Strategy::pull;
      return options;
  }
  return invalid("`strategy` is skipper or pull");
}

Message<wire::Sql::Reply> make_sql_reply(const SqlStats& stats, std::chrono::duration<double> time) {
  return Message<wire::Sql::Reply>::build([&](wire::Sql::Reply::Builder out) {
    out.setSegments(stats.segments);
    out.setFetches(stats.fetches);
    out.setGroupSwitches(stats.group_switches);
    out.setSubplansPruned(stats.subplans_pruned);
    out.setPeakCacheBytes(stats.peak_cache_bytes);
    out.setSeconds(std::round(time.count() * 1e4) / 1e4);
    out.setRequests(stats.requests);
    out.setRestoring(stats.restoring);
  });
}

}  // namespace shoal
