#include "storage/forms/columns/table_files.hpp"

#include <random>
#include <set>

#include "storage/base/file.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

/// One partition with a segment of two and a half blocks, and a manifest.
struct TwoTableFiles {
  TwoTableFiles() {
    std::mt19937 random(1);
    for (char& byte : segment) byte = static_cast<char>(random());
    manifest.partitions = {{must(write_table_file(folder / "0_0_0", "_tables/t/01/0.segment", segment)),
                            must(write_table_file(folder / "0_0_1", "_tables/t/01/manifest", "contents"))}};
  }

  Result<std::optional<std::string>> read(std::string_view name, std::uint64_t offset,
                                          std::size_t bytes) const {
    std::string into(bytes, '\0');
    const auto is_there = must(TableFiles::open(folder.path(), manifest, 0, 0))->read(name, offset, into);
    if (!is_there) return is_there.error();
    return *is_there ? std::optional(into) : std::nullopt;
  }

  bool is_damaged(std::string_view name, std::uint64_t offset, std::size_t bytes) const {
    const auto found = read(name, offset, bytes);
    return !found && found.error().code == ErrorCode::damaged;
  }

  void flip_a_bit(const std::string& name, std::size_t place) const {
    std::string bytes = must(read_file(folder / name, 1 << 20));
    bytes.at(place) ^= 4;
    must(write_file_atomically(folder / name, bytes));
  }

  static constexpr std::size_t block = table_file_block_bytes;
  TempFolder folder;
  std::string segment = std::string(block * 5 / 2, '\0');
  Manifest manifest{.layout = BuildLayout::table};
};

BOOST_FIXTURE_TEST_SUITE(table_files, TwoTableFiles)

BOOST_AUTO_TEST_CASE(any_range_comes_back_as_it_was_written) {
  const std::vector<std::size_t> edges{0, 1, block - 1, block, block + 1, 2 * block, segment.size()};
  for (const std::size_t start : edges) {
    for (const std::size_t end : edges) {
      if (start <= end)
        BOOST_TEST((must(read("0.segment", start, end - start)) == segment.substr(start, end - start)));
    }
  }
  BOOST_TEST((must(read("_tables/t/01/manifest", 1, 3)) == "ont"));
  BOOST_TEST(!must(read("0.segment", segment.size() - 1, 2)));
  BOOST_TEST(!must(read("1.segment", 0, 1)));
}

BOOST_AUTO_TEST_CASE(a_bad_block_costs_only_the_reads_that_need_it) {
  flip_a_bit("0_0_0.data", block + 7);
  BOOST_TEST(is_damaged("0.segment", block - 1, 2));
  BOOST_TEST(is_damaged("0.segment", 0, segment.size()));
  BOOST_TEST((must(read("0.segment", 2 * block, 9)) == segment.substr(2 * block, 9)));

  must(must(File::open(folder / "0_0_0.data", File::Mode::update)).resize(segment.size() - 1));
  BOOST_TEST(is_damaged("0.segment", 2 * block, 9));
  must(remove_path(folder / "0_0_0.data"));
  BOOST_TEST(is_damaged("0.segment", 0, 1));
}

BOOST_AUTO_TEST_CASE(an_object_whose_index_is_damaged_is_lost_and_not_absent) {
  for (std::size_t place = 0; place < manifest.partitions[0][0].index.bytes; ++place) {
    flip_a_bit("0_0_0.index", place);
    BOOST_TEST(is_damaged("0.segment", 0, 1));
    BOOST_TEST((must(read("manifest", 0, 8)) == "contents"));
    flip_a_bit("0_0_0.index", place);
  }
}

BOOST_AUTO_TEST_CASE(a_parts_segments_go_round_the_partitions) {
  std::set<std::uint32_t> partitions;
  for (int segment = 0; segment < 7; ++segment)
    partitions.insert(partition_of_object(fmt::format("_tables/t/01/{}.segment", segment), 7));
  BOOST_TEST(partitions.size() == 7U);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
