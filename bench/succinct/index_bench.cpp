// One compressed suffix array of a whole file, beside sdsl's.

#include <benchmark/benchmark.h>

#include <map>
#include <numeric>
#include <random>

#include "bench/succinct/inputs.hpp"
#include "bench/succinct/sdsl_index.hpp"
#include "bench/support/scratch.hpp"
#include "storage/base/file.hpp"
#include "storage/forms/search/index/compressed_suffix_array.hpp"
#include "storage/forms/search/segments/record_text.hpp"

namespace shoal::bench {
namespace {

constexpr std::size_t excerpt_bytes = 128;

std::vector<Symbol> symbols_of(std::string_view bytes) {
  std::vector<Symbol> symbols(bytes.size());
  std::ranges::transform(bytes, symbols.begin(), content_symbol);
  return symbols;
}

class ShoalIndex {
 public:
  explicit ShoalIndex(const std::string& text) {
    const std::string path = new_folder() + "/index";
    must(write_file_atomically(path, must(encode_suffix_array(symbols_of(text)))));
    index_ = must(CompressedSuffixArray::open(path));
    must(index_->set_sample_rate(SdslIndex::rate));
  }

  std::uint64_t bytes() const { return index_->bytes(); }

  std::pair<std::uint64_t, std::uint64_t> locate(const std::string& pattern) const {
    const RowRange rows = must(index_->find(symbols_of(pattern), index_->all_rows()));
    std::vector<std::uint32_t> positions(rows.size());
    std::iota(positions.begin(), positions.end(), rows.begin);
    must(index_->locate(positions, {}));
    return {positions.size(), std::accumulate(positions.begin(), positions.end(), std::uint64_t{0})};
  }

  void extract(std::uint32_t position, std::string& into) const {
    Symbol symbols[excerpt_bytes];
    must(index_->extract({{{position, excerpt_bytes, symbols}}}));
    std::ranges::copy(symbols, into.begin());
  }

 private:
  std::unique_ptr<CompressedSuffixArray> index_;
};

template <class Index>
const Index& index_of(const Input& input) {
  static std::map<std::string, Index> indexes;
  return indexes.try_emplace(input.name, input.bytes).first->second;
}

template <class Index>
void locate(benchmark::State& state, const char* name) {
  const Input& input = input_named(name);
  const Index& index = index_of<Index>(input);
  const std::vector<std::string>& texts = input.search_texts();
  if (index.locate(texts[0]) != index_of<ShoalIndex>(input).locate(texts[0])) abandon("the indexes disagree");
  std::int64_t hits = 0;
  for ([[maybe_unused]] auto iteration : state) {
    for (const std::string& text : texts) hits += index.locate(text).first;
  }
  state.SetItemsProcessed(hits);
  state.counters["size"] = static_cast<double>(index.bytes()) / input.bytes.size();
}

template <class Index>
void extract(benchmark::State& state, const char* name) {
  const Input& input = input_named(name);
  const Index& index = index_of<Index>(input);
  std::mt19937_64 random(3);
  std::string excerpt(excerpt_bytes, '\0');
  std::uint64_t position = 0;
  for ([[maybe_unused]] auto iteration : state) {
    position = random() % (input.bytes.size() - excerpt_bytes);
    index.extract(position, excerpt);
  }
  if (excerpt != input.bytes.substr(position, excerpt_bytes)) abandon("an index gave wrong bytes");
  state.SetItemsProcessed(state.iterations());
}

const bool registered = [] {
  for (const char* name : input_names) {
    const auto add = [&](const char* what, auto function) {
      benchmark::RegisterBenchmark(fmt::format("{}/{}", what, name).c_str(), function, name)
          ->MinTime(0.15)
          ->Repetitions(3);
    };
    add("locate/shoal", locate<ShoalIndex>);
    add("locate/sdsl", locate<SdslIndex>);
    add("extract/shoal", extract<ShoalIndex>);
    add("extract/sdsl", extract<SdslIndex>);
  }
  return true;
}();

}  // namespace
}  // namespace shoal::bench
