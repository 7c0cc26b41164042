#include "tests/storage/ingest/reading.hpp"

namespace shoal::testing {
namespace {

std::string table_of(std::initializer_list<std::string_view> names) {
  std::string text = "id,name\n";
  for (const std::string_view name : names)
    text.append(std::to_string(text.size())).append(",").append(name) += '\n';
  return text;
}

}  // namespace

BOOST_AUTO_TEST_CASE(unicode_reads_the_same_in_every_form_with_or_without_a_mark) {
  for (const std::string& text :
       {table_of({"Zoë 🐟"}), table_of({repeat("一丁东京", 40)}), std::string(R"({"id":"é"})")}) {
    for (const char* encoding : {"UTF-8", "UTF-16LE", "UTF-16BE", "UTF-32LE", "UTF-32BE"}) {
      BOOST_TEST(gives(read(encode(text, encoding)), read(text).records), encoding);
      BOOST_TEST(gives(read(encode("\ufeff" + text, encoding)), read(text).records), encoding);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_code_page_is_detected_and_announced) {
  const std::string western = table_of({"Zürich", "São Paulo", "Besançon", "Málaga", "Köln"});
  const std::pair<const char*, std::string> cases[] = {
      {"WINDOWS-1252", western},
      {"WINDOWS-1252", table_of({"5 €", "it’s “so”"})},
      {"WINDOWS-1252", table_of({"José"})},
      {"MACINTOSH", western},
      {"CP850", western},
      {"WINDOWS-1250", table_of({"Łódź", "Białystok", "Częstochowa", "Świętochłowice"})},
      {"WINDOWS-1251", table_of({"Москва", "Нижний Новгород", "Екатеринбург", "Ростов на Дону"})},
      {"CP932", table_of({"東京都の天気は晴れです", "これは日本語のテキストです"})},
      {"ISO-2022-JP", table_of({"東京都"})},
  };
  for (const auto& [encoding, text] : cases) {
    const Reading reading = read(encode(text, encoding));
    BOOST_TEST(gives(reading, read(text).records), encoding);
    if (encoding != std::string_view("ISO-2022-JP")) BOOST_TEST(contains(reading.notices, "add `encoding`"));
  }
}

BOOST_AUTO_TEST_CASE(too_little_text_to_tell_the_code_page_needs_the_flag) {
  const std::string text = table_of({"a", "Омск"});
  const std::string bytes = encode(text, "KOI8-R");
  BOOST_TEST(refuses(read(bytes), {"line 3", "not UTF-8", "`encoding`"}));
  BOOST_TEST(gives(read(bytes, {.key = "id", .encoding = "koi8-r"}), read(text).records));
}

BOOST_AUTO_TEST_CASE(a_code_page_that_shows_only_late_is_still_detected) {
  const std::string text = long_table() + "x,Zürich\n";
  BOOST_TEST(gives(read(encode(text, "WINDOWS-1252")), read(text).records));
}

BOOST_AUTO_TEST_CASE(mixed_encodings_are_an_error_at_the_line_where_they_change) {
  const std::string filler = long_table().substr(8);
  BOOST_TEST(refuses(read("id,name\na,Zürich\nb,K\xf6ln\n"), {"line 3", "0xF6", "`encoding`"}));
  BOOST_TEST(refuses(read("id,name\na,Zürich\n" + filler + "b,K\xf6ln\n"), {"line 20003", "0xF6"}));
  BOOST_TEST(refuses(read("id,name\na,K\xf6ln\n" + filler + "b,Zürich\n"), {"line 20003", "0xC3"}));
}

BOOST_AUTO_TEST_CASE(a_character_that_is_cut_short_is_an_error) {
  BOOST_TEST(refuses(read("id,name\n1,é\n2,\xe2\x82"), {"line 3", "UTF-8"}));
  BOOST_TEST(refuses(read(encode("\ufeffid,name\n1,a", "UTF-16LE") + "b"), {"line 2", "UTF-16LE"}));
}

BOOST_AUTO_TEST_CASE(a_cell_of_utf8_longer_than_the_sample_is_still_utf8) {
  BOOST_TEST(read("id,name\n1," + repeat("東", 400'000)).records.size() == 1'200'023U);
}

BOOST_AUTO_TEST_CASE(a_named_encoding_is_obeyed_unless_a_mark_contradicts_it) {
  const std::string text = table_of({"é"});
  const std::string records = read(text).records;
  BOOST_TEST(gives(read(encode(text, "LATIN1"), {.key = "id", .encoding = "latin-1"}), records));
  BOOST_TEST(gives(read(encode(text, "UTF-16BE"), {.key = "id", .encoding = "utf-16"}), records));
  BOOST_TEST(refuses(read(encode(text, "LATIN1"), {.key = "id", .encoding = "utf8"}), {"line 2", "UTF-8"}));
  const Reading marked = read("\ufeff" + text, {.key = "id", .encoding = "latin1"});
  BOOST_TEST(gives(marked, records));
  BOOST_TEST(contains(marked.notices, "byte-order mark"));
}

}  // namespace shoal::testing
