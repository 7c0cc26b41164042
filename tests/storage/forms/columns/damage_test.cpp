#include <shoal/errors.hpp>

#include "storage/forms/columns/records/columns_salvage.hpp"
#include "tests/storage/forms/columns/columns_build.hpp"

namespace shoal::testing {
namespace {

constexpr std::string_view data_name = "0_0_0.data";
constexpr std::string_view index_name = "0_0_0.index";

/// Values that compress so well that several runs, of a page each, share a chunk.
Pairs padded_records() {
  Pairs pairs;
  for (int id = 0; id < 24; ++id) {
    const char* const number = id % 4 == 0 ? "1e3" : "7";
    pairs.emplace_back(fmt::format("k{}", id),
                       id % 5 == 0 ? fmt::format("{:x<500}", id)
                                   : fmt::format(R"({{"n":{},"pad":"{:x<500}"}})", number, id));
  }
  return pairs;
}

std::string flipped(std::string bytes, std::size_t offset) {
  bytes.at(offset) = static_cast<char>(bytes[offset] ^ 1 << offset % 8);
  return bytes;
}

/// One chunk of several pages.
struct PagedChunk {
  PagedChunk() {
    BOOST_REQUIRE(build.manifest.partitions[0].size() == 1U);
    BOOST_REQUIRE(pages.size() >= 3U);
    const auto reader = must(build.open());
    for (std::size_t page = 0; page < pages.size(); ++page) {
      const Column keys = must(must(reader->page(page)).keys());
      for (std::size_t row = 0; row < keys.size; ++row) page_of_key[std::string(keys.at(row).text)] = page;
    }
  }

  std::size_t page_end(std::size_t page) const {
    return page + 1 < pages.size() ? pages[page + 1].offset : data.size();
  }
  bool page_has(std::size_t page, std::size_t offset) const {
    return offset >= pages[page].offset && offset < page_end(page);
  }

  /// The keys of lost pages are reported damaged, and all others are right.
  void check_reads(const PartitionReader& reader,
                   const std::function<bool(std::size_t page)>& is_lost) const {
    bool has_loss = false;
    for (std::size_t page = 0; page < pages.size(); ++page) {
      std::vector<PartitionReader::KeyRead> reads;
      for (const auto& [key, its_page] : page_of_key) {
        if (its_page == page) reads.push_back(build.read_of(key));
      }
      std::size_t bytes_left = value_bytes_max;
      const auto done = reader.get(reads, bytes_left);
      has_loss |= is_lost(page);
      const auto is_right = [&](const auto& read) { return read.value == model.at(std::string(read.key)); };
      BOOST_REQUIRE(is_lost(page) ? must_fail(done).code == ErrorCode::damaged
                                  : must(done) && std::ranges::all_of(reads, is_right));
    }
    const auto scanned = read_through(reader);
    BOOST_REQUIRE(has_loss ? must_fail(scanned).code == ErrorCode::damaged : must(scanned) == model);
  }

  /// Rewrites the chunk from copies of its data file.
  ChunkSummary salvage(const std::vector<std::string>& copies) const {
    const TempFolder others(TempFolder::Medium::memory);
    ChunkRemains remains{.summary = summary, .data_paths = {others / "missing"}};
    for (const std::string& copy : copies)
      remains.data_paths.push_back(others.write(std::to_string(remains.data_paths.size()), copy));
    return must(rewrite_columns_chunk(remains, build.folder / data_name, build.folder / index_name));
  }

  Model model = model_of(padded_records());
  ColumnsBuild build{padded_records(), {.partitions = 1, .chunk_bytes_max = 8000}};
  ChunkSummary summary = build.manifest.partitions[0].at(0);
  std::string data = build.file(data_name);
  std::string index = build.file(index_name);
  std::vector<PageEntry> pages = must(decode_columns_index(index, summary)).pages;
  std::map<std::string, std::size_t> page_of_key;
};

}  // namespace

BOOST_FIXTURE_TEST_SUITE(damage, PagedChunk)

BOOST_AUTO_TEST_CASE(a_flipped_bit_costs_only_the_keys_of_its_page) {
  for (std::size_t offset = 0; offset < data.size(); ++offset) {
    BOOST_TEST_INFO_SCOPE("byte " << offset);
    build.replace_file(data_name, flipped(data, offset));
    BOOST_REQUIRE(static_cast<bool>(build.open()) == (offset >= columns_header_bytes));
    check_reads(*must(build.open(0, Opening::lenient)),
                [&](std::size_t page) { return page_has(page, offset); });
  }
}

BOOST_AUTO_TEST_CASE(a_cut_file_costs_only_the_pages_that_it_lacks) {
  for (std::size_t size = 0; size < data.size(); size += 3) {
    BOOST_TEST_INFO_SCOPE("size " << size);
    build.replace_file(data_name, data.substr(0, size));
    BOOST_REQUIRE(must_fail(build.open()).code == ErrorCode::damaged);
    check_reads(*must(build.open(0, Opening::lenient)),
                [&](std::size_t page) { return page_end(page) > size; });
  }
  must(remove_path(build.folder / data_name));
  BOOST_REQUIRE(must_fail(build.open()).code == ErrorCode::damaged);
}

BOOST_AUTO_TEST_CASE(a_file_that_is_cut_while_it_is_open_is_damaged) {
  const auto reader = must(build.open());
  must(must(File::open(build.folder / data_name, File::Mode::update)).resize(0));
  check_reads(*reader, [](std::size_t) { return true; });
}

BOOST_AUTO_TEST_CASE(a_damaged_column_spares_the_other_columns) {
  const RecordPage intact = build.first_page();
  build.replace_file(data_name, flipped(data, page_end(0) - 1));
  const RecordPage page = build.first_page();
  BOOST_TEST((must_fail(page.values(*page.find("pad"))).code == ErrorCode::damaged));
  BOOST_TEST(must(page.encoded_values(*page.find("n"))) == must(intact.encoded_values(*intact.find("n"))));
}

BOOST_AUTO_TEST_CASE(an_intact_page_from_elsewhere_is_damage) {
  const std::string last = data.substr(pages.back().offset);
  build.replace_file(data_name, std::string(data).replace(pages[0].offset, last.size(), last));
  BOOST_TEST((must_fail(must(build.open())->page(0)).code == ErrorCode::damaged));

  Pairs others = padded_records();
  others.back().second.back() = ']';
  const std::string other = ColumnsBuild(others, build.options).file(data_name);
  build.replace_file(data_name, other);
  check_reads(*must(build.open(0, Opening::lenient)), [](std::size_t) { return true; });
  BOOST_TEST(salvage({other}).records == 0U);
}

BOOST_AUTO_TEST_CASE(any_damage_to_an_index_is_reported) {
  for (std::size_t offset = 0; offset < index.size(); ++offset) {
    for (const std::string& bytes : {flipped(index, offset), index.substr(0, offset), index + 'x'}) {
      build.replace_file(index_name, bytes);
      BOOST_REQUIRE(must_fail(build.open(0, Opening::lenient)).code == ErrorCode::damaged);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_newer_format_is_refused_and_is_not_damage) {
  ++index[8];
  build.replace_file(index_name, index);
  build.manifest.partitions[0][0].index.checksum = checksum(index);
  const Error error = must_fail(build.open());
  BOOST_TEST((error.code == ErrorCode::failed));
  BOOST_TEST(contains(error.message, index_name));
}

BOOST_AUTO_TEST_CASE(copies_that_are_damaged_in_different_blocks_of_one_page_give_the_original_files) {
  const std::string bad_outline = flipped(flipped(data, 0), pages[1].offset + outline_prefix_bytes);
  const std::string bad_block = flipped(data, page_end(1) - 1).substr(0, data.size() - 1);
  BOOST_TEST((salvage({bad_outline, bad_block}) == summary));
  BOOST_TEST(build.file(data_name) == data);
  BOOST_TEST(build.file(index_name) == index);
}

BOOST_AUTO_TEST_CASE(salvage_keeps_every_page_but_the_lost_one_which_can_return_later) {
  for (std::size_t lost = 0; lost < pages.size(); ++lost) {
    build.manifest.partitions[0][0] = salvage({flipped(data, page_end(lost) - 1)});
    const auto reader = must(build.open());
    Model left = model;
    std::erase_if(left, [&](const auto& pair) { return page_of_key.at(pair.first) == lost; });
    BOOST_TEST((must(read_through(*reader)) == left));
    for (const auto& [key, value] : model)
      BOOST_TEST(must(build.get(*reader, key)).value_or("lost") == (left.contains(key) ? value : "lost"));

    const std::size_t another = (lost + 1) % pages.size();
    BOOST_TEST((salvage({build.file(data_name), flipped(data, pages[another].offset)}) == summary));
  }
}

BOOST_AUTO_TEST_CASE(salvage_makes_the_index_again_whatever_the_records) {
  for (std::uint64_t seed = 0; seed < 20; ++seed) {
    const ColumnsBuild random(RandomRecords(seed).records(150));
    const ChunkRemains remains{.summary = random.manifest.partitions[0][0],
                               .data_paths = {random.folder / data_name}};
    BOOST_TEST((must(rewrite_columns_chunk(remains, random.folder / "data", random.folder / "index")) ==
                remains.summary));
  }
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace shoal::testing
