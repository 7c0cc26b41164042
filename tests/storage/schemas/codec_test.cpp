#include <random>

#include "storage/ingest/serialized_records.hpp"
#include "storage/json/raw_json.hpp"
#include "storage/schemas/avro.hpp"
#include "storage/schemas/compatibility.hpp"
#include "storage/schemas/dumped_value.hpp"
#include "storage/schemas/field_selection.hpp"
#include "storage/schemas/store_codec.hpp"
#include "storage/schemas/stored_schema.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

using namespace std::string_literals;

Result<std::string> to_bytes(const SerializerSpec& spec, std::string_view json) {
  std::string bytes;
  const auto done = must(make_serializer(spec))->encode(json, bytes);
  return done ? Result<std::string>(bytes) : done.error();
}

Result<std::string> to_json(const SerializerSpec& spec, std::string_view bytes) {
  std::string json;
  const auto done = must(make_serializer(spec))->decode(bytes, json);
  return done ? Result<std::string>(json) : done.error();
}

std::string round_trip(const SerializerSpec& spec, std::string_view json) {
  return must(to_json(spec, must(to_bytes(spec, json))));
}

SerializerSpec avro(const std::string& definition) {
  return {"avro", definition};
}

SerializerSpec avro_record(const std::string& fields) {
  return avro(R"({"type":"record","name":"R","fields":[)" + fields + "]}");
}

SerializerSpec avro_field(const std::string& type) {
  return avro_record(R"({"name":"a","type":)" + type + "}");
}

SerializerSpec thrift(const std::string& fields, const std::string& before = "") {
  return {"thrift", before + " struct S {" + fields + "}", "S"};
}

std::string refusal(const SerializerSpec& older, const SerializerSpec& newer) {
  const auto fits = check_compatible({{}, older}, {{}, newer});
  return fits ? "" : fits.error().message;
}

const SerializerSpec person{"binary-json",
                            R"({"id":"int8","name":"string","ok":"boolean","tags":["float32"]})"};

BOOST_AUTO_TEST_SUITE(serializers)

BOOST_AUTO_TEST_CASE(avro_gives_the_bytes_in_its_specification) {
  const SerializerSpec test = avro_record(R"({"name":"a","type":"long"},{"name":"b","type":"string"})");
  BOOST_TEST(must(to_bytes(test, R"({"b":"foo", "a":27})")) == "\x36\x06\x66\x6f\x6f");
  const SerializerSpec longs = avro(R"({"type":"array","items":"long"})");
  BOOST_TEST(must(to_bytes(longs, "[3,27]")) == "\x04\x06\x36\x00"s);
  BOOST_TEST(must(to_json(longs, "\x01\x02\x06\x02\x36\x00"s)) == "[3,27]");
  BOOST_TEST(must(to_bytes(avro(R"(["null","string"])"), R"("a")")) == "\x02\x02\x61");
}

BOOST_AUTO_TEST_CASE(a_number_with_an_exponent_is_taken_if_it_is_exact) {
  const SerializerSpec decimal =
      avro(R"({"type":"bytes","logicalType":"decimal","precision":20,"scale":10})");
  BOOST_TEST(round_trip(decimal, "2.000000000000E-8") == "0.0000000200");
  BOOST_TEST(round_trip(decimal, "0E-10") == "0.0000000000");
  BOOST_TEST(round_trip(decimal, "-12.5e+2") == "-1250.0000000000");
  const SerializerSpec whole = avro(R"("long")");
  BOOST_TEST(round_trip(whole, "1e3") == "1000");
  BOOST_TEST(round_trip(whole, "-1200e-2") == "-12");
  for (const char* unfit : {"1e-11", "1e10", "1e999999999999", R"("e5")", R"("1e")"})
    BOOST_TEST(!to_bytes(decimal, unfit), unfit);
  for (const char* unfit : {"15e-1", "1e19", R"("1.23E+11")"}) BOOST_TEST(!to_bytes(whole, unfit), unfit);
}

BOOST_AUTO_TEST_CASE(a_column_named_type_does_not_make_a_schema_avro) {
  BOOST_TEST(guess_serializer(R"({"id":"int32","type":"string"})") == "binary-json");
  BOOST_TEST(guess_serializer(R"({"type":"string"})") == "avro");
  BOOST_TEST(guess_serializer(R"({"type":"string","logicalType":"uuid"})") == "avro");
}

BOOST_AUTO_TEST_CASE(a_null_default_that_the_type_cannot_take_is_none) {
  const auto newer = avro_record(R"({"name":"a","type":"int"},{"name":"b","type":"string","default":null})");
  BOOST_TEST(contains(refusal(avro_field(R"("int")"), newer), "has no default"));
}

BOOST_AUTO_TEST_CASE(a_tables_cells_become_typed_values) {
  BOOST_TEST(round_trip(person, R"({"ID":" 007","name":"","ok":"TRUE","tags":"[1, 0.1]"})") ==
             R"({"id":7,"name":"","ok":true,"tags":[1.0,0.1]})");
  BOOST_TEST(round_trip(person, R"({"id":""})") == R"({"id":null,"name":null,"ok":null,"tags":null})");
  BOOST_TEST(
      round_trip(
          avro_record(
              R"({"name":"n","type":"int","default":4},{"name":"b","type":"bytes","default":"\u00ff"})"),
          R"({"n":""})") == R"({"n":4,"b":"/w=="})");
}

BOOST_AUTO_TEST_CASE(a_value_that_does_not_fit_is_refused_by_its_field) {
  const auto why = [](std::string_view json) { return must_fail(to_bytes(person, json)).message; };
  BOOST_TEST(contains(why(R"({"id":128})"), R"(field "id": "128" is out of the range of int8)"));
  BOOST_TEST(contains(why(R"({"id":"1.000"})"), R"(field "id": expected int8)"));
  BOOST_TEST(contains(why(R"({"id":1.5})"), R"(field "id": expected int8)"));
  BOOST_TEST(contains(why(R"({"tags":[1,"x"]})"), R"(field "tags[1]": expected float32)"));
  BOOST_TEST(contains(why(R"({"tags":[1e39]})"), "out of the range of float32"));
  BOOST_TEST(
      contains(why(R"({"nmae":"x"})"), R"(field "nmae": the schema has no such field. Did you mean "name")"));
  BOOST_TEST(contains(why(R"({"id":1,"id":2})"), "twice"));
  BOOST_TEST(contains(why("{"), "not JSON"));
  BOOST_TEST(
      contains(must_fail(to_bytes(avro_field(R"("int")"), "{}")).message, R"(field "a": it is missing)"));
  BOOST_TEST(contains(must_fail(to_bytes(thrift("1: required i16 a"), "{}")).message, R"(field "a")"));
  BOOST_TEST(contains(must_fail(to_bytes({"text"}, "\xff")).message, "UTF-8"));
  BOOST_TEST(contains(must_fail(to_bytes({"json"}, "tea")).message, "not JSON"));
}

BOOST_AUTO_TEST_CASE(a_unions_branch_is_named_only_where_it_would_be_mistaken) {
  const SerializerSpec any =
      avro(R"(["null","int","long","float","double","string","bytes",{"type":"map","values":"int"}])");
  for (const char* json :
       {"null", "5", R"({"long":5})", "5000000000", "0.5", R"({"double":0.5})", "0.123456789012", R"("5")",
        R"({"bytes":"AAAA"})", R"({"float":"NaN"})", R"({"x":1})", R"({"map":{"int":1}})"})
    BOOST_TEST(round_trip(any, json) == json);
}

BOOST_AUTO_TEST_CASE(decimals_keep_every_digit) {
  const SerializerSpec money = avro(R"({"type":"bytes","logicalType":"decimal","precision":38,"scale":2})");
  for (const char* json : {"0.00", "-0.01", "1.28", "-1.28", "-999999999999999999999999999999999999.99"})
    BOOST_TEST(round_trip(money, json) == json);
  BOOST_TEST(must(to_bytes(money, "1.28")) == "\x04\x00\x80"s);
  BOOST_TEST(contains(must_fail(to_bytes(money, "1.001")).message, "more digits than decimal(38,2)"));
}

BOOST_AUTO_TEST_CASE(decimals_may_be_wider_than_128_bits) {
  const SerializerSpec wide = avro(R"({"type":"bytes","logicalType":"decimal","precision":77,"scale":38})");
  const std::string most = std::string(39, '9') + "." + std::string(38, '9');
  for (const std::string& json : {"0"s, "100"s, "12.5"s, "-0.001"s, most, "-" + most})
    BOOST_TEST(round_trip(wide, json) == json);
  BOOST_TEST(contains(must_fail(to_bytes(wide, "1" + most)).message, "more digits than decimal(77,38)"));
  BOOST_TEST(!to_json(wide, "\xd0\x0f" + std::string(1000, '\x01')));
  const SerializerSpec padded =
      avro(R"({"type":"fixed","name":"F","size":20,"logicalType":"decimal","precision":9,"scale":2})");
  BOOST_TEST(must(to_bytes(padded, "-1.28")) == std::string(19, '\xff') + '\x80');
  BOOST_TEST(round_trip(padded, "1.5") == "1.50");
}

BOOST_AUTO_TEST_CASE(a_dump_may_have_a_wide_decimal_in_base64) {
  const auto serializer =
      must(make_serializer(avro(R"({"type":"bytes","logicalType":"decimal","precision":50})")));
  const auto restored = [&](std::string_view json) {
    std::string bytes;
    must(serializer->encode_dumped(json, bytes));
    return bytes;
  };
  BOOST_TEST(restored(R"("1234")") == "\x06\xd7\x6d\xf8");
  BOOST_TEST(restored("1234") == "\x04\x04\xd2");
}

BOOST_AUTO_TEST_CASE(a_default_of_bytes_has_a_character_for_each_at_any_depth) {
  const auto filled = [](const std::string& type, const std::string& given) {
    const auto spec = avro_field(type + R"(,"default":)" + given);
    const auto bytes = to_bytes(spec, "{}");
    return bytes ? must(to_json(spec, *bytes)) : bytes.error().message;
  };
  BOOST_TEST(filled(R"({"type":"array","items":"bytes"})", R"(["abcd","\u00ff"])") ==
             R"({"a":["YWJjZA==","/w=="]})");
  BOOST_TEST(filled(R"({"type":"map","values":["null","bytes"]})", R"({"k":"abcd","n":null})") ==
             R"({"a":{"k":"YWJjZA==","n":null}})");
  BOOST_TEST(filled(R"(["string","bytes"])", R"("abcd")") == R"({"a":"abcd"})");
  BOOST_TEST(filled(R"(["long",{"type":"bytes","logicalType":"decimal","precision":4}])", R"("\u0005")") ==
             R"({"a":{"bytes":5}})");
  BOOST_TEST(contains(filled(R"("bytes")", R"("\u0141")"), R"(field "a")"));
  const auto nested = avro_record(
      R"({"name":"next","type":["R","null"],"default":{"next":null,"b":"abcd"}},{"name":"b","type":"bytes"})");
  BOOST_TEST(round_trip(nested, R"({"b":""})") == R"({"next":{"next":null,"b":"YWJjZA=="},"b":""})");
}

BOOST_AUTO_TEST_CASE(avro_types_may_have_the_empty_name) {
  const SerializerSpec unnamed = avro(R"({"type":"record","name":"","fields":[
      {"name":"a","type":{"type":"record","name":"","fields":[]}},
      {"name":"b","type":["null",{"type":"fixed","name":"","size":3}]}]})");
  BOOST_TEST(round_trip(unnamed, R"({"a":{},"b":"AAAA"})") == R"({"a":{},"b":"AAAA"})");
  BOOST_TEST(contains(must_fail(make_serializer(avro(R"({"type":"record","fields":[]})"))).message, "name"));
}

BOOST_AUTO_TEST_CASE(a_thrift_uuid_is_sixteen_bytes_as_in_its_specification) {
  const std::string text = R"("00112233-4455-6677-8899-aabbccddeeff")";
  const std::string bytes = "\x00\x11\x22\x33\x44\x55\x66\x77\x88\x99\xaa\xbb\xcc\xdd\xee\xff"s;
  const std::string json = R"({"id":)" + text + R"(,"all":[)" + text + "]}";
  const std::pair<std::string, std::string> protocols[] = {
      {"thrift", "\x10\x00\x01"s + bytes + "\x0f\x00\x02\x10\x00\x00\x00\x01"s + bytes + '\0'},
      {"thrift-compact", "\x1d" + bytes + "\x19\x1d" + bytes + '\0'}};
  for (const auto& [name, wire] : protocols) {
    const SerializerSpec spec{name, "struct S {1: uuid id, 2: list<uuid> all}"};
    BOOST_TEST(must(to_bytes(spec, json)) == wire);
    BOOST_TEST(must(to_json(spec, wire)) == json);
    BOOST_TEST(!to_json(spec, wire.substr(0, 10)));
    BOOST_TEST(must(to_json({name, "struct S {}"}, wire)) == "{}");
    BOOST_TEST(round_trip(spec, R"({"id":""})") == "{}");
    for (const char* unfit :
         {R"({"id":"0011"})", R"({"id":"00112233-4455-6677-8899+aabbccddeeff"})", R"({"id":7})"})
      BOOST_TEST(contains(must_fail(to_bytes(spec, unfit)).message, "expected uuid"));
  }
  BOOST_TEST(round_trip(thrift("1: uuid id", "typedef string uuid"), R"({"id":"x"})") == R"({"id":"x"})");
  BOOST_TEST(contains(refusal(thrift("1: string id"), thrift("1: uuid id")), "from string to uuid"));
}

BOOST_AUTO_TEST_CASE(a_value_is_dumped_with_its_bytes_if_its_json_lacks_something) {
  const SerializerSpec older = thrift("1: i8 a");
  const SerializerSpec newer = thrift("1: i8 a, 2: i8 b");
  const std::string schema = must(seal_schema({{}, older, true}));
  const StoreCodec codec({&schema, 1}, 1);
  const auto dumped = [&](std::string_view json) {
    const std::string stored = must(codec.encode_value(must(to_bytes(newer, json)), ValueForm::raw));
    return must(dump_value(codec, stored, ValueForm::json));
  };
  BOOST_TEST(!dumped(R"({"a":1})").raw.has_value());
  const RawValue raw = dumped(R"({"a":1,"b":2})").raw.value();
  for (const auto& spec : {older, newer}) {
    BOOST_TEST(stands_for(*must(make_serializer(spec)), raw, R"({"a":1})"));
    for (const char* edited : {R"({"a":3})", "{}", "{"})
      BOOST_TEST(!stands_for(*must(make_serializer(spec)), raw, edited));
  }
  BOOST_TEST(stands_for(*must(make_serializer(older)), raw, R"({ "a": 1.0 })"));
  BOOST_TEST(!stands_for(*must(make_serializer(thrift("2: i8 a"))), raw, R"({"a":1})"));
}

BOOST_AUTO_TEST_CASE(selected_fields_are_checked_against_the_schema) {
  const auto serializer = must(
      make_serializer({"thrift", "struct S {1: list<S> parts, 2: map<string, i8> stock, 3: string Name}"}));
  const DataType* const type = serializer->type();
  const auto check = [&](std::string_view names) {
    return must(FieldSelection::parse(names)).check({&type, 1});
  };
  must(check("name, PARTS.parts.name,stock.tea"));
  BOOST_TEST(contains(must_fail(check("name,parts.nme")).message,
                      R"(no field "parts.nme". Did you mean "parts.Name")"));
  BOOST_TEST(contains(must_fail(check("name.first")).message, R"(no field "name.first")"));
}

BOOST_AUTO_TEST_CASE(damaged_bytes_give_an_error_or_sound_json) {
  const std::string idl =
      "enum E {A, B} struct S {1: list<S> a, 2: map<E, string> m, 3: bool b, 40: double d, 41: set<i64> s}";
  const std::string tree = R"({"a":[{"b":true},{"m":{"B":"x","7":""}}],"b":false,"d":2.5,"s":[-1,300]})";
  const std::pair<SerializerSpec, std::string> samples[] = {
      {{"thrift", idl}, tree},
      {{"thrift-compact", idl}, tree},
      {avro_record(
           R"({"name":"next","type":["null","R",{"type":"map","values":"R"}]},{"name":"f","type":"float"},{"name":"s","type":"string"})"),
       R"({"next":{"k":{"next":null,"f":2.0,"s":"é"}},"f":1.5,"s":"abc"})"}};
  std::mt19937 random(1);
  for (const auto& [spec, json] : samples) {
    const SerializerPointer serializer = must(make_serializer(spec));
    const std::string bytes = must(to_bytes(spec, json));
    BOOST_TEST(must(to_json(spec, bytes)) == json);
    BOOST_TEST(!to_json(spec, bytes + '\0'));
    for (std::size_t size = 0; size < bytes.size(); ++size) BOOST_TEST(!to_json(spec, bytes.substr(0, size)));
    for (int round = 0; round < 3000; ++round) {
      std::string damaged = bytes;
      for (int flips = 0; flips <= round % 3; ++flips)
        damaged[random() % damaged.size()] = static_cast<char>(random());
      if (std::string shown; serializer->decode(damaged, shown))
        BOOST_TEST(static_cast<bool>(check_json(shown)), shown);
    }
  }
}

BOOST_AUTO_TEST_CASE(a_few_bytes_cannot_stand_for_a_value_without_end) {
  BOOST_TEST(contains(must_fail(to_json(avro_field(R"("R")"), "")).message, "nested past the limit"));
  BOOST_TEST(contains(
      must_fail(to_bytes(avro_record(R"({"name":"a","type":"R","default":{}})"), "{}")).message, "nested"));
  BOOST_TEST(contains(
      must_fail(to_json({"thrift-compact", "struct S {}"}, std::string(9999, '\x1c'))).message, "nested"));
  const std::string empty_record =
      R"({"type":"record","name":"E","fields":[{"name":")" + std::string(5000, 'n') + R"(","type":"null"}]})";
  std::string count;
  put_zigzag(count, INT64_MAX);
  BOOST_TEST(
      contains(must_fail(to_json(avro(R"({"type":"array","items":)" + empty_record + "}"), count)).message,
               "128 MiB"));
}

BOOST_AUTO_TEST_CASE(a_faulty_schema_is_refused_with_its_place) {
  const auto why = [](const SerializerSpec& spec) { return must_fail(make_serializer(spec)).message; };
  BOOST_TEST(
      contains(why(avro_field(R"("lnog")")), R"(field "a": there is no type "lnog". Did you mean "long")"));
  BOOST_TEST(contains(why(avro_field(R"(["int","int"])")), "twice"));
  BOOST_TEST(contains(why({"binary-json", R"({"a":{"b":[]}})"}), R"(field "a.b")"));
  BOOST_TEST(contains(why({"thrift", "struct S {\n1: i32 a\ni32 b }"}), "line 3: expected a number"));
  BOOST_TEST(contains(why({"thrift", "typedef A B typedef B A struct S {1: A a}"}), "not defined"));
  BOOST_TEST(contains(why({"thrift", "struct A {} struct B {}"}), "A, B"));
  BOOST_TEST(contains(why({"thrift", "syntax = \"proto3\";"}), "protoc --include_imports"));
  BOOST_TEST(contains(why({"thrift", "edition = \"2023\";"}), "Protobuf Editions"));
  BOOST_TEST(contains(why({"protobuf", "message M {}"}), "not a descriptor set"));
  BOOST_TEST(contains(why({"arvo", "{}"}), "Did you mean \"avro\""));
  BOOST_TEST(contains(why({"avro"}), "needs a schema"));
  BOOST_TEST(contains(why(avro(std::string(definition_bytes_max + 1, ' '))), "1 MiB"));
  const std::string idl =
      "/* c */ namespace * n const map<i8,i8> M = {1:2} struct S {1: string s = 'x' (a = \"b\"); 2: list<S> "
      "l}";
  for (std::size_t size = 0; size < idl.size(); ++size)
    BOOST_TEST(!make_serializer({"thrift", idl.substr(0, size)}));
  BOOST_TEST(round_trip({"thrift", idl}, R"({"l":[]})") == R"({"l":[]})");
}

BOOST_AUTO_TEST_CASE(changes_that_keep_readers_working_are_allowed) {
  const SerializerSpec with_default =
      avro_record(R"({"name":"b","type":"int","default":0},{"name":"a","type":"int"})");
  BOOST_TEST(refusal(avro_field(R"("int")"), with_default) == "");
  BOOST_TEST(refusal(with_default, avro_field(R"("long")")) == "");
  BOOST_TEST(refusal(avro_field(R"(["null","R"])"), avro_field(R"(["R","string","null"])")) == "");
  BOOST_TEST(refusal(person, {"binary-json", R"({"id":"int64","city":"string"})"}) == "");
  BOOST_TEST(refusal(thrift("1: E e, 2: i8 x", "enum E {A}"), thrift("1: E e, 3: S s", "enum E {A, B}")) ==
             "");
}

BOOST_AUTO_TEST_CASE(an_incompatible_change_names_its_field) {
  const SerializerSpec one = avro_field(R"("long")");
  const SerializerSpec two = avro_record(R"({"name":"a","type":"long"},{"name":"b","type":"int"})");
  BOOST_TEST(refusal(one, avro_field(R"("int")")) == R"(field "a": its type changes from long to int)");
  BOOST_TEST(refusal(one, two) == R"(field "b": it is new, and has no default)");
  BOOST_TEST(contains(refusal(two, one), R"(field "b": it is removed)"));
  BOOST_TEST(contains(refusal(avro_field(R"(["null","long"])"), one), "from null or long to long"));
  BOOST_TEST(contains(refusal(one, avro_field(R"({"type":"long","logicalType":"timestamp-millis"})")),
                      "timestamp-millis"));
  BOOST_TEST(
      refusal({"binary-json", R"({"a":[{"b":"string"}]})"}, {"binary-json", R"({"a":[{"b":"int8"}]})"}) ==
      R"(field "a[].b": its type changes from string to int8)");
  const SerializerSpec first = thrift("1: i32 a");
  BOOST_TEST(refusal(first, thrift("2: i32 a")) == R"(field "a": its number changes from 1 to 2)");
  BOOST_TEST(refusal(first, thrift("1: i32 b")) == R"(field "a": its number 1 is given to "b")");
  BOOST_TEST(contains(refusal(first, thrift("1: i64 a")), "from i32 to i64"));
  BOOST_TEST(contains(refusal(first, thrift("1: required i32 a")), "becomes required"));
  BOOST_TEST(contains(refusal(thrift("1: E e", "enum E {A, B}"), thrift("1: E e", "enum E {B, A}")),
                      R"(field "e": the symbol "A")"));
  BOOST_TEST(contains(refusal(one, first), "from avro to thrift"));
  BOOST_TEST(contains(must_fail(check_compatible({{"text"}}, {{"json"}})).message, "keys"));
  must(check_compatible({first}, {thrift("1: i32 a", "struct Value {}")}));
  BOOST_TEST(contains(must_fail(check_compatible({first}, {thrift("1: i32 a, 2: i8 b")})).message,
                      R"(field "b": the keys')"));
}

BOOST_AUTO_TEST_CASE(each_value_is_read_with_the_schema_that_wrote_it) {
  const std::vector schemas = {
      must(seal_schema({{}, {"binary-json", R"({"a":"int8"})"}})),
      must(seal_schema({{}, {"binary-json", R"({"s":"string","a":"int8"})"}, true}))};
  const StoreCodec older({schemas.data(), 1}, 1);
  const auto newer = StoreCodec::cached(schemas, 2);
  BOOST_TEST(newer == StoreCodec::cached(schemas, 2));
  BOOST_TEST(newer != StoreCodec::cached(schemas, 1));
  const std::string first = must(older.encode_value(R"({"a":1})"));
  const std::string long_json = R"({"s":")" + std::string(9000, 'x') + R"(","a":2})";
  const std::string second = must(newer->encode_value(long_json));
  BOOST_TEST(second.size() < 100U);
  BOOST_TEST(must(newer->decode_value(first)).value == R"({"a":1})");
  BOOST_TEST(must(newer->decode_value(first)).schema == 1U);
  BOOST_TEST(must(newer->decode_value(second)).value == long_json);
  BOOST_TEST(must(newer->encode_value(must(newer->decode_value(second, ValueForm::raw)).value,
                                      ValueForm::raw)) == second);
  BOOST_TEST((must_fail(older.decode_value(second)).code == ErrorCode::stale));
  BOOST_TEST((must_fail(newer->decode_value(R"({"a":1})")).code == ErrorCode::damaged));
  BOOST_TEST((must_fail(newer->decode_value(second.substr(0, 10))).code == ErrorCode::damaged));
  BOOST_TEST((must_fail(older.encode_value("\x07", ValueForm::raw)).code == ErrorCode::invalid));
}

BOOST_AUTO_TEST_CASE(what_was_stored_in_format_1_stays_readable) {
  const std::string schema = must(seal_schema({{}, {"binary-json", "\xef\xbb\xbf{ \"a\": \"int8\" }\r\n"}}));
  BOOST_TEST(must(StoreCodec({&schema, 1}, 1).encode_value(R"({"a":1})")) == "\xf5\x63\xbd\xeb\x02\x02");
}

BOOST_AUTO_TEST_CASE(keys_are_typed_as_text_and_stored_in_one_form) {
  const std::string schema = must(seal_schema({{"binary-json", R"({"region":"string","id":"int32"})"}}));
  const StoreCodec codec({&schema, 1}, 1);
  const std::string stored = must(codec.encode_key(R"(eu\:west:007)"));
  BOOST_TEST(stored == must(codec.encode_key(R"({"id":7,"region":"eu:west"})")));
  BOOST_TEST(must(codec.decode_key(stored)) == R"(eu\:west:7)");
  BOOST_TEST(must(codec.decode_key(must(codec.encode_key(R"({"id":7})")))) == R"({"region":null,"id":7})");
  BOOST_TEST(contains(must_fail(codec.encode_key("eu")).message, "region:id"));
  BOOST_TEST(contains(must_fail(codec.encode_key("eu:x")).message, R"(key "eu:x": field "id")"));
  BOOST_TEST(contains(must_fail(seal_schema({person})).message, R"(field "tags": a key is)"));
}

BOOST_AUTO_TEST_CASE(an_avro_file_that_is_cut_short_or_damaged_is_refused) {
  const auto counted = [](const std::string& text) {
    std::string bytes;
    put_zigzag(bytes, text.size());
    return bytes + text;
  };
  const std::string sync(16, 's');
  const std::string header =
      "Obj\x01\x02" + counted("avro.schema") + counted(avro_field(R"("int")").definition) + '\0' + sync;
  const std::string file = header + "\x04" + counted("\x02\x54") + sync;
  const TempFolder folder(TempFolder::Medium::memory);
  const auto read = [&](const std::string& bytes) -> std::string {
    auto opened = open_serialized_records({folder.write("f", bytes)}, {.key = "a", .format = "avro"}, {});
    if (!opened) return opened.error().message;
    std::string values;
    for (Record record;; values += record.value) {
      const auto found = opened->records->next(record);
      if (!found || !*found) return found ? values : found.error().message;
    }
  };
  BOOST_TEST(read(file) == R"({"a":1}{"a":42})");
  for (std::size_t size = 4; size < file.size(); ++size) {
    if (size != header.size()) BOOST_TEST(contains(read(file.substr(0, size)), "cut short"));
  }
  BOOST_TEST(contains(read(header + "\x02" + counted("\x02\x54") + sync), "more than its records"));
  BOOST_TEST(contains(read(header + "\x06" + counted("\x02\x54") + sync), "line 3"));
  BOOST_TEST(contains(read(header + "\x04" + counted("\x02\x54") + std::string(16, 'x')), "marker"));
  BOOST_TEST(contains(read(header + "\x02\xfe\xff\xff\xff\x7f"), "128 MiB"));
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
