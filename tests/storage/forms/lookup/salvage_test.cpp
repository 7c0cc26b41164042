#include "storage/forms/lookup/salvage.hpp"

#include "storage/forms/lookup/file_check.hpp"
#include "storage/forms/lookup/splice.hpp"
#include "tests/storage/forms/lookup/test_build.hpp"

namespace shoal::testing {
namespace {

std::string flipped_at(std::string bytes, const std::vector<std::size_t>& offsets) {
  for (const std::size_t offset : offsets) bytes.at(offset) ^= 0x10;
  return bytes;
}

std::string blanked(std::string bytes, std::size_t offset, std::size_t count) {
  return bytes.replace(offset, count, count, '\0');
}

struct DamagedCopies {
  std::vector<std::string> write(const std::string& kind, const std::vector<std::string>& copies) const {
    std::vector<std::string> paths;
    paths.reserve(copies.size());
    for (const std::string& copy : copies)
      paths.push_back(scratch.write(kind + std::to_string(paths.size()), copy));
    return paths;
  }

  ChunkRemains remains(const std::vector<std::string>& datas, const std::vector<std::string>& indexes) const {
    return {summary, DirectoryShape::of(pairs.size(), 1), write("data", datas), write("index", indexes)};
  }

  bool splices(const std::vector<std::string>& copies) const {
    must(remove_path(scratch / "spliced"));
    const bool is_spliced = must(splice_copies(write("copy", copies), summary.data, scratch / "spliced"));
    BOOST_TEST(path_exists(scratch / "spliced") == is_spliced);
    if (is_spliced) must(check_file(scratch / "spliced", summary.data));
    return is_spliced;
  }

  /// Ends the test if any is not one of the build's.
  std::size_t count_intact(const ChunkRemains& left) const {
    const Model model(pairs.begin(), pairs.end());
    std::size_t count = 0;
    must(visit_intact_records(left, [&](const EncodedRecord& record) {
      BOOST_TEST_REQUIRE(model.at(std::string(record.key)) == record.value);
      ++count;
    }));
    return count;
  }

  Pairs pairs = numbered_pairs(2000);
  TestBuild build{pairs};
  Model files = files_of(build.folder);
  Manifest manifest = must(decode_manifest(files.at("manifest")));
  ChunkSummary summary = manifest.partitions.at(0).at(0);
  std::string data = files.at("0_0_0.data");
  std::string index = files.at("0_0_0.index");
  std::size_t record_bytes = data.size() / pairs.size();
  TempFolder scratch{TempFolder::Medium::memory};
};

}  // namespace

BOOST_FIXTURE_TEST_SUITE(salvage, DamagedCopies)

BOOST_AUTO_TEST_CASE(copies_that_are_damaged_in_different_places_are_spliced) {
  BOOST_TEST(splices({flipped_at(data, {5, 9000}), flipped_at(data, {100, data.size() - 1})}));
  BOOST_TEST(splices({blanked(data, 0, 8192), blanked(data, 9001, data.size() - 9001)}));
  BOOST_TEST(splices({flipped_at(data, {700}), flipped_at(data, {701}), flipped_at(data, {7000})}));
}

BOOST_AUTO_TEST_CASE(copies_that_are_damaged_in_one_place_are_not_spliced) {
  BOOST_TEST(!splices({flipped_at(data, {700}), flipped_at(data, {700, 9000})}));
  BOOST_TEST(!splices({flipped_at(data, {700})}));
  BOOST_TEST(!splices({}));
}

BOOST_AUTO_TEST_CASE(two_copies_with_hundreds_of_bad_records_give_the_original_files) {
  std::array<std::vector<std::size_t>, 2> offsets;
  for (std::size_t number = 0; number < 400; ++number)
    offsets[number % 2].push_back(number * 4 * record_bytes);
  const ChunkRemains left = remains({flipped_at(data, offsets[0]), flipped_at(data, offsets[1])}, {});
  const ChunkSummary rebuilt =
      must(rewrite_chunk(left, scratch / "new.data", scratch / "new.index", summary.stamp, left.directory));
  BOOST_TEST((rebuilt == summary));
  must(check_file(scratch / "new.data", summary.data));
  must(check_file(scratch / "new.index", summary.index));
}

BOOST_AUTO_TEST_CASE(a_bad_byte_costs_one_record_whatever_is_left_of_the_index) {
  const std::vector<std::vector<std::string>> indexes = {
      {index}, {}, {blanked(index, 0, index.size())}, {blanked(index, 1000, index.size() / 2)}};
  for (const std::vector<std::string>& left : indexes) {
    for (const std::size_t offset :
         {chunk_header_bytes, chunk_header_bytes + 4, data.size() / 3, data.size() - 1})
      BOOST_TEST(count_intact(remains({flipped_at(data, {offset})}, left)) == pairs.size() - 1);
  }
}

BOOST_AUTO_TEST_CASE(a_file_with_a_bad_header_and_no_end_serves_the_rest_and_hides_nothing) {
  // It ends with a whole record, so that only the manifest shows that there were more.
  std::size_t end = 0;
  for (std::string_view rest = std::string_view(data).substr(chunk_header_bytes); end < data.size() / 2;) {
    const auto header = RecordHeader::take(rest);
    rest.remove_prefix(header->key_bytes + header->value_bytes);
    end = data.size() - rest.size();
  }
  scratch.write("0_0_0.data", blanked(data, 0, chunk_header_bytes).substr(0, end));
  scratch.write("0_0_0.index", index);
  BOOST_TEST(!Partition::open(scratch.path(), manifest, 0, 0, nullptr));
  const auto partition = must(Partition::open(scratch.path(), manifest, 0, 0, nullptr, Opening::lenient));

  std::size_t found = 0;
  ValueBuffer buffer;
  for (const auto& [key, value] : pairs) {
    Lookup lookup{partition.get(), key, digest_of(key)};
    BOOST_TEST_REQUIRE(look_up({&lookup, 1}, buffer, 1 << 20));
    BOOST_TEST_REQUIRE((lookup.outcome == Lookup::Outcome::damaged || lookup.value == value));
    found += lookup.outcome == Lookup::Outcome::found ? 1 : 0;
  }
  BOOST_TEST(found == count_intact(remains({blanked(data, end, data.size() - end)}, {index})));
  const Error scanned = must_fail(partition->scan(0, [](auto /*key*/, auto /*value*/) { return true; }));
  BOOST_TEST((scanned.code == ErrorCode::damaged));
}

BOOST_AUTO_TEST_CASE(a_page_that_cannot_be_read_costs_only_its_own_keys) {
  must(must(File::open(build.folder / "0_0_0.data", File::Mode::update)).resize(data.size() / 2));
  for (int round = 0; round < 2; ++round) {
    const auto is_served = [&](const auto& pair) { return build.opened.get(pair.first) == pair.second; };
    BOOST_TEST(std::ranges::count_if(pairs, is_served) > std::ssize(pairs) * 9 / 20);
  }
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace shoal::testing
