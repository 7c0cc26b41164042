// A store's size and speed at each sample rate, with no cluster around it.

#include <benchmark/benchmark.h>
#include <fmt/core.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <map>

#include "bench/succinct/fts_table.hpp"
#include "bench/support/scratch.hpp"
#include "storage/build/builder.hpp"
#include "storage/forms/search/sample_rate.hpp"
#include "storage/forms/search/segments/searchable_partition.hpp"
#include "storage/forms/search/segments/segment.hpp"
#include "storage/ingest/file_reader.hpp"

namespace shoal::bench {
namespace {

struct OpenStore {
  explicit OpenStore(const Input& input) {
    const std::string folder = new_folder();
    const auto source = must(open_records({input.path}, input.reading));
    const BuildOptions options{
        .partitions = 8, .on_duplicate = DuplicatePolicy::keep_last, .layout = BuildLayout::records};
    const Manifest manifest = must(build_chunks(*source, folder, options)).manifest;
    manifest_bytes = encode_manifest(manifest).size();
    for (std::uint32_t i = 0; i < options.partitions; ++i)
      partitions.push_back(must(SearchablePartition::open(folder, manifest, i, 0)));
  }

  std::uint64_t search(const std::string& text) const {
    const Matcher matcher = must(Matcher::compile({text}));
    std::uint64_t matches = 0;
    for (const auto& partition : partitions) {
      for (SearchablePartition::Cursor cursor = 0; cursor;) {
        SearchPage page;
        cursor = must(partition->search(matcher, *cursor, page));
        matches += page.records.size();
      }
    }
    return matches;
  }

  std::uint64_t manifest_bytes = 0;
  std::vector<std::shared_ptr<const SearchablePartition>> partitions;
};

const OpenStore& store_of(const Input& input) {
  static std::map<std::string, OpenStore> stores;
  return stores.try_emplace(input.name, input).first->second;
}

void store(benchmark::State& state, const char* name) {
  const Input& input = input_named(name);
  const OpenStore& opened = store_of(input);
  std::uint64_t bytes = opened.manifest_bytes;
  for (const auto& partition : opened.partitions) {
    must(partition->segments().set_sample_rate(state.range(0)));
    bytes += partition->segments().bytes();
  }
  const std::vector<std::string>& texts = input.search_texts();
  std::uint64_t matches = 0;
  while (state.KeepRunningBatch(texts.size())) {
    for (const std::string& text : texts) matches += opened.search(text);
  }
  state.SetItemsProcessed(state.iterations());
  state.counters["size"] = static_cast<double>(bytes) / input.bytes.size();
  state.counters["matches"] = static_cast<double>(matches) / state.iterations();
}

/// Has the kernel drop a shard's mapped pages, as it would if memory were short.
void evict(const SearchablePartition& partition) {
  for (const auto& segment : partition.segments().all) {
    const SectionFile& file = segment->index().file();
    const char* const first = file.sections().front().data();
    ::madvise(const_cast<char*>(first) - reinterpret_cast<std::uintptr_t>(first) % ::sysconf(_SC_PAGESIZE),
              file.bytes(), MADV_PAGEOUT);
  }
}

long disk_faults() {
  rusage usage{};
  ::getrusage(RUSAGE_THREAD, &usage);
  return usage.ru_majflt;
}

/// So many of the eight shards do not fit: they are put out of memory again before every search.
void evicted(benchmark::State& state) {
  const Input& input = input_named("orders");
  const OpenStore& opened = store_of(input);
  for (const auto& partition : opened.partitions)
    must(partition->segments().set_sample_rate(sample_rate_default));
  const std::vector<std::string>& texts = input.search_texts();
  const long faults_before = disk_faults();
  for (std::size_t number = 0; state.KeepRunning(); ++number) {
    state.PauseTiming();
    for (std::int64_t i = 0; i < state.range(0); ++i) evict(*opened.partitions[i]);
    state.ResumeTiming();
    opened.search(texts[number % texts.size()]);
  }
  const double faults = static_cast<double>(disk_faults() - faults_before) / state.iterations();
  if (state.range(0) > 0 && faults < 1) state.SkipWithError("nothing was evicted: TMPDIR must be on a disk");
  state.SetItemsProcessed(state.iterations());
  state.counters["disk_faults"] = faults;
}
BENCHMARK(evicted)->Arg(0)->Arg(1)->Arg(4)->Iterations(200)->UseRealTime();

void fts5(benchmark::State& state, const char* name) {
  const Input& input = input_named(name);
  const FtsTable& table = FtsTable::of(input);
  const std::vector<std::string>& texts = input.search_texts();
  std::uint64_t matches = 0;
  while (state.KeepRunningBatch(texts.size())) {
    for (const std::string& text : texts) matches += table.search(text).size();
  }
  state.SetItemsProcessed(state.iterations());
  state.counters["size"] = static_cast<double>(table.bytes()) / input.bytes.size();
  state.counters["matches"] = static_cast<double>(matches) / state.iterations();
}

const bool store_registered = [] {
  for (const char* name : input_names) {
    benchmark::RegisterBenchmark(fmt::format("store/{}", name).c_str(), store, name)
        ->RangeMultiplier(2)
        ->Range(1, sample_rate_max)
        ->MinTime(0.15);
    benchmark::RegisterBenchmark(fmt::format("fts5/{}", name).c_str(), fts5, name)->MinTime(0.15);
  }
  return true;
}();

}  // namespace
}  // namespace shoal::bench
