// A store's size and speed at each sample rate, with no cluster around it.

#include <benchmark/benchmark.h>
#include <fmt/core.h>

#include <map>

#include "bench/succinct/fts_table.hpp"
#include "bench/support/scratch.hpp"
#include "storage/chunks/builder.hpp"
#include "storage/records/file_reader.hpp"
#include "storage/succinct/sample_rate.hpp"
#include "storage/succinct/segments/searchable_partition.hpp"

namespace shoal::bench {
namespace {

struct OpenStore {
  explicit OpenStore(const Input& input) {
    const std::string folder = new_folder();
    const auto source = must(open_records({input.path}, input.reading));
    const BuildOptions options{.partitions = 8,
                               .on_duplicate = DuplicatePolicy::keep_last,
                               .layout = BuildLayout::records,
                               .durable = false};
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

void store(benchmark::State& state, const char* name) {
  static std::map<std::string, OpenStore> stores;
  const Input& input = input_named(name);
  const OpenStore& opened = stores.try_emplace(name, input).first->second;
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

const bool registered = [] {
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
