#include <algorithm>

#include "storage/ingest/bytes/unpack.hpp"
#include "storage/ingest/json/object_splitter.hpp"
#include "storage/ingest/text/decoder.hpp"
#include "storage/ingest/text/row_parser.hpp"
#include "tests/storage/ingest/reading.hpp"

namespace shoal::testing {
namespace {

using Row = std::vector<std::string>;

std::string random_cell(Chance& chance) {
  std::string cell;
  for (std::size_t pieces = chance.below(chance.one_in(8) ? 40 : 4); pieces > 0; --pieces) {
    cell += chance.one_in(4) ? chance.pick({",", ";", "\t", "|", "\"", "'", "\n", "\r\n", "\r", " ", "\\"})
                             : chance.pick({"a", "word", "007", "1.50", "é", "東", "🐟"});
  }
  return cell;
}

std::string replaced(std::string_view text, std::string_view characters, const Row& replacements) {
  std::string out;
  for (const char byte : text) {
    const std::size_t index = characters.find(byte);
    out += index == std::string_view::npos ? std::string(1, byte) : replacements[index];
  }
  return out;
}

std::string json_string(std::string_view text) {
  return '"' + replaced(text, "\"\\\n\r\t", {"\\\"", "\\\\", "\\n", "\\r", "\\t"}) + '"';
}

/// One program's way of saving tables.
struct Habits {
  explicit Habits(Chance& chance)
      : delimiter(chance.pick({",", ";", "\t", "|"})),
        line_end(chance.pick({"\n", "\r\n", "\r"})),
        quotes_all(chance.one_in(4)),
        ends_with_delimiter(chance.one_in(6)) {}

  std::string write(const Row& row) const {
    std::string line;
    for (const std::string& cell : row) {
      const bool needs_quotes = quotes_all || cell.find_first_of(delimiter + "\"\r\n") != std::string::npos;
      line += (needs_quotes ? '"' + replaced(cell, "\"", {"\"\""}) + '"' : cell) + delimiter;
    }
    if (!ends_with_delimiter) line.pop_back();
    return line + line_end;
  }

  std::string delimiter;
  std::string line_end;
  bool quotes_all;
  bool ends_with_delimiter;
};

struct Table {
  std::string text;
  std::string records;
};

Table random_table(Chance& chance, std::size_t rows) {
  const Habits habits(chance);
  Row header{"id"};
  for (std::size_t more = 1 + chance.below(5); more > 0; --more)
    header.push_back("name " + std::to_string(more));
  Table table{chance.one_in(4) ? "Sales report" + habits.line_end : ""};
  table.text += habits.write(header);
  for (std::size_t i = 0; i < rows; ++i) {
    Row row{std::to_string(i)};
    table.records += row[0] + " {\"id\":" + json_string(row[0]);
    while (row.size() < header.size()) {
      row.push_back(random_cell(chance));
      table.records += "," + json_string(header[row.size() - 1]) + ":" + json_string(row.back());
    }
    table.records += "}\n";
    table.text += habits.write(row) + (chance.one_in(20) ? habits.write(Row(header.size())) : "");
  }
  return table;
}

std::string save(std::string_view text, Chance& chance) {
  const std::string encoding =
      chance.pick({"UTF-8", "UTF-8", "UTF-16LE", "UTF-16BE", "UTF-32LE", "UTF-32BE"});
  std::string bytes = encode(chance.pick({"", "\ufeff"}) + std::string(text), encoding.c_str());
  if (chance.one_in(2)) return bytes;
  const auto pack = chance.one_in(2) ? gzip : zstd;
  const std::size_t cut = chance.below(bytes.size());
  return pack(bytes.substr(0, cut)) + pack(bytes.substr(cut));
}

}  // namespace

BOOST_AUTO_TEST_CASE(random_tables_read_back_in_any_dialect_and_encoding) {
  for (std::uint64_t seed = 0; seed < 400; ++seed) {
    Chance chance(seed);
    const Table table = random_table(chance, seed % 100 == 0 ? 8'000 : 1 + chance.below(30));
    const std::string bytes = save(table.text, chance);
    Reading reading = read(bytes);
    // A few rows between tabs may not show what their quotes mean, but then the reader must say so.
    const std::string said = reading.notices + (reading.error ? reading.error->message : "");
    if (said.find("`quote=double`") != std::string::npos)
      reading = read(bytes, {.key = "id", .quote = "double"});
    BOOST_TEST_INFO("seed " << seed);
    BOOST_TEST(gives(reading, table.records));
  }
}

BOOST_AUTO_TEST_CASE(a_row_is_never_complete_before_its_end_has_been_read) {
  for (std::uint64_t seed = 0; seed < 300; ++seed) {
    BOOST_TEST_INFO_SCOPE("seed " << seed);
    Chance chance(seed);
    Habits habits(chance);
    habits.ends_with_delimiter = false;
    Row row(1 + chance.below(12));
    for (std::string& cell : row) cell = random_cell(chance);
    const std::string line = habits.write(row);
    const std::string text = line + std::string(80, 'x');
    RowParser parser({habits.delimiter});
    for (std::size_t size = 0; size <= text.size(); ++size) {
      const bool is_row =
          parser.parse(std::string_view(text).substr(0, size), false) == RowParser::Outcome::row;
      BOOST_REQUIRE(is_row ? parser.bytes() == line.size() && std::ranges::equal(parser.cells(), row)
                           : size <= line.size());
    }
  }
}

BOOST_AUTO_TEST_CASE(text_is_the_same_wherever_reads_divide_its_bytes) {
  for (std::uint64_t seed = 0; seed < 60; ++seed) {
    Chance chance(seed);
    const std::string text = random_table(chance, 150).text;
    InputBuffer bytes = must(unpack(trickle(save(text, chance), seed)));
    InputBuffer decoded =
        must(decode_text(std::move(bytes), "", [](const std::string& notice) { BOOST_ERROR(notice); }));
    BOOST_TEST((must(decoded.peek(text.size() + 1)) == text), "seed " << seed);
  }
}

BOOST_AUTO_TEST_CASE(objects_and_their_lines_are_the_same_wherever_reads_divide_them) {
  for (std::uint64_t seed = 0; seed < 100; ++seed) {
    BOOST_TEST_INFO_SCOPE("seed " << seed);
    Chance chance(seed);
    const bool is_array = chance.one_in(2);
    const std::string line_end = chance.pick({"\n", "\r\n", "\r"});
    Row objects(1 + chance.below(20));
    std::string text;
    for (std::string& object : objects) {
      object = "{" + json_string(random_cell(chance) + "}") + ":" + line_end + "[{},1]}";
      text.append(!is_array ? "" : text.empty() ? "[" : ", ").append(object).append(line_end);
    }
    ObjectSplitter splitter(TextInput("data", trickle(text + (is_array ? "]" : ""), seed)));
    for (std::size_t i = 0; i < objects.size(); ++i) {
      BOOST_REQUIRE(must(splitter.next()));
      BOOST_TEST(splitter.text() == objects[i]);
      BOOST_TEST(splitter.line() == 2 * i + 1);
    }
    BOOST_TEST(!must(splitter.next()));
  }
}

BOOST_AUTO_TEST_CASE(any_damaged_text_gives_records_or_an_error_with_a_place_and_a_remedy) {
  for (std::uint64_t seed = 0; seed < 500; ++seed) {
    Chance chance(seed);
    std::string text = chance.one_in(3) ? repeat("{\"id\":1,\"a\":[\"é\",{\"b\":null}]}\n", 3)
                                        : random_table(chance, 4).text;
    for (int i = 0; i < 3; ++i)
      text[chance.below(text.size())] = chance.pick({"\"", ",", "\n", "\xe9", "{", "]", "\\", "\x02"})[0];
    const Reading reading = read(text);
    BOOST_TEST_INFO("seed " << seed);
    if (reading.error) {
      BOOST_TEST(refuses(reading, {"data line ", "\n"}));
    } else {
      BOOST_TEST(reading.count > 0U);
    }
  }
}

}  // namespace shoal::testing
