#include <array>
#include <cmath>
#include <limits>
#include <random>

#include <shoal/errors.hpp>
#include "storage/arrow/arrow_array.hpp"
#include "storage/arrow/arrow_json.hpp"
#include "storage/arrow/scalar_text.hpp"
#include "storage/json/raw_json.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

using Kind = ArrowField::Kind;
using Texts = std::vector<std::string>;

ArrowField type(std::string format, std::vector<ArrowField> children = {}, std::string name = "c") {
  return {.name = std::move(name), .format = std::move(format), .children = std::move(children)};
}

ArrowField named(std::string name, std::string format) {
  return type(std::move(format), {}, std::move(name));
}

ArrowField map_of(ArrowField key, ArrowField value) {
  key.name = "key";
  key.is_nullable = false;
  value.name = "value";
  return type("+m", {{.name = "entries", .format = "+s", .is_nullable = false, .children = {key, value}}});
}

ArrowField dictionary_of(std::string format, std::string index_format = "c") {
  return {.name = "c", .format = std::move(format), .index_format = std::move(index_format)};
}

ArrowArrayPointer built(const ArrowField& field, const Texts& values) {
  ArrowJsonBuilder builder(field);
  for (const std::string& value : values) must(builder.add_json(value));
  return builder.finish();
}

std::string json_at(const ArrowField& field, const ArrowArray& array, std::size_t row) {
  std::string json;
  const ArrowJsonWriter writer(field, array);
  must(writer.append_json(row, json));
  std::vector<char> room(ArrowJsonWriter::short_json_bytes);
  if (char* end = writer.write_short_json(row, room.data()))
    BOOST_TEST(std::string(room.data(), end) == json);
  return json;
}

std::string all_json(const ArrowField& field, const ArrowArrayPointer& array) {
  std::string all;
  for (std::int64_t row = 0; row < array->length; ++row)
    all.append(row == 0 ? "" : " ").append(json_at(field, *array, row));
  return all;
}

template <class Number>
std::string spelling(const std::string& format, Number number) {
  return all_json(type(format),
                  make_array({.length = 1, .buffers = {nullptr, arrow_buffer(std::vector{number})}}));
}

Result<ArrowField> through_c(const ArrowField& field) {
  ArrowSchema schema{};
  export_field(field, schema);
  auto imported = import_field(schema);
  schema.release(&schema);
  return imported;
}

/// Makes types, and arrays of random bits with offsets at every level, without the builder's help.
class RandomArrays {
 public:
  explicit RandomArrays(std::uint64_t seed) : random_(seed) {}

  ArrowField field(int depth = 0) {
    static const Texts scalars = {"n",        "b",
                                  "c",        "C",
                                  "s",        "S",
                                  "i",        "I",
                                  "l",        "L",
                                  "e",        "f",
                                  "g",        "u",
                                  "U",        "vu",
                                  "z",        "Z",
                                  "vz",       "w:3",
                                  "d:9,2,32", "d:18,18,64",
                                  "d:38,-3",  "d:76,40,256",
                                  "tdD",      "tdm",
                                  "tts",      "ttm",
                                  "ttu",      "ttn",
                                  "tss:",     "tsm:UTC",
                                  "tsu:",     "tsn:Asia/Tokyo",
                                  "tDs",      "tDm",
                                  "tDu",      "tDn"};
    static const Texts lists = {"+l", "+L", "+vl", "+vL", "+w:2"};
    const std::size_t choice = depth < 3 ? below(7) : 6;
    ArrowField made = type(scalars[below(scalars.size())]);
    if (choice == 0) made = type(lists[below(lists.size())], {field(depth + 1)});
    if (choice == 1) made = map_of(type(below(2) == 0 ? "u" : "l"), field(depth + 1));
    if (choice == 2) {
      made = type("+s", {field(depth + 1), field(depth + 1)});
      made.children[1].name = "quote\"d";
    }
    if (below(6) == 0) made.index_format = below(2) == 0 ? "S" : "l";
    made.is_nullable = made.format == "n" || below(4) != 0;
    return made;
  }

  ArrowArrayPointer array(const ArrowField& field, std::size_t length) {
    ArrowArrayParts parts{.length = length, .null_count = -1, .offset = below(10)};
    const std::size_t slots = parts.offset + length;
    parts.buffers = {field.is_nullable ? arrow_buffer(bytes(slots / 8 + 1)) : nullptr};
    if (field.index_format.empty()) {
      add_values(field, slots, parts);
    } else {
      ArrowField values = field;
      values.index_format.clear();
      parts.dictionary = array(values, 5);
      parts.buffers.push_back(numbers(slots, field.index_format == "S" ? 2 : 8, [&] { return below(5); }));
    }
    return make_array(std::move(parts));
  }

 private:
  std::size_t below(std::size_t bound) { return random_() % bound; }

  std::string bytes(std::size_t count) {
    std::string made(count, '\0');
    for (char& byte : made) byte = static_cast<char>(random_());
    return made;
  }

  std::string text() {
    static const Texts pieces = {"a",    "plain words", "\"", "\\",  "\n", std::string(1, '\0'),
                                 "\x1f", "é",           "😀",  "null"};
    std::string made;
    for (std::size_t count = below(5); count > 0; --count) made += pieces[below(pieces.size())];
    return made;
  }

  template <class Next>
  static ArrowBuffer numbers(std::size_t count, std::size_t width, const Next& next) {
    std::string made;
    for (std::size_t i = 0; i < count; ++i) {
      const std::uint64_t number = next();
      made.append(reinterpret_cast<const char*>(&number), width);
    }
    return arrow_buffer(std::move(made));
  }

  void add_values(const ArrowField& field, std::size_t slots, ArrowArrayParts& parts) {
    using enum ArrowLayout::Shape;
    const ArrowLayout layout(field);
    const std::size_t width = layout.shape == offsets || layout.shape == views ? 4 : 8;
    std::size_t child_rows = layout.kind == Kind::record ? slots : slots * layout.width;
    if (layout.kind == Kind::null) {
      parts.buffers.clear();
    } else if (layout.shape == fixed) {
      if (field.children.empty()) parts.buffers.push_back(arrow_buffer(fixed_values(layout, slots)));
    } else if (field.children.empty()) {
      add_strings(layout, slots, width, parts);
    } else if (layout.shape == views || layout.shape == large_views) {
      for (int buffer = 0; buffer < 2; ++buffer)
        parts.buffers.push_back(numbers(slots, width, [&] { return below(3); }));
      child_rows = 4;
    } else {
      parts.buffers.push_back(numbers(slots + 1, width, [&] { return child_rows += below(3); }));
    }
    parts.children.reserve(field.children.size());
    for (const ArrowField& child : field.children) parts.children.push_back(array(child, child_rows));
  }

  std::string fixed_values(const ArrowLayout& layout, std::size_t slots) {
    std::string made = bytes(slots * std::max<std::size_t>(layout.width, 1));
    // A decimal's top byte is only its sign, which keeps it within its precision.
    for (std::size_t slot = 1; layout.kind == Kind::decimal && slot <= slots; ++slot)
      made[slot * layout.width - 1] = below(2) == 0 ? '\0' : '\xff';
    return made;
  }

  void add_strings(const ArrowLayout& layout, std::size_t slots, std::size_t width, ArrowArrayParts& parts) {
    std::string data;
    const auto next = [&] { return layout.kind == Kind::text ? text() : bytes(below(20)); };
    if (layout.shape == ArrowLayout::Shape::views) {
      std::vector<std::array<std::uint32_t, 4>> views(slots);
      for (auto& view : views) {
        const std::string value = next();
        view = {static_cast<std::uint32_t>(value.size()), 0, 0,
                value.size() > 12 ? static_cast<std::uint32_t>(data.size()) : 0};
        value.copy(reinterpret_cast<char*>(view.data()) + 4, value.size() > 12 ? 4 : 12);
        data += value;
      }
      parts.buffers.push_back(arrow_buffer(std::move(views)));
    } else {
      parts.buffers.push_back(numbers(slots + 1, width, [&] { return data.append(next()).size(); }));
    }
    parts.buffers.push_back(arrow_buffer(std::move(data)));
  }

  std::mt19937_64 random_;
};

/// Compares what is in memory, so that a spelling that loses something cannot pass.
bool is_same_value(const ArrowField& field, const ArrowArray& one, std::size_t one_row,
                   const ArrowArray& other, std::size_t other_row) {
  const ArrowArrayReader left(field, one);
  const ArrowArrayReader right(field, other);
  if (left.is_null(one_row) || right.is_null(other_row))
    return left.is_null(one_row) == right.is_null(other_row);
  if (field.kind() == Kind::boolean) return left.boolean(one_row) == right.boolean(other_row);
  if (field.kind() == Kind::real && std::isnan(left.real(one_row))) return std::isnan(right.real(other_row));
  if (field.children.empty()) return left.bytes(one_row) == right.bytes(other_row);
  const bool is_record = field.kind() == Kind::record;
  const auto rows_of = [&](const ArrowArrayReader& reader, std::size_t row) {
    return is_record ? std::pair(reader.slot(row), reader.slot(row) + 1) : reader.items(row);
  };
  const auto [first, end] = rows_of(left, one_row);
  const auto [other_first, other_end] = rows_of(right, other_row);
  bool is_same = end - first == other_end - other_first;
  for (std::size_t child = 0; child < field.children.size(); ++child) {
    for (std::size_t item = 0; is_same && item < end - first; ++item) {
      is_same = is_same_value(field.children[child], *left.values().children[child], first + item,
                              *right.values().children[child], other_first + item);
    }
  }
  return is_same;
}

class GivenBatches final : public ArrowSource {
 public:
  GivenBatches(ArrowField schema, std::vector<ArrowBatch> batches)
      : schema_(std::move(schema)), batches_(std::move(batches)) {}

  const ArrowField& schema() const override { return schema_; }

  Result<std::optional<ArrowBatch>> next() override {
    if (next_ == batches_.size()) return invalid("the producer broke");
    return std::optional(batches_[next_++]);
  }

 private:
  ArrowField schema_;
  std::vector<ArrowBatch> batches_;
  std::size_t next_ = 0;
};

BOOST_AUTO_TEST_SUITE(arrow_values)

BOOST_AUTO_TEST_CASE(any_value_of_any_type_comes_back_from_its_json_and_its_text) {
  constexpr std::size_t rows = 12;
  for (std::uint64_t seed = 0; seed < 1500; ++seed) {
    RandomArrays random(seed);
    const ArrowField field = random.field();
    BOOST_TEST_CONTEXT("seed " << seed << ", " << field.type_name()) {
      BOOST_REQUIRE(must(through_c(field)) == field);
      BOOST_REQUIRE(must(decode_field(encode_field(field))) == field);
      const ArrowArrayPointer original = random.array(field, rows);
      const ArrowJsonWriter writer(field, *original);
      ArrowJsonBuilder builder(field);
      for (const bool as_json : {true, false}) {
        for (std::size_t row = 0; row < rows; ++row) {
          const bool is_json = as_json || writer.is_null(row);
          std::string text;
          must(is_json ? writer.append_json(row, text) : writer.append_text(row, text));
          if (is_json) must(check_json(text));
          if (is_json) BOOST_REQUIRE(json_at(field, *original, row) == text);
          must(is_json ? builder.add_json(text) : builder.add_text(text));
        }
        const ArrowArrayPointer copy = builder.finish();
        for (std::size_t row = 0; row < rows; ++row)
          BOOST_REQUIRE(is_same_value(field, *original, row, *copy, row));
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(every_half_float_comes_back) {
  for (unsigned bits = 0; bits <= 0xffff; ++bits) {
    if (std::isnan(half_to_double(bits))) continue;
    std::string text;
    append_float_text(half_to_double(bits), 16, text);
    const std::optional<double> number = parse_float_text(text, 16);
    if (!number || double_to_half(*number) != bits) BOOST_FAIL(text);
  }
  BOOST_TEST(half_to_double(0x7bff) == 65504);
}

BOOST_AUTO_TEST_CASE(values_are_spelt_as_applications_expect) {
  using Long = std::int64_t;
  BOOST_TEST(spelling("L", ~std::uint64_t{0}) == "18446744073709551615");
  BOOST_TEST(spelling("c", std::int8_t{-128}) == "-128");
  BOOST_TEST(spelling("g", -0.0) == "-0.0");
  BOOST_TEST(spelling("g", 100000.0) == "100000.0");
  BOOST_TEST(spelling("g", 1e16) == "1e+16");
  BOOST_TEST(spelling("g", 5e-324) == "5e-324");
  BOOST_TEST(spelling("f", 0.1F) == "0.1");
  BOOST_TEST(spelling("e", double_to_half(0.1)) == "0.1");
  BOOST_TEST(spelling("g", -std::numeric_limits<double>::infinity()) == R"("-Infinity")");
  BOOST_TEST(spelling("d:9,2,32", -5) == "-0.05");
  BOOST_TEST(spelling("d:9,-2,32", 12) == "1200");
  BOOST_TEST(spelling("d:38,1", std::array<Long, 2>{0, 1}) == "1844674407370955161.6");
  BOOST_TEST(spelling("tdD", 19'782) == R"("2024-02-29")");
  BOOST_TEST(spelling("tdD", -719'529) == R"("-0001-12-31")");
  BOOST_TEST(spelling("tdD", 2'932'897) == R"("+10000-01-01")");
  BOOST_TEST(spelling("tdm", Long{86'400'000}) == R"("1970-01-02")");
  BOOST_TEST(spelling("ttu", Long{3'723'500'000}) == R"("01:02:03.500")");
  BOOST_TEST(spelling("tsn:", Long{-1}) == R"("1969-12-31T23:59:59.999999999")");
  BOOST_TEST(spelling("tsu:Asia/Tokyo", Long{0}) == R"("1970-01-01T00:00:00Z")");
  BOOST_TEST(spelling("tss:", std::numeric_limits<Long>::max()) == R"("+292277026596-12-04T15:30:07")");
  BOOST_TEST(spelling("tDm", Long{-1500}) == "-1.500");
  BOOST_TEST(spelling("w:2", std::uint16_t{0xff00}) == R"("AP8=")");
}

BOOST_AUTO_TEST_CASE(other_spellings_of_the_same_value_are_taken) {
  const ArrowField record = type("+s", {named("a", "l"), named("b", "u")});
  const std::vector<std::tuple<ArrowField, std::string, std::string>> cases = {
      {type("l"), "2.5e3", "2500"},
      {type("g"), "0.10000000000000001", "0.1"},
      {type("f"), "0.10000000149011612", "0.1"},
      {type("d:5,2"), "1.5", "1.50"},
      {type("tsm:UTC"), R"("2024-01-01 02:00:00.250000+02:00")", R"("2024-01-01T00:00:00.250Z")"},
      {type("u"), R"("\u00e9\ud83d\ude00\/")", R"("é😀/")"},
      {record, R"( { "b" : "x" , "a" : 1 } )", R"({"a":1,"b":"x"})"},
      {record, "{}", R"({"a":null,"b":null})"},
      {map_of(type("u"), type("l")), R"([["z",1],["a",2],["z",3]])", R"({"z":1,"a":2,"z":3})"},
      {map_of(type("i"), type("b")), "[[1, true]]", "[[1,true]]"},
  };
  for (const auto& [field, given, expected] : cases)
    BOOST_TEST(all_json(field, built(field, {given})) == expected);
}

BOOST_AUTO_TEST_CASE(a_value_that_the_type_would_change_is_refused_by_column) {
  const ArrowField record = type("+s", {{.name = "a", .format = "l", .is_nullable = false}});
  const std::vector<std::pair<ArrowField, Texts>> cases = {
      {type("c"), {"128", "1.5", R"("1")", "true", "1 2", "", "[1]"}},
      {type("L"), {"-1", "18446744073709551616", "1e999999999999"}},
      {type("g"), {"9007199254740993", "1e999", "1e-999", "NaN", R"("1.5")", "inf"}},
      {type("f"), {"0.123456789012", "16777217"}},
      {type("e"), {"65536", "2049"}},
      {type("d:4,2"), {"100", "0.001"}},
      {type("tdD"), {R"("2023-02-29")", R"("2023-13-01")", R"("+9999999-01-01")", "5"}},
      {type("tts"), {R"("00:00:00.5")", R"("00:60:00")"}},
      {type("tsn:"), {R"("2300-01-01T00:00:00")", R"("2024-01-01T00:00:00Z")", R"("2024-01-01T24:00:00")"}},
      {type("tss:UTC"), {R"("2024-01-01T00:00:00")"}},
      {type("u"), {"1", R"("\ud800")", "\"\xff\"", R"("cut)"}},
      {type("w:2"), {R"("AA==")", R"("?")"}},
      {type("n"), {"0"}},
      {type("+w:2", {type("l")}), {"[1]", "[1,2,3]", "[1,2", "[1,,2]", "{}"}},
      {record, {"{}", R"({"a":null})", R"({"a":1,"b":2})", R"({"a":1,"a":1})", R"({"a":1,})", R"({"a":1)"}},
  };
  for (const auto& [field, values] : cases) {
    for (const std::string& value : values) {
      BOOST_TEST_CONTEXT(field.type_name() << " " << value) {
        BOOST_TEST(contains(must_fail(ArrowJsonBuilder(field).add_json(value)).message, "the column \"c"));
      }
    }
  }
}

BOOST_AUTO_TEST_CASE(short_json_is_written_only_for_plain_text) {
  for (const std::size_t length : {0, 1, 7, 8, 9, 16, 23, 254, 255}) {
    std::vector<char> room(ArrowJsonWriter::short_json_bytes);
    const auto is_short = [&](const std::string& text) {
      const ArrowArrayPointer array = built(type("u"), {fmt::format("\"{}\"", text)});
      json_at(type("u"), *array, 0);
      return ArrowJsonWriter(type("u"), *array).write_short_json(0, room.data()) != nullptr;
    };
    BOOST_TEST(is_short(std::string(length, 'x')) == (length <= 254));
    for (std::size_t at = 0; at < std::min<std::size_t>(length, 24); ++at) {
      for (const char* special : {R"(\")", R"(\\)", R"(\u0000)", R"(\u001f)", "é"})
        BOOST_TEST(!is_short(std::string(length, 'x').replace(at, 1, special)));
    }
  }
}

BOOST_AUTO_TEST_CASE(text_that_is_not_utf8_is_refused) {
  const ArrowArrayPointer bytes = built(type("z"), {R"("/w==")"});
  std::string out;
  BOOST_TEST(
      contains(must_fail(ArrowJsonWriter(type("u"), *bytes).append_json(0, out)).message, "not UTF-8"));
  BOOST_TEST(
      contains(must_fail(ArrowJsonWriter(type("u"), *bytes).append_text(0, out)).message, "not UTF-8"));
}

BOOST_AUTO_TEST_CASE(a_list_that_takes_no_memory_cannot_write_json_without_end) {
  constexpr std::int64_t items = std::int64_t{1} << 40;
  const ArrowField field = type("+L", {type("+s", {named(std::string(4096, 'x'), "n")})});
  const auto records =
      make_array({.length = items, .buffers = {nullptr}, .children = {make_array({.length = items})}});
  const auto list = make_array({.length = 1,
                                .buffers = {nullptr, arrow_buffer(std::vector<std::int64_t>{0, items})},
                                .children = {records}});
  std::string out;
  BOOST_TEST(
      contains(must_fail(ArrowJsonWriter(field, *list).append_json(0, out)).message, "limit of 64 MiB"));
}

BOOST_AUTO_TEST_CASE(a_dictionary_keeps_its_order_and_its_unused_values) {
  ArrowField field = dictionary_of("u");
  DictionaryRecorder recorder(type("+s", {field}));
  must(recorder.add({.rows = 3, .columns = {built(field, {R"("low")", R"("mid")", R"("high")"})}}));
  field = must(decode_field(encode_field(recorder.schema()))).children[0];
  const ArrowArrayPointer array = built(field, {R"("high")", R"("new")", R"("l\u006fw")"});
  BOOST_TEST(all_json(type("u"), parts_of(array).dictionary) == R"("low" "mid" "high" "new")");
  BOOST_TEST(all_json(field, array) == R"("high" "new" "low")");
}

BOOST_AUTO_TEST_CASE(merged_categories_keep_both_orders_and_stay_bounded) {
  ArrowField earlier = dictionary_of("l");
  ArrowField later = earlier;
  earlier.is_ordered = later.is_ordered = true;
  earlier.categories = {"2", "3", "5"};
  later.categories = {"1", "2", "4", "5", "6"};
  BOOST_CHECK(must(merge_fields(earlier, later)).categories == (Texts{"1", "2", "3", "4", "5", "6"}));

  later.is_ordered = false;
  later.categories.resize(128);
  for (std::size_t i = 0; i < 128; ++i) later.categories[i] = std::to_string(100 + i);
  BOOST_TEST(must(merge_fields(earlier, later)).index_format == "i");
  later.categories = {std::string(70'000, '1')};
  BOOST_TEST(must(merge_fields(earlier, later)).categories.empty());
}

BOOST_AUTO_TEST_CASE(a_large_dictionary_is_forgotten_unless_its_order_matters) {
  ArrowField field = dictionary_of("u");
  const ArrowBatch batch{.rows = 1, .columns = {built(field, {fmt::format("\"{:300000}\"", "")})}};
  DictionaryRecorder unordered(type("+s", {field}));
  must(unordered.add(batch));
  BOOST_CHECK(unordered.schema().children[0] == dictionary_of("u", "i"));
  field.is_ordered = true;
  BOOST_TEST(contains(must_fail(DictionaryRecorder(type("+s", {field})).add(batch)).message, "256 KiB"));
}

BOOST_AUTO_TEST_CASE(indices_widen_when_batches_have_more_values_than_they_can_number) {
  const ArrowField field = dictionary_of("l");
  DictionaryRecorder recorder(type("+s", {field}));
  ArrowJsonBuilder narrow(field);
  for (int number = 0; number < 128; ++number) must(narrow.add_json(std::to_string(number)));
  must(recorder.add({.rows = 128, .columns = {narrow.finish()}}));
  BOOST_TEST(recorder.schema().children[0].index_format == "c");
  BOOST_TEST(contains(must_fail(ArrowJsonBuilder(recorder.schema().children[0]).add_json("128")).message,
                      "8-bit indices"));
  must(recorder.add({.rows = 1, .columns = {built(field, {"128"})}}));
  BOOST_TEST(recorder.schema().children[0].index_format == "i");
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(arrow_types)

BOOST_AUTO_TEST_CASE(what_cannot_be_kept_is_refused_by_name) {
  ArrowField deep = type("l");
  for (std::size_t depth = 0; depth < arrow_depth_max; ++depth) deep = type("+l", {deep});
  const std::vector<std::pair<std::vector<ArrowField>, std::string>> cases = {
      {{named("u", "+ud:0,1")}, R"("u" has the type union)"},
      {{type("+s", {named("gap", "tin")})}, R"("c.gap" has the type interval)"},
      {{type("+l", {named("item", "+r")})}, R"("c" has the type run_end_encoded)"},
      {{type("d:39,0")}, R"("c" has the type)"},
      {{type("+l")}, R"("c" has a malformed type)"},
      {{type("+w:60000", {type("+w:60000", {type("l")})})}, R"("c" has a fixed size past)"},
      {{type("l"), type("u")}, R"(two columns are named "c")"},
      {{deep}, R"("c" is nested past the limit)"},
  };
  for (const auto& [columns, message] : cases)
    BOOST_TEST(contains(must_fail(through_c(type("+s", columns, ""))).message, message));
}

BOOST_AUTO_TEST_CASE(a_stored_type_that_is_cut_or_from_a_later_release_is_refused) {
  std::string stored = encode_field(map_of(type("u"), type("tsu:UTC")));
  for (std::size_t size = 0; size < stored.size(); ++size) BOOST_TEST(!decode_field(stored.substr(0, size)));
  ++stored[0];
  BOOST_TEST(contains(must_fail(decode_field(stored)).message, "later release"));
}

BOOST_AUTO_TEST_CASE(merging_gives_a_type_that_holds_both) {
  const std::vector<std::array<std::string, 3>> cases = {{"i", "l", "l"},
                                                         {"I", "c", "l"},
                                                         {"L", "l", "d:20,0"},
                                                         {"f", "g", "g"},
                                                         {"i", "f", "g"},
                                                         {"n", "tdD", "tdD"},
                                                         {"d:5,2", "d:4,3", "d:6,3"},
                                                         {"l", "d:38,30", "d:49,30,256"},
                                                         {"u", "vu", "U"},
                                                         {"tsm:UTC", "tsu:UTC", "tsu:UTC"},
                                                         {"tss:Asia/Tokyo", "tss:UTC", "tss:UTC"},
                                                         {"tts", "ttn", "ttn"},
                                                         {"tdD", "tdm", "tdm"}};
  for (const auto& [one, other, both] : cases) {
    BOOST_TEST(must(merge_fields(type(one), type(other))).format == both);
    BOOST_TEST(must(merge_fields(type(other), type(one))).format == both);
  }
  for (const auto& [one, other] :
       {std::pair("l", "g"), {"u", "z"}, {"u", "l"}, {"tsu:", "tsu:UTC"}, {"tdD", "tss:"}})
    BOOST_TEST(contains(must_fail(merge_fields(type(one), type(other))).message, R"(the column "c" is)"));
}

BOOST_AUTO_TEST_CASE(an_array_is_converted_exactly_or_not_at_all) {
  const ArrowField earlier = type("+s", {named("a", "f"), named("b", "tsm:")});
  const ArrowField merged =
      must(merge_fields(earlier, type("+s", {named("new", "u"), named("b", "tsn:"), named("a", "g")})));
  const auto array = built(earlier, {R"({"a":0.1,"b":"2024-01-01T00:00:00.001"})", "null"});
  BOOST_TEST(all_json(merged, must(convert_array(array, earlier, merged))) ==
             R"({"a":0.10000000149011612,"b":"2024-01-01T00:00:00.001","new":null} null)");
  const auto late = built(earlier, {R"({"b":"9999-01-01T00:00:00"})"});
  BOOST_TEST(contains(must_fail(convert_array(late, earlier, merged)).message, R"("c.b")"));

  const auto sliced = slice_array(built(dictionary_of("u"), {R"("x")", R"("y")", "null"}), 1, 2);
  const auto wider = must(convert_array(sliced, dictionary_of("u"), dictionary_of("U", "i")));
  BOOST_TEST(all_json(dictionary_of("U", "i"), wider) == R"("y" null)");
  BOOST_TEST(wider->dictionary->length == 2);
}

BOOST_AUTO_TEST_SUITE_END()

BOOST_AUTO_TEST_SUITE(arrow_streams)

BOOST_AUTO_TEST_CASE(a_sliced_batch_with_null_rows_gives_its_columns) {
  const ArrowField schema = type("+s", {named("a", "l")});
  const auto column = slice_array(built(type("l"), {"0", "1", "2", "3", "null", "5"}), 1, 5);
  const auto records = make_array({.length = 3,
                                   .null_count = -1,
                                   .offset = 1,
                                   .buffers = {arrow_buffer(std::string(1, 0b11011))},
                                   .children = {column}});
  BOOST_TEST(all_json(type("l"), must(import_batch(schema, records)).columns[0]) == "2 null null");
  BOOST_TEST(contains(must_fail(import_batch(type("+s", {named("a", "u")}), records)).message, "layout"));
}

BOOST_AUTO_TEST_CASE(a_stream_passes_on_rows_and_failures_and_lets_go_of_its_memory) {
  const ArrowField schema = type("+s", {named("a", "l")}, "");
  ArrowArrayPointer column = built(type("l"), {"1", "2"});
  const std::weak_ptr<const ArrowArray> watched = column;
  ArrowArrayStream stream{};
  export_stream(
      std::make_unique<GivenBatches>(
          schema, std::vector<ArrowBatch>(2, {.rows = 2, .columns = {std::exchange(column, nullptr)}})),
      stream);
  auto source = must(import_stream(stream, "rows"));
  BOOST_TEST(contains(must_fail(import_stream(stream, "rows")).message, "released"));
  BOOST_CHECK(source->schema() == schema);
  BOOST_TEST(must(source->next()).value().first_row == 1U);
  std::optional<ArrowBatch> second = must(source->next());
  BOOST_TEST(second.value().first_row == 3U);
  for (int call = 0; call < 2; ++call)
    BOOST_TEST(must_fail(source->next()).message == "rows: the producer broke");
  source.reset();
  BOOST_TEST(all_json(type("l"), second.value().columns[0]) == "1 2");
  second.reset();
  BOOST_TEST(watched.expired());
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
