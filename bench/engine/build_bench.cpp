#include <benchmark/benchmark.h>
#include <malloc.h>
#include <unistd.h>

#include <array>
#include <cstdlib>

#include "bench/support/records.hpp"
#include "bench/support/scratch.hpp"
#include "storage/base/file.hpp"
#include "storage/build/builder.hpp"
#include "storage/forms/lookup/format.hpp"

namespace shoal::bench {
namespace {

/// How far the process's resident memory rises. A build maps no files, so that is its heap and stacks.
class MemoryWatch {
 public:
  MemoryWatch() {
    ::malloc_trim(0);
    constexpr std::string_view reset_peak = "5";
    const File control = must(File::open("/proc/self/clear_refs", File::Mode::update));
    if (::write(control.descriptor(), reset_peak.data(), reset_peak.size()) < 0)
      abandon("cannot reset the peak");
    start_mb_ = peak_mb();
  }

  double rise_mb() const { return peak_mb() - start_mb_; }

 private:
  static double peak_mb() {
    constexpr std::string_view label = "VmHWM:";
    std::array<char, 8192> text{};
    must(must(File::open("/proc/self/status", File::Mode::read)).read_at(0, {text.data(), text.size() - 1}));
    const std::size_t found = std::string_view(text.data()).find(label);
    if (found == std::string_view::npos) abandon("the kernel does not report peak memory");
    return std::strtod(&text[found + label.size()], nullptr) * 1024 / 1e6;
  }

  double start_mb_;
};

/// Generated records, each changed by a function.
class ChangedRecords : public GeneratedRecords {
 public:
  ChangedRecords(std::uint64_t count, std::function<void(Record&)> change)
      : GeneratedRecords(count), change_(std::move(change)) {}

  Result<bool> next(Record& record) override {
    const bool more = must(GeneratedRecords::next(record));
    if (more) change_(record);
    return more;
  }

 private:
  std::function<void(Record&)> change_;
};

/// Builds as a push does, leaving the sync to the node that receives the files.
void measure(benchmark::State& state, RecordSource& source, BuildOptions options) {
  options.durable = false;
  const ScratchFolder folder;
  const MemoryWatch memory;
  for ([[maybe_unused]] auto iteration : state) {
    const BuildReport report = must(build_chunks(source, folder.path(), options));
    state.SetItemsProcessed(report.manifest.records() + report.duplicates);
    state.counters["stored_mb"] = static_cast<double>(report.manifest.bytes()) / 1e6;
  }
  state.counters["peak_mb"] = memory.rise_mb();
}

void generated(benchmark::State& state, std::uint64_t scale, BuildOptions options) {
  GeneratedRecords records(scale * record_count());
  measure(state, records, options);
}

void one_key(benchmark::State& state) {
  ChangedRecords records(record_count(), [](Record& record) { record.key = "key"; });
  measure(state, records, {.on_duplicate = DuplicatePolicy::keep_last});
}

/// Random bytes need the most room to compress.
void largest_values(benchmark::State& state) {
  std::string value(value_bytes_max, '\0');
  for (std::size_t i = 0; i < value.size(); ++i) value[i] = static_cast<char>(scramble(i));
  ChangedRecords records(12, [&](Record& record) { record.value = value; });
  measure(state, records, {.compress = true, .threads = 8});
}

void once(benchmark::internal::Benchmark* benchmark) {
  benchmark->Iterations(1)->UseRealTime()->MeasureProcessCPUTime()->Unit(benchmark::kMillisecond);
}

BENCHMARK_CAPTURE(generated, , 1, {})->Name("build/plain")->Apply(once)->Repetitions(3);
BENCHMARK_CAPTURE(generated, , 10, {})->Name("build/tenfold")->Apply(once);
BENCHMARK_CAPTURE(generated, , 1, {.compress = true})->Name("build/zstd")->Apply(once);
BENCHMARK_CAPTURE(generated, , 1, {.partitions = 1})->Name("build/one_partition")->Apply(once);
BENCHMARK_CAPTURE(generated, , 1, {.partitions = partitions_max})->Name("build/most_partitions")->Apply(once);
BENCHMARK_CAPTURE(generated, , 1, {.threads = 64})->Name("build/many_threads")->Apply(once);
BENCHMARK(one_key)->Name("build/one_key")->Apply(once);
BENCHMARK(largest_values)->Name("build/largest_values")->Apply(once);

}  // namespace
}  // namespace shoal::bench
