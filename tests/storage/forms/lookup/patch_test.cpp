#include <random>

#include <shoal/errors.hpp>
#include "storage/build/change_patches.hpp"
#include "storage/build/record_diff.hpp"
#include "storage/forms/lookup/fingerprints.hpp"
#include "storage/forms/lookup/patcher.hpp"
#include "tests/storage/forms/lookup/test_build.hpp"

namespace shoal::testing {
namespace {

/// Two sets of records, and the changes that lead from one to the other.
struct Edit {
  explicit Edit(unsigned seed) {
    std::mt19937 random(seed);
    const unsigned rarity = std::array{3, 4, 20, 300}[seed / 4 % 4];
    for (const auto& [key, value] : numbered_pairs(seed % 5 == 0 ? 4 : 900, "a value that compresses well")) {
      const unsigned fate = random() % rarity;
      const std::string other = random() % 50 == 0 ? std::string(random() % 2 * 300'000, 'x') : value + "!";
      if (fate != 0) before.emplace_back(key, value);
      if (fate != 1) after.emplace_back(key, fate == 2 && seed % 2 == 0 ? other : fate == 2 ? "" : value);
      if (fate <= 2)
        changes.emplace_back(key, fate == 1 ? std::string(deletion_mark()) : after.back().second);
    }
    options.compress = seed % 4 >= 2;
    if (seed % 2 == 1) options.chunk_bytes_max = 3000;
  }

  Pairs before;
  Pairs after;
  Pairs changes;
  BuildOptions options{.partitions = 3, .durable = false};
};

template <class Stepper>
Result<std::vector<ChunkSummary>> finish(Stepper stepper) {
  for (;;) {
    SHOAL_LET(done, stepper.step());
    if (done) return stepper.chunks();
  }
}

Result<std::vector<ChunkSummary>> apply(const PatchedWalk::Input& input,
                                        const std::vector<ChunkSummary>& wanted, const TempFolder& folder) {
  Patcher::Output output{.path = [&](std::uint32_t chunk, bool is_index) {
    return folder / ChunkFileName{input.partition, 0, chunk, is_index}.text();
  }};
  for (const ChunkSummary& chunk : wanted) {
    output.records += chunk.records;
    output.stamps.push_back(chunk.stamp);
  }
  return finish(Patcher(input, output));
}

BOOST_AUTO_TEST_SUITE(patches)

BOOST_AUTO_TEST_CASE(a_difference_turns_the_base_into_the_same_bytes_as_the_new_build) {
  for (unsigned seed = 0; seed < 16; ++seed) {
    BOOST_TEST_INFO_SCOPE("seed " << seed);
    Edit edit(seed);
    const TestBuild base(edit.before, edit.options);
    edit.options.dictionary = base.report.manifest.dictionary;
    const TestBuild wanted(edit.after, edit.options);
    const TempFolder patches(TempFolder::Medium::memory);
    const TempFolder made(TempFolder::Medium::memory);
    std::uint64_t patch_bytes = 0;
    for (std::uint32_t partition = 0; partition < 3; ++partition) {
      const Partition& old = base.opened.partition(partition);
      const std::string path = patches / patch_file_name(partition);
      const auto patch =
          must(write_difference([&](std::uint64_t from) { return read_fingerprints(old, from, 7); },
                                wanted.opened.partition(partition), path, 1 << 30));
      BOOST_REQUIRE(patch);
      patch_bytes += patch->bytes;
      must(apply({&old, patch->bytes > 0 ? path : "", partition, 3},
                 wanted.report.manifest.partitions[partition], made));
    }
    Model expected = files_of(wanted.folder);
    expected.erase("manifest");
    BOOST_TEST((files_of(made) == expected));
    std::uint64_t changed_bytes = 3 * 8;
    for (const auto& [key, value] : edit.changes) changed_bytes += key.size() + value.size() + 8;
    BOOST_TEST(patch_bytes <= changed_bytes);
  }
}

BOOST_AUTO_TEST_CASE(changes_give_the_manifest_that_a_build_of_all_the_records_has) {
  for (unsigned seed = 0; seed < 16; ++seed) {
    BOOST_TEST_INFO_SCOPE("seed " << seed);
    Edit edit(seed);
    const TestBuild base(edit.before, edit.options);
    const Manifest& manifest = base.report.manifest;
    edit.options.dictionary = manifest.dictionary;
    const TestBuild wanted(edit.after, edit.options);
    edit.changes.emplace_back("never there", deletion_mark());
    PairSource source(edit.changes);
    const TempFolder folder(TempFolder::Medium::memory);
    const ChangePatches written = must(write_change_patches(source, manifest, folder.path(), {}));
    BOOST_TEST(written.puts + written.deletions == edit.changes.size());
    const auto decoder = must(make_value_decoder(manifest));
    for (std::uint32_t partition = 0; partition < 3; ++partition) {
      const std::string path =
          written.patches[partition].bytes > 0 ? folder / patch_file_name(partition) : "";
      const auto chunks = must(finish(PatchSurvey({&base.opened.partition(partition), path, partition, 3},
                                                  manifest, *decoder, edit.options.chunk_bytes_max)));
      BOOST_TEST(same_chunks(chunks, wanted.report.manifest.partitions[partition]));
    }
  }
}

BOOST_AUTO_TEST_CASE(a_walk_from_any_position_meets_colliding_keys_in_order) {
  constexpr std::uint64_t mask = std::uint64_t{0xff} << 32;
  const TestBuild build(numbered_pairs(600),
                        {.partitions = 1, .chunk_bytes_max = 8000, .position_mask = mask});
  for (std::uint64_t from = 0; from <= mask + 1; from += mask / 7) {
    std::vector<std::pair<std::uint64_t, std::string>> expected;
    for (const auto& [key, value] : numbered_pairs(600)) {
      if ((digest_of(key).position & mask) >= from)
        expected.emplace_back(digest_of(key).position & mask, key);
    }
    std::ranges::sort(expected);
    decltype(expected) met;
    PartitionWalk walk(build.opened.partition(0), from);
    while (const EncodedRecord* record = must(walk.next())) met.emplace_back(record->position, record->key);
    BOOST_TEST((met == expected));
  }
}

BOOST_AUTO_TEST_CASE(a_patch_with_any_byte_changed_or_cut_off_is_refused_or_makes_other_files) {
  const TestBuild base(numbered_pairs(30));
  Pairs pairs = numbered_pairs(32);
  pairs.erase(pairs.begin() + 5);
  const TestBuild wanted(pairs);
  const TempFolder folder(TempFolder::Medium::memory);
  const Partition& old = base.opened.partition(0);
  must(write_difference([&](std::uint64_t from) { return read_fingerprints(old, from); },
                        wanted.opened.partition(0), folder / "good", 1 << 20));
  const std::string good = must(read_file(folder / "good", 1 << 20));
  const auto& expected = wanted.report.manifest.partitions[0];
  for (std::size_t place = 0; place < good.size(); ++place) {
    for (const int flip : {0, 0x01, 0x80, 0xff}) {
      std::string bad = flip == 0 ? good.substr(0, place) : good;
      if (flip != 0) bad[place] = static_cast<char>(bad[place] ^ flip);
      const auto chunks = apply({&old, folder.write("bad", bad), 0, 1}, expected, folder);
      BOOST_TEST((chunks ? !same_chunks(*chunks, expected) : chunks.error().code == ErrorCode::invalid));
    }
  }
}

BOOST_AUTO_TEST_CASE(a_dictionary_is_kept_until_the_records_drift_far_from_it) {
  const auto dictionary_of = [](std::string_view label, std::optional<std::string> kept) {
    const BuildOptions options{
        .partitions = 1, .compress = true, .dictionary = std::move(kept), .dictionary_may_change = true};
    return TestBuild(numbered_pairs(2000, label), options).report.manifest.dictionary;
  };
  const std::string first = dictionary_of("the quick brown fox jumps over the lazy dog, once", {});
  BOOST_TEST(!first.empty());
  BOOST_TEST((dictionary_of("the quick brown fox jumps over the lazy dog, once!", first) == first));
  BOOST_TEST((dictionary_of("Zwölf Boxkämpfer jagen Viktor quer über den Sylter Deich", first) != first));
}

BOOST_AUTO_TEST_CASE(a_diff_says_of_each_key_what_two_maps_would) {
  for (const unsigned seed : {0, 1, 6}) {
    const Edit edit(seed);
    std::map<std::string, KeyChange> expected;
    const Model before(edit.before.begin(), edit.before.end());
    for (const auto& [key, value] : before) expected[key] = KeyChange::removed;
    for (const auto& [key, value] : edit.after)
      expected[key] = !before.contains(key)     ? KeyChange::added
                      : before.at(key) == value ? KeyChange::unchanged
                                                : KeyChange::changed;
    PairSource first(edit.before);
    PairSource second(edit.after);
    const TempFolder folder(TempFolder::Medium::memory);
    decltype(expected) found;
    must(diff_records(first, second, folder.path(), [&](std::string_view key, KeyChange change) {
      BOOST_TEST(found.emplace(key, change).second);
    }));
    BOOST_TEST((found == expected));
  }
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
