// Whole `shoal push` commands on a new folder, whose one node runs inside the command.

#include <benchmark/benchmark.h>
#include <fmt/core.h>
#include <malloc.h>

#include <algorithm>
#include <filesystem>
#include <nlohmann/json.hpp>

#include "bench/cluster/input.hpp"
#include "bench/support/records.hpp"
#include "bench/support/scratch.hpp"

namespace shoal::bench {
namespace {

void expect_records(const std::string& folder, std::uint64_t records) {
  const auto shown = Command(shoal_on(folder, {"store", "show", store_name, "--json"})).finish();
  if (nlohmann::json::parse(shown.output).at("records") != records) abandon("the push lost records");
}

double push_seconds(const std::string& file) {
  const ScratchFolder scratch;
  const std::string folder = scratch.path() + "/node";
  const double seconds = Command(push_command(folder, file)).finish().seconds;
  expect_records(folder, record_count());
  return seconds;
}

/// SQLite's cache is raised from 2 MB to the 384 MiB that a push sorts in. The import is one transaction, and
/// like a push it is on disk when the command ends.
double import_seconds(const std::string& file, std::string_view table_option) {
  const ScratchFolder scratch;
  const auto sqlite = [&](Words statements) {
    statements.insert(statements.begin(), {"sqlite3", "-bail", "-init", "/dev/null", scratch.path() + "/db"});
    return Command(std::move(statements)).finish();
  };
  const auto imported =
      sqlite({"PRAGMA cache_size = -393216",
              fmt::format("CREATE TABLE records (k TEXT PRIMARY KEY, v TEXT) {}", table_option),
              fmt::format(".import --csv --skip 1 \"{}\" records", file)});
  if (sqlite({"SELECT count(*) FROM records"}).output != fmt::format("{}\n", record_count())) {
    abandon("the import lost records");
  }
  return imported.seconds;
}

/// Both read the same file from the page cache and write to the same disk, one after the other. Which of
/// SQLite's two table layouts is faster depends on the order of the keys, so the better one counts.
void push(benchmark::State& state, KeyOrder order) {
  const std::string& file = csv_file(order);
  for ([[maybe_unused]] auto iteration : state) {
    const double with_rowid = import_seconds(file, "");
    const double shoal = push_seconds(file);
    const double sqlite = std::min(with_rowid, import_seconds(file, "WITHOUT ROWID"));
    state.SetIterationTime(shoal);
    state.counters["shoal_s"] = shoal;
    state.counters["sqlite_s"] = sqlite;
    state.counters["ratio"] = sqlite / shoal;
  }
}

bool has_room(const std::string& folder, std::uint64_t records) {
  // Sorted runs, the build and the node's copy may all exist at once.
  constexpr std::uint64_t copies = 3;
  constexpr std::uint64_t index_and_header_bytes = 32;
  const std::uint64_t record_bytes = key_bytes + served_value(0).size() + index_and_header_bytes;
  return std::filesystem::space(folder).available > copies * records * record_bytes;
}

/// Resident memory bounds the heap from above: it also has code, stacks and mapped files. Input past the
/// usual size goes through a pipe, to spare the disk.
void push_memory(benchmark::State& state, std::uint64_t scale) {
  const ScratchFolder scratch;
  const std::string folder = scratch.path() + "/node";
  const std::uint64_t records = scale * record_count();
  if (!has_room(scratch.path(), records)) return state.SkipWithError("too little disk is free under TMPDIR");
  const bool is_piped = scale > 1;
  const Words words = push_command(folder, is_piped ? "-" : csv_file());
  // A child's peak starts at what this program holds.
  ::malloc_trim(0);
  for ([[maybe_unused]] auto iteration : state) {
    Command command(words);
    if (is_piped) stream_csv(records, [&](std::string_view piece) { command.feed(piece); });
    const Command::Outcome outcome = command.finish();
    state.SetIterationTime(outcome.seconds);
    state.counters["peak_mb"] = outcome.peak_mb;
  }
  expect_records(folder, records);
}

void once(benchmark::internal::Benchmark* benchmark) {
  benchmark->Iterations(1)->UseManualTime()->Unit(benchmark::kMillisecond);
}

BENCHMARK_CAPTURE(push, , KeyOrder::random)->Name("push/random")->Apply(once)->Repetitions(3);
BENCHMARK_CAPTURE(push, , KeyOrder::sorted)->Name("push/sorted")->Apply(once)->Repetitions(3);
BENCHMARK_CAPTURE(push_memory, , 1)->Name("memory/plain")->Apply(once);
BENCHMARK_CAPTURE(push_memory, , 10)->Name("memory/tenfold")->Apply(once);

}  // namespace
}  // namespace shoal::bench
