#include <numeric>
#include <thread>

#include "storage/base/file.hpp"
#include "storage/forms/search/index/compressed_suffix_array.hpp"
#include "tests/storage/forms/search/random_data.hpp"
#include "tests/support/simulated_disk.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

using Text = std::vector<Symbol>;
using Positions = std::vector<std::uint32_t>;

Text text_of(std::string_view bytes) {
  Text text;
  for (const char byte : bytes) text.push_back(static_cast<unsigned char>(byte) + 1);
  return text;
}

struct Indexed {
  explicit Indexed(Text symbols)
      : text(std::move(symbols)), path(folder.write("index", must(encode_suffix_array(text)))) {
    reopen();
  }

  void reopen(Instructions instructions = usable_instructions().back()) {
    index = must(CompressedSuffixArray::open(path, instructions));
  }

  Result<Positions> locate(const Text& pattern) const {
    SHOAL_LET(rows, index->find(pattern, index->all_rows()));
    Positions positions(rows.size());
    std::iota(positions.begin(), positions.end(), rows.begin);
    SHOAL_TRY(index->locate(positions, {}));
    std::ranges::sort(positions);
    return positions;
  }

  Result<Text> extract(std::uint32_t position, std::uint32_t length) const {
    Text found(length);
    SHOAL_TRY(index->extract({{{position, length, found.data()}}}));
    return found;
  }

  /// Uses no test macros, so that any thread may call it.
  bool agrees_with_a_scan(RandomData& random) const {
    const std::uint32_t position = random.below(text.size() + 1);
    const std::uint32_t length = std::min(random.below(300), text.size() - position);
    const Text piece(text.begin() + position, text.begin() + position + length);
    Text pattern(piece.begin(), piece.begin() + std::min<std::ptrdiff_t>(length, random.below(6)));
    if (pattern.empty() || random.below(4) == 0) pattern.push_back(1 + random.below(4));
    Positions expected;
    for (auto at = text.begin();
         (at = std::search(at, text.end(), pattern.begin(), pattern.end())) != text.end(); ++at)
      expected.push_back(at - text.begin());
    const auto located = locate(pattern);
    const auto extracted = extract(position, length);
    return located && *located == expected && extracted && *extracted == piece;
  }

  /// Flips a bit in the middle of the file, or flips it back.
  void flip_a_bit() const {
    const std::string bytes = must(read_file(path, 1 << 20));
    const char flipped = static_cast<char>(bytes[bytes.size() / 2] ^ 1);
    must(must(File::open(path, File::Mode::update)).write_at(bytes.size() / 2, {&flipped, 1}));
  }

  TempFolder folder{TempFolder::Medium::memory};
  Text text;
  std::string path;
  std::unique_ptr<CompressedSuffixArray> index;
};

std::vector<Text> awkward_texts() {
  RandomData random(1);
  std::string all_bytes(256, '\0');
  std::iota(all_bytes.begin(), all_bytes.end(), '\0');
  const std::string phrase = random.bytes(3000, 4);
  Text wide(5000);
  for (Symbol& symbol : wide) symbol = 1 + random.below(symbols_max - 1);
  return {{},
          text_of({"\0", 1}),
          text_of(std::string(3071, 'a')),
          text_of(all_bytes),
          text_of(random.bytes(1535, 2)),
          text_of(random.bytes(9000)),
          text_of(phrase + random.words(2000) + phrase + phrase),
          wide};
}

}  // namespace

BOOST_AUTO_TEST_SUITE(index)

BOOST_AUTO_TEST_CASE(layers_hold_the_values_of_the_papers_figure_4) {
  const Positions values{9, 11, 15, 2, 3, 1, 0, 6, 12, 13, 8, 7, 14, 4, 5, 10};
  std::map<std::uint32_t, PackedArray> layers;
  for (const std::uint32_t rate : {8, 4, 2}) layers[rate] = {LayeredSampledArray::layer_size(16, rate, 8), 4};
  for (std::uint32_t i = 0; i < values.size(); i += 2) {
    const auto slot = LayeredSampledArray::slot_of(i, 8);
    layers.at(slot.rate).set(slot.index, values[i]);
  }
  LayeredSampledArray array(8, layers[8]);
  array.add_layer(layers[4]);
  array.add_layer(layers[2]);
  for (const auto& [rate, held] :
       std::map<std::uint32_t, Positions>{{8, {9, 12}}, {4, {3, 14}}, {2, {15, 0, 8, 5}}}) {
    BOOST_TEST(LayeredSampledArray::layer_size(16, rate, 8) == held.size());
    for (std::size_t i = 0; i < held.size(); ++i) BOOST_TEST(array.layer(rate)[i] == held[i]);
  }
  const LayeredSampledArray reader = array;
  array.delete_layer();
  for (std::uint32_t i = 0; i < values.size(); ++i) {
    BOOST_TEST(array.has(i) == (i % 4 == 0));
    if (i % 2 == 0) BOOST_TEST(reader[i] == values[i]);
  }
}

BOOST_AUTO_TEST_CASE(every_rate_and_set_of_instructions_agrees_with_a_scan) {
  RandomData random(2);
  for (const Text& text : awkward_texts()) {
    Indexed indexed(text);
    for (const std::uint32_t rate : {1024, 256, 512, 1, 2, 128, 64, 4, 8, 16, 32}) {
      must(indexed.index->set_sample_rate(rate));
      for (const Instructions instructions : usable_instructions()) {
        BOOST_TEST_INFO_SCOPE(text.size()
                              << " symbols, rate " << rate << ", set " << static_cast<int>(instructions));
        indexed.reopen(instructions);
        BOOST_TEST_REQUIRE(indexed.index->sample_rate() == rate);
        BOOST_TEST_REQUIRE((must(indexed.extract(0, text.size())) == text));
        for (int i = 0; i < 3; ++i) BOOST_TEST_REQUIRE(indexed.agrees_with_a_scan(random));
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(a_text_that_repeats_takes_no_longer_to_locate_in) {
  const std::string half = RandomData(3).bytes(20'000, 16);
  const Indexed indexed(text_of(half + half));
  must(indexed.index->set_sample_rate(16));
  const std::uint64_t before = indexed.index->steps();
  const std::size_t hits = must(indexed.locate({1})).size();
  BOOST_TEST(indexed.index->steps() - before < hits * 16 * 2);
}

BOOST_AUTO_TEST_CASE(queries_fill_an_opportunistic_layer_and_then_gain_from_it) {
  RandomData random(4);
  const Indexed indexed(text_of(random.bytes(30'000, 16)));
  must(indexed.index->set_sample_rate(64));
  const auto cost = [&](const auto& query) {
    const std::uint64_t before = indexed.index->steps();
    query();
    return indexed.index->steps() - before;
  };
  const auto locate = [&] { must(indexed.locate({1, 2})); };
  const auto extract = [&] { must(indexed.extract(64 + 40, 4)); };
  const std::uint64_t plain_locate = cost(locate);
  const std::uint64_t plain_bytes = indexed.index->bytes();
  indexed.index->begin_opportunistic_layer();
  BOOST_TEST(indexed.index->bytes() > plain_bytes);
  locate();
  BOOST_TEST(cost(locate) < plain_locate * 2 / 3);
  BOOST_TEST(cost(extract) == 44U);
  BOOST_TEST(cost(extract) == 12U);
  for (int i = 0; i < 50; ++i) BOOST_TEST_REQUIRE(indexed.agrees_with_a_scan(random));
  must(indexed.index->set_sample_rate(64));
  BOOST_TEST(indexed.index->bytes() == plain_bytes);
}

BOOST_AUTO_TEST_CASE(answers_hold_while_layers_come_and_go, *boost::unit_test::label("concurrent")) {
  const Indexed indexed(text_of(RandomData(5).bytes(8000, 12)));
  std::atomic<int> wrong = 0;
  std::atomic<int> done = 0;
  std::vector<std::jthread> readers;
  for (const int seed : {6, 7}) {
    readers.emplace_back([&, seed] {
      RandomData random(seed);
      for (int i = 0; i < 200; ++i) wrong += indexed.agrees_with_a_scan(random) ? 0 : 1;
      ++done;
    });
  }
  for (RandomData random(8); done < 2; std::this_thread::yield()) {
    BOOST_CHECK(indexed.index->set_sample_rate(1U << random.below(9)));
    if (random.below(2) == 0) indexed.index->begin_opportunistic_layer();
  }
  BOOST_TEST(wrong == 0);
}

BOOST_AUTO_TEST_CASE(the_reported_size_is_that_of_the_files) {
  const Indexed indexed(text_of(RandomData(9).bytes(20'000, 30)));
  for (const std::uint32_t rate : {4, 64, 1024}) {
    must(indexed.index->set_sample_rate(rate));
    std::uint64_t bytes = 0;
    for (const std::string& name : must(list_folder(indexed.folder.path())))
      bytes += must(read_file(indexed.folder / name, 1 << 20)).size();
    BOOST_TEST(indexed.index->bytes() == bytes);
  }
}

BOOST_AUTO_TEST_CASE(a_layer_that_is_torn_or_another_indexs_is_not_used) {
  RandomData random(10);
  Indexed indexed(text_of(random.bytes(5000, 8)));
  const Indexed other(text_of(random.bytes(5000, 8)));
  must(other.index->set_sample_rate(8));
  const std::string foreign = must(read_file(other.path + ".layer-16", 1 << 20));
  for (const std::string& bytes : {foreign, foreign.substr(0, 200), std::string()}) {
    must(indexed.index->set_sample_rate(8));
    indexed.folder.write("index.layer-16", bytes);
    indexed.reopen();
    BOOST_TEST(indexed.index->sample_rate() == 32U);
    BOOST_TEST(indexed.agrees_with_a_scan(random));
  }
}

BOOST_AUTO_TEST_CASE(a_power_cut_tears_no_layer) {
  RandomData random(11);
  const std::string bytes = must(encode_suffix_array(text_of(random.bytes(5000, 8))));
  for (std::uint64_t seed = 1; seed <= 8; ++seed) {
    const TempFolder folder;
    SimulatedDisk disk(seed);
    SimulatedDrive& drive = disk.drive(folder.path());
    must(write_file_atomically(folder / "index", bytes));
    must(must(CompressedSuffixArray::open(folder / "index"))->set_sample_rate(8));
    drive.cut_power();
    BOOST_TEST(must(CompressedSuffixArray::open(folder / "index"))->sample_rate() == 8U);
  }
}

BOOST_AUTO_TEST_CASE(a_changed_byte_is_damage_and_a_newer_format_is_not) {
  const Indexed indexed(text_of("abracadabra"));
  const std::string good = must(read_file(indexed.path, 1 << 20));
  for (std::size_t at = 0; at < good.size(); at += 3) {
    std::string bad = good;
    bad[at] ^= 2;
    BOOST_CHECK(must_fail(CompressedSuffixArray::open(indexed.folder.write("bad", bad))).code ==
                ErrorCode::damaged);
  }
  const std::string newer = SectionFile::encode(suffix_array_tag, {}, section_format_version + 1);
  const Error error = must_fail(CompressedSuffixArray::open(indexed.folder.write("newer", newer)));
  BOOST_CHECK(error.code == ErrorCode::failed);
  BOOST_TEST(contains(error.message, "newer release"));
}

BOOST_AUTO_TEST_CASE(a_file_that_changes_while_open_cannot_crash_a_query) {
  const IndexMemory::Grant no_memory(0);
  RandomData random(11);
  const Indexed indexed(text_of(random.bytes(20'000, 40)));
  must(indexed.index->set_sample_rate(8));
  File file = must(File::open(indexed.path, File::Mode::update));
  must(file.write_at(128, random.bytes(must(file.size()) - 128)));
  for (int i = 0; i < 5; ++i) (void)indexed.agrees_with_a_scan(random);
  must(file.resize(100));
  BOOST_CHECK(must_fail(indexed.extract(0, 20'000)).code == ErrorCode::damaged);
}

BOOST_AUTO_TEST_CASE(a_change_to_the_file_fails_its_verification_and_leaves_the_copy_whole) {
  const Indexed indexed(text_of(RandomData(12).bytes(20'000, 40)));
  must(indexed.index->file().verify());
  indexed.flip_a_bit();
  BOOST_CHECK(must_fail(indexed.index->file().verify()).code == ErrorCode::damaged);
  BOOST_CHECK(must(indexed.extract(0, 20'000)) == indexed.text);
}

BOOST_AUTO_TEST_CASE(a_change_to_a_mapped_file_costs_only_the_queries_that_need_its_block) {
  const IndexMemory::Grant no_memory(0);
  const Indexed indexed(text_of(RandomData(12).bytes(20'000, 40)));
  must(indexed.index->set_sample_rate(4));
  indexed.flip_a_bit();
  BOOST_CHECK(must_fail(indexed.extract(0, 20'000)).code == ErrorCode::damaged);
  int answered = 0;
  for (std::uint32_t position = 0; position < 1000; ++position) {
    const auto found = indexed.extract(position, 1);
    BOOST_REQUIRE(!found || found->front() == indexed.text[position]);
    answered += found ? 1 : 0;
  }
  BOOST_TEST(answered > 900);
}

BOOST_AUTO_TEST_CASE(indexes_are_copied_while_there_is_room_and_give_it_back) {
  const Text text = text_of(RandomData(15).bytes(5000, 40));
  const IndexMemory::Grant memory(Indexed(text).index->file().bytes() * 3 / 2);
  Indexed first(text);
  Indexed second(text);
  BOOST_TEST((!first.index->file().is_mapped() && second.index->file().is_mapped()));
  first.index = nullptr;
  second.reopen();
  BOOST_TEST(!second.index->file().is_mapped());
}

BOOST_AUTO_TEST_CASE(no_layer_is_saved_from_a_file_that_has_changed) {
  const IndexMemory::Grant no_memory(0);
  Indexed indexed(text_of(RandomData(13).bytes(20'000, 40)));
  indexed.flip_a_bit();
  BOOST_CHECK(must_fail(indexed.index->set_sample_rate(8)).code == ErrorCode::damaged);
  indexed.flip_a_bit();
  indexed.reopen();
  BOOST_TEST(indexed.index->sample_rate() == sample_rate_max);
}

BOOST_AUTO_TEST_CASE(a_walk_that_never_arrives_in_a_changed_file_is_cut_short) {
  const IndexMemory::Grant no_memory(0);
  const Indexed indexed(text_of(RandomData(14).bytes(600'000, 4)));
  indexed.flip_a_bit();
  bool has_begun = false;
  const auto walked = indexed.index->walk<int>(
      [&](int&, Row& row) {
        row = 0;
        return !std::exchange(has_begun, true);
      },
      [](int&, Symbol, Row) { return true; });
  BOOST_CHECK(must_fail(walked).code == ErrorCode::damaged);
  BOOST_TEST(indexed.index->steps() < indexed.text.size() / 4);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace shoal::testing
