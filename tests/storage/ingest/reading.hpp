#pragma once

#include <cstdint>
#include <initializer_list>
#include <random>
#include <string>
#include <string_view>
#include <vector>

#include "storage/base/input_buffer.hpp"
#include "storage/ingest/file_reader.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {

/// All that came of reading some input.
struct Reading {
  std::string records;  ///< "KEY VALUE\n" for each.
  std::string places;   ///< "FILE:LINE " for each, without the file's folder.
  std::size_t count = 0;
  std::string notices;
  std::optional<Error> error;
};

/// Also checks that origins grow.
Reading read_paths(const std::vector<std::string>& paths, ReaderOptions options = {.key = "id"});

/// Reads a file with this content and name.
Reading read(std::string_view bytes, ReaderOptions options = {.key = "id"}, std::string_view name = "data");

/// For BOOST_TEST: whether it ended well, with these records.
boost::test_tools::assertion_result gives(const Reading& reading, std::string_view records);

/// For BOOST_TEST: whether it ended with this kind of error, whose message has all the parts.
boost::test_tools::assertion_result refuses(const Reading& reading,
                                            std::initializer_list<std::string_view> parts,
                                            ErrorCode code = ErrorCode::invalid);

std::string encode(std::string_view utf8, const char* encoding);
std::string gzip(std::string_view bytes);
std::string zstd(std::string_view bytes);
std::string repeat(std::string_view text, std::size_t times);

/// A header `id,name` and more rows of ASCII than any detection looks at.
std::string long_table(char delimiter = ',');
inline constexpr std::size_t long_table_rows = 20'000;

/// Seeded choices.
class Chance {
 public:
  explicit Chance(std::uint64_t seed) : engine_(seed) {}

  std::size_t below(std::size_t bound) { return engine_() % bound; }
  bool one_in(std::size_t times) { return below(times) == 0; }
  std::string pick(std::initializer_list<std::string_view> choices) {
    return std::string(choices.begin()[below(choices.size())]);
  }

 private:
  std::mt19937_64 engine_;
};

/// Delivers `bytes` a few at a time, as a slow pipe does.
InputBuffer trickle(std::string bytes, std::uint64_t seed);

}  // namespace shoal::testing
