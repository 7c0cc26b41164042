#include "storage/base/file.hpp"
#include "storage/forms/lookup/format.hpp"
#include "tests/storage/forms/lookup/test_build.hpp"

namespace shoal::testing {
namespace {

const std::vector<std::string> chunk_files{"0_0_0.data", "0_0_0.index"};

/// Changes a file in place, under anyone who has it mapped.
void overwrite(const std::string& path, std::size_t offset, std::string_view bytes) {
  must(must(File::open(path, File::Mode::update)).write_at(offset, bytes));
}

bool opens_as_damaged(const TempFolder& folder) {
  const auto opened = OpenBuild::open(folder);
  return !opened && opened.error().code == ErrorCode::damaged;
}

/// Knows the right answers for a build's keys and for as many absent ones.
class Oracle {
 public:
  explicit Oracle(const Pairs& pairs) : model_(pairs.begin(), pairs.end()) {
    for (const auto& [key, value] : pairs) {
      keys_.insert(keys_.end(), {key, "not " + key});
      answers_.insert(answers_.end(), {value, OpenBuild::missing});
    }
  }

  /// Ends the test on any answer that is neither right nor `damaged`. Returns whether any was `damaged`.
  bool sees_damage(const OpenBuild& opened) const {
    bool seen = false;
    for (const auto method : {SearchMethod::binary, SearchMethod::interpolation, SearchMethod::directory}) {
      const std::vector<std::string> answers = opened.get_all(keys_, method);
      for (std::size_t i = 0; i < answers.size(); ++i) {
        if (answers[i] == answers_[i]) continue;
        if (answers[i] != OpenBuild::damaged) BOOST_FAIL(keys_[i] << " gave " << answers[i]);
        seen = true;
      }
    }
    const auto scanned = opened.scan_all(5);
    BOOST_REQUIRE(scanned ? *scanned == model_ : scanned.error().code == ErrorCode::damaged);
    return seen || !scanned;
  }

 private:
  Model model_;
  std::vector<std::string> keys_;
  std::vector<std::string> answers_;
};

void flip_every_byte(const Pairs& pairs, const BuildOptions& options) {
  const TestBuild build(pairs, options);
  const Oracle oracle(pairs);
  BOOST_REQUIRE(!oracle.sees_damage(build.opened));
  for (const std::string& name : chunk_files) {
    const std::string good = files_of(build.folder).at(name);
    for (std::size_t i = 0; i < good.size(); ++i) {
      BOOST_TEST_CONTEXT(name << " byte " << i) {
        for (const int bits : {1 << i % 8, 0xff}) {
          overwrite(build.folder / name, i, std::string(1, static_cast<char>(good[i] ^ bits)));
          const bool seen = oracle.sees_damage(build.opened);
          if (i < chunk_header_bytes) {
            BOOST_REQUIRE(opens_as_damaged(build.folder));
          } else if (name.ends_with(".data")) {
            BOOST_REQUIRE(seen);
          }
        }
        overwrite(build.folder / name, i, good.substr(i, 1));
      }
    }
  }
}

}  // namespace

BOOST_AUTO_TEST_CASE(no_changed_byte_gives_a_wrong_answer_even_after_a_first_read) {
  flip_every_byte(numbered_pairs(23), {.partitions = 1});
}

BOOST_AUTO_TEST_CASE(no_changed_byte_gives_a_wrong_answer_from_compressed_or_colliding_records) {
  flip_every_byte(numbered_pairs(14, std::string(60, 'x')),
                  {.partitions = 1, .compress = true, .position_mask = 7ULL << 61});
}

BOOST_AUTO_TEST_CASE(zeroed_or_misplaced_blocks_give_no_wrong_answer) {
  const Pairs pairs = numbered_pairs(70);
  const TestBuild build(pairs);
  const Oracle oracle(pairs);
  constexpr std::size_t block = sizeof(IndexBlock);
  for (const std::string& name : chunk_files) {
    const std::string good = files_of(build.folder).at(name);
    for (std::size_t at = chunk_header_bytes; at + block <= good.size(); at += block) {
      for (const std::string& bytes : {std::string(block, '\0'), good.substr(at - block, block)}) {
        overwrite(build.folder / name, at, bytes);
        BOOST_TEST(oracle.sees_damage(build.opened));
      }
      overwrite(build.folder / name, 0, good);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_damaged_directory_only_slows_lookups) {
  const Pairs pairs = numbered_pairs(1000);
  const TestBuild build(pairs);
  const std::size_t bytes = DirectoryShape::of(pairs.size(), 1).bytes();
  for (const char fill : {'\0', '\xff'}) {
    overwrite(build.folder / "0_0_0.index", build.report.manifest.partitions[0][0].index.bytes - bytes,
              std::string(bytes, fill));
    BOOST_TEST(!Oracle(pairs).sees_damage(build.opened));
  }
}

BOOST_AUTO_TEST_CASE(a_file_of_another_build_is_damage_although_its_keys_and_size_are_the_same) {
  const Pairs pairs = numbered_pairs(50, "old");
  const Model other = files_of(TestBuild(numbered_pairs(50, "new")).folder);
  for (const std::string& name : chunk_files) {
    const TestBuild build(pairs);
    overwrite(build.folder / name, 0, other.at(name));
    BOOST_TEST(Oracle(pairs).sees_damage(build.opened));
    BOOST_TEST(opens_as_damaged(build.folder));
  }
}

BOOST_AUTO_TEST_CASE(a_file_of_another_partition_is_damage) {
  const TestBuild build({{"a", "1"}, {"b", "2"}}, {});
  std::vector<std::string> names = must(list_folder(build.folder.path()));
  BOOST_REQUIRE(names.size() == 5U);
  overwrite(build.folder / names[0], 0, files_of(build.folder).at(names[2]));
  BOOST_TEST(contains(must_fail(OpenBuild::open(build.folder)).message, "another build or partition"));
}

BOOST_AUTO_TEST_CASE(a_missing_or_lengthened_file_is_damage) {
  for (const std::string& name : chunk_files) {
    const TestBuild build(numbered_pairs(5));
    overwrite(build.folder / name, files_of(build.folder).at(name).size(), "x");
    BOOST_TEST(opens_as_damaged(build.folder));
    must(remove_path(build.folder / name));
    BOOST_TEST(opens_as_damaged(build.folder));
  }
}

BOOST_AUTO_TEST_CASE(a_file_cut_short_while_mapped_is_damage_and_no_crash) {
  const Pairs pairs = numbered_pairs(1000);
  for (const std::string& name : chunk_files) {
    for (const std::uint64_t bytes : {0, 100, 4096, 5000}) {
      const TestBuild build(pairs);
      BOOST_TEST(!Oracle(pairs).sees_damage(build.opened));
      must(must(File::open(build.folder / name, File::Mode::update)).resize(bytes));
      BOOST_TEST(Oracle(pairs).sees_damage(build.opened));
      BOOST_TEST(opens_as_damaged(build.folder));
    }
  }
}

BOOST_AUTO_TEST_CASE(a_value_outlives_the_loss_of_its_file) {
  const TestBuild build(Pairs{{"a", "precious"}});
  Lookup lookup = build.opened.lookup_for("a");
  ValueBuffer buffer;
  BOOST_TEST(look_up({&lookup, 1}, buffer, 100));
  build.folder.write("0_0_0.data", "");
  BOOST_TEST(lookup.value == "precious");
}

BOOST_AUTO_TEST_CASE(a_chunk_file_of_a_newer_format_is_refused_and_not_called_damaged) {
  for (const std::string& name : chunk_files) {
    const TestBuild build(numbered_pairs(5));
    build.folder.write(name, chunk_header(name.ends_with(".index"), 0, 2) + "anything");
    const Error error = must_fail(OpenBuild::open(build.folder));
    BOOST_CHECK(error.code == ErrorCode::failed);
    BOOST_TEST(contains(error.message, name + ": the chunk file has format version 2"));
  }
}

}  // namespace shoal::testing
