#include <sys/resource.h>

#include <cerrno>
#include <numeric>
#include <stdexcept>

#include <shoal/errors.hpp>
#include "storage/base/file.hpp"
#include "tests/storage/forms/lookup/test_build.hpp"

namespace shoal::testing {
namespace {

constexpr std::uint64_t least_memory = 1;

/// The error of a build, which must leave its folder empty.
Error refusal(const Pairs& pairs, const BuildOptions& options = {}) {
  const TempFolder folder(TempFolder::Medium::memory);
  Error error = must_fail(build_pairs(pairs, folder, options));
  BOOST_TEST(files_of(folder).empty());
  return error;
}

/// Gives its pairs, and then whatever `ending` does.
class FailingSource : public PairSource {
 public:
  FailingSource(const Pairs& pairs, std::function<Error()> ending)
      : PairSource(pairs), ending_(std::move(ending)) {}

  Result<bool> next(Record& record) override {
    if (must(PairSource::next(record))) return true;
    return ending_();
  }

 private:
  std::function<Error()> ending_;
};

class DescriptorLimit {
 public:
  explicit DescriptorLimit(rlim_t descriptors) {
    ::getrlimit(RLIMIT_NOFILE, &before_);
    const rlimit lowered{descriptors, before_.rlim_max};
    ::setrlimit(RLIMIT_NOFILE, &lowered);
  }
  ~DescriptorLimit() { ::setrlimit(RLIMIT_NOFILE, &before_); }

 private:
  rlimit before_{};
};

}  // namespace

BOOST_AUTO_TEST_CASE(an_empty_build_is_only_a_manifest) {
  for (const bool compress : {false, true}) {
    const TestBuild build({}, {.compress = compress});
    BOOST_TEST(files_of(build.folder).size() == 1U);
    BOOST_TEST(build.report.manifest.partitions.size() == partitions_default);
    BOOST_TEST(build.opened.get("a") == OpenBuild::missing);
    BOOST_TEST(must(build.opened.scan_all()).empty());
  }
}

BOOST_AUTO_TEST_CASE(a_partition_with_no_records_has_no_files) {
  const TestBuild build({{"a", "1"}}, {});
  BOOST_TEST(must(list_folder(build.folder.path())) ==
             (std::vector<std::string>{"12_0_0.data", "12_0_0.index", "manifest"}));
  BOOST_TEST(build.opened.get("00000C") == OpenBuild::missing);
}

BOOST_AUTO_TEST_CASE(a_key_repeated_with_one_value_is_no_error) {
  const TestBuild build(Pairs(30'000, {"a", "1"}), {.memory_bytes_max = least_memory});
  BOOST_TEST(build.report.duplicates == 29'999U);
  BOOST_TEST(build.opened.get("a") == "1");
}

BOOST_AUTO_TEST_CASE(first_and_last_hold_across_every_level_of_merging) {
  Pairs pairs;
  for (int i = 0; i < 40'000; ++i) pairs.emplace_back("a", std::to_string(i));
  BuildOptions options{.on_duplicate = DuplicatePolicy::keep_first, .memory_bytes_max = least_memory};
  BOOST_TEST(TestBuild(pairs, options).opened.get("a") == "0");
  options.on_duplicate = DuplicatePolicy::keep_last;
  BOOST_TEST(TestBuild(pairs, options).opened.get("a") == "39999");
}

BOOST_AUTO_TEST_CASE(the_first_conflict_in_the_input_is_the_one_reported) {
  Pairs pairs = numbered_pairs(5000);
  pairs[89] = pairs[400] = {"A-17", "1"};
  pairs[811] = pairs[900] = {"A-17", "2"};
  for (std::size_t i = 0; i < 500; ++i) pairs[4000 + i].first = pairs[i].first;

  for (const unsigned threads : {1U, 4U}) {
    for (const std::uint64_t memory : {least_memory, BuildOptions().memory_bytes_max}) {
      const Error error = refusal(pairs, {.memory_bytes_max = memory, .threads = threads});
      BOOST_CHECK(error.code == ErrorCode::invalid);
      BOOST_TEST(error.message ==
                 "prices.csv line 812: key \"A-17\" is also on line 90, with a different value\n"
                 "To keep one of them, add `on_duplicate=first` or `on_duplicate=last`.");
    }
  }
}

BOOST_AUTO_TEST_CASE(a_conflict_between_two_files_names_both) {
  Pairs pairs(PairSource::file_lines, {"a", "1"});
  pairs.emplace_back("a", "2");
  BOOST_TEST(contains(refusal(pairs).message, "more.csv line 1: key \"a\" is also on prices.csv line 1,"));
}

BOOST_AUTO_TEST_CASE(large_values_that_differ_only_in_their_last_byte_conflict) {
  const std::string start(100'000, 'x');
  BOOST_TEST(TestBuild({{"a", start + "1"}, {"a", start + "1"}}).report.duplicates == 1U);
  BOOST_TEST(contains(refusal({{"a", start + "1"}, {"a", start + "2"}}).message, "different value"));
}

BOOST_AUTO_TEST_CASE(the_largest_key_and_value_are_stored_and_larger_ones_refused) {
  const Pairs pairs{{std::string(key_bytes_max, 'k'), std::string(value_bytes_max, 'v')}, {"", ""}};
  for (const bool compress : {false, true}) {
    const TestBuild build(pairs, {.partitions = 1, .compress = compress, .memory_bytes_max = least_memory});
    BOOST_CHECK(build.opened.get(pairs[0].first) == pairs[0].second);
    BOOST_TEST(build.opened.get("").empty());
  }
  BOOST_TEST(contains(refusal({{pairs[0].first + "k", ""}}).message, "line 1: the key is larger"));
  BOOST_TEST(contains(refusal({{"a", pairs[0].second + "v"}}).message, "line 1: the value is larger"));
}

BOOST_AUTO_TEST_CASE(a_partition_is_split_before_either_file_passes_the_limit) {
  // With records this small the index is the larger file.
  Pairs tiny;
  for (int i = 0; i < 900; ++i) tiny.emplace_back(std::to_string(i), "");
  for (const Pairs& pairs : {tiny, numbered_pairs(900)}) {
    const TestBuild build(pairs, {.partitions = 1, .chunk_bytes_max = 1000});
    for (const ChunkSummary& chunk : build.report.manifest.partitions[0]) {
      BOOST_TEST(std::max(chunk.data.bytes, chunk.index.bytes) <= 1000U);
    }
    for (const auto& [key, value] : pairs) BOOST_TEST(build.opened.get(key) == value);
    BOOST_TEST(files_of(build.folder).size() == 2 * build.report.manifest.partitions[0].size() + 1);
  }
}

BOOST_AUTO_TEST_CASE(a_record_that_fits_no_chunk_is_refused) {
  BOOST_CHECK(refusal({{"a", std::string(300, 'x')}}, {.chunk_bytes_max = 256}).code == ErrorCode::too_large);
}

BOOST_AUTO_TEST_CASE(the_most_partitions_are_built_and_opened_with_few_descriptors) {
  const Pairs pairs = numbered_pairs(10'000);
  const DescriptorLimit limit(64);
  const TestBuild build(pairs, {.partitions = partitions_max});
  BOOST_CHECK(must(build.opened.scan_all()) == Model(pairs.begin(), pairs.end()));
}

BOOST_AUTO_TEST_CASE(a_dictionary_shrinks_short_values_that_resemble_each_other) {
  const Pairs pairs = numbered_pairs(4000, "a phrase that is in every value, but only once in each");
  const TestBuild plain(pairs);
  const TestBuild compressed(pairs, {.partitions = 1, .compress = true});
  BOOST_TEST(compressed.report.manifest.bytes() < plain.report.manifest.bytes() * 6 / 10);
  BOOST_CHECK(must(compressed.opened.scan_all()) == Model(pairs.begin(), pairs.end()));
}

BOOST_AUTO_TEST_CASE(compression_never_enlarges_a_few_tiny_values) {
  const Pairs pairs{{"a", ""}, {"b", "1"}, {"c", "nothing repeats here"}};
  const TestBuild compressed(pairs, {.partitions = 1, .compress = true});
  const TestBuild plain(pairs, {.partitions = 1});
  BOOST_TEST(compressed.report.manifest.partition_bytes(0) == plain.report.manifest.partition_bytes(0));
  BOOST_TEST(compressed.report.manifest.dictionary.empty());
  BOOST_CHECK(must(compressed.opened.scan_all()) == Model(pairs.begin(), pairs.end()));
}

BOOST_AUTO_TEST_CASE(progress_counts_every_partition_once) {
  std::vector<std::uint32_t> told;
  const TestBuild build(numbered_pairs(30),
                        {.on_progress = [&](std::uint32_t done, std::uint32_t) { told.push_back(done); }});
  std::vector<std::uint32_t> expected(partitions_default);
  std::iota(expected.begin(), expected.end(), 1);
  BOOST_TEST(told == expected);
}

BOOST_AUTO_TEST_CASE(workers_run_below_the_callers_priority) {
  int niceness = 0;
  const auto note = [&](std::uint32_t, std::uint32_t) { niceness = ::getpriority(PRIO_PROCESS, 0); };
  const int before = ::getpriority(PRIO_PROCESS, 0);
  const TestBuild build({{"a", "1"}}, {.partitions = 1, .on_progress = note});
  BOOST_TEST(niceness == std::min(before + 10, 19));
  BOOST_TEST(::getpriority(PRIO_PROCESS, 0) == before);
}

BOOST_AUTO_TEST_CASE(a_failure_of_any_disk_call_is_reported_and_leaves_the_folder_empty) {
  Pairs pairs = numbered_pairs(6000);
  pairs.insert(pairs.end(), 2, {"large", std::string(20'000, 'x')});
  for (const bool durable : {false, true}) {
    for (int failing_call = 0;; ++failing_call) {
      const TempFolder folder(TempFolder::Medium::memory);
      int calls = 0;
      set_disk_fault([&](DiskCall, const std::string&) { return calls++ == failing_call ? ENOSPC : 0; });
      const auto built =
          build_pairs(pairs, folder, {.partitions = 2, .memory_bytes_max = 1 << 20, .durable = durable});
      set_disk_fault({});
      BOOST_REQUIRE(static_cast<bool>(built) == (calls <= failing_call));
      if (built) break;
      BOOST_CHECK(built.error().code == ErrorCode::disk_full);
      BOOST_TEST(contains(built.error().message, folder.path()));
      BOOST_TEST(files_of(folder).empty());
    }
  }
}

BOOST_AUTO_TEST_CASE(every_file_is_synced_before_the_manifest_appears) {
  const TempFolder folder(TempFolder::Medium::memory);
  std::size_t synced = 0;
  set_disk_fault([&](DiskCall call, const std::string& path) {
    const bool is_chunk = ChunkFileName::parse(path.substr(path.rfind('/') + 1)).has_value();
    if (call == DiskCall::sync && is_chunk && !path_exists(folder / manifest_file_name)) ++synced;
    return 0;
  });
  const auto built = build_pairs(numbered_pairs(100), folder, {.partitions = 4});
  set_disk_fault({});
  BOOST_CHECK(built && synced == 8);
}

BOOST_AUTO_TEST_CASE(a_source_that_fails_or_throws_leaves_the_folder_empty) {
  const TempFolder folder;
  const Pairs pairs = numbered_pairs(5000);
  FailingSource failing(pairs, [] { return invalid("a quote is not closed"); });
  BOOST_TEST(must_fail(build_chunks(failing, folder.path(), {.memory_bytes_max = least_memory})).message ==
             "a quote is not closed");
  FailingSource throwing(pairs, []() -> Error { throw std::length_error("too long"); });
  BOOST_CHECK_THROW((void)build_chunks(throwing, folder.path(), {.memory_bytes_max = least_memory}),
                    std::length_error);
  BOOST_TEST(files_of(folder).empty());
}

BOOST_AUTO_TEST_CASE(a_folder_that_holds_anything_is_refused_and_left_alone) {
  const TempFolder folder;
  folder.write("notes.txt", "mine");
  BOOST_TEST(contains(must_fail(build_pairs({}, folder, {})).message, "is not empty"));
  BOOST_TEST(files_of(folder).at("notes.txt") == "mine");
}

BOOST_AUTO_TEST_CASE(impossible_options_are_refused) {
  for (const BuildOptions& options :
       {BuildOptions{.partitions = 0}, BuildOptions{.partitions = partitions_max + 1},
        BuildOptions{.chunk_bytes_max = 0}, BuildOptions{.chunk_bytes_max = 2ULL << 30}}) {
    BOOST_CHECK(refusal({}, options).code == ErrorCode::invalid);
  }
}

}  // namespace shoal::testing
