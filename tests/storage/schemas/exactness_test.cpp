#include <random>

#include "storage/base/base64.hpp"
#include "storage/base/varint.hpp"
#include "storage/schemas/serializer.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

/// Changes the bytes of a value at random. Whatever is still called exact must be restored.
void check_exact_values(const SerializerSpec& spec, std::string_view json) {
  using namespace std::string_view_literals;
  constexpr std::string_view edges = "\x00\x01\x02\x7f\x80\x81\xf8\xff"sv;
  const SerializerPointer serializer = must(make_serializer(spec));
  std::string sound;
  must(serializer->encode(json, sound));
  std::string shown;
  BOOST_TEST(must(serializer->decode_exactly(sound, shown)));

  std::mt19937 random(1);
  std::size_t counts[2] = {};
  for (int round = 0; round < 10'000; ++round) {
    std::string bytes = sound;
    for (auto changes = 1 + random() % 2; changes > 0; --changes) {
      const std::size_t at = random() % bytes.size();
      const char byte = random() % 2 == 0 ? edges[random() % edges.size()] : static_cast<char>(random());
      bytes.replace(at, random() % 8 == 0 ? 0 : 1, random() % 8 == 0 ? 0 : 1, byte);
    }
    shown.clear();
    const auto is_exact = serializer->decode_exactly(bytes, shown);
    if (!is_exact) continue;
    ++counts[*is_exact ? 1 : 0];
    std::string restored;
    if (*is_exact && !(serializer->encode_dumped(shown, restored) && restored == bytes))
      BOOST_ERROR(to_base64(bytes) + " is not restored from " + shown);
  }
  BOOST_TEST(counts[0] > 10U);
  BOOST_TEST(counts[1] > 500U);
}

std::string wire_number(unsigned field, std::uint64_t number) {
  std::string bytes;
  put_varint(bytes, field << 3);
  put_varint(bytes, number);
  return bytes;
}

std::string wire_bytes(unsigned field, const std::string& content) {
  std::string bytes;
  put_varint(bytes, field << 3 | 2);
  put_varint(bytes, content.size());
  return bytes + content;
}

/// The numbers are those of descriptor.proto.
std::string message_descriptors(const std::string& syntax) {
  enum : unsigned {
    real64 = 1,
    real32,
    int64,
    uint64,
    int32,
    boolean = 8,
    text,
    message = 11,
    blob,
    symbol = 14
  };
  enum : unsigned { single = 1, repeated = 3 };
  const auto field = [](const std::string& name, unsigned number, unsigned label, unsigned type,
                        const std::string& type_name = "") {
    return wire_bytes(2, wire_bytes(1, name) + wire_number(3, number) + wire_number(4, label) +
                             wire_number(5, type) + (type_name.empty() ? "" : wire_bytes(6, type_name)));
  };
  const auto value = [](const std::string& name, unsigned number) {
    return wire_bytes(2, wire_bytes(1, name) + wire_number(2, number));
  };
  const std::string time = wire_bytes(1, "time.proto") + wire_bytes(2, "google.protobuf") +
                           wire_bytes(12, "proto3") +
                           wire_bytes(4, wire_bytes(1, "Timestamp") + field("seconds", 1, single, int64) +
                                             field("nanos", 2, single, int32));
  const std::string entry = wire_bytes(1, "MapEntry") + field("key", 1, single, text) +
                            field("value", 2, single, int32) + wire_bytes(7, wire_number(7, 1));
  const std::string root =
      wire_bytes(1, "M") + wire_bytes(3, entry) +
      wire_bytes(4, wire_bytes(1, "E") + value("A", 0) + value("B", 1)) + field("d", 1, single, real64) +
      field("f", 2, repeated, real32) + field("u", 3, single, uint64) + field("i", 4, repeated, int32) +
      field("b", 5, single, boolean) + field("some_text", 6, single, text) + field("y", 7, single, blob) +
      field("e", 8, single, symbol, ".M.E") + field("map", 9, repeated, message, ".M.MapEntry") +
      field("m", 10, single, message, ".M") + field("t", 11, single, message, ".google.protobuf.Timestamp");
  return wire_bytes(1, time) + wire_bytes(1, wire_bytes(1, "m.proto") + wire_bytes(3, "time.proto") +
                                                 wire_bytes(4, root) + wire_bytes(12, syntax));
}

}  // namespace

BOOST_AUTO_TEST_SUITE(exactness)

BOOST_AUTO_TEST_CASE(avro_that_is_called_exact_is_restored_from_its_json) {
  check_exact_values({"avro", R"({"type":"record","name":"R","fields":[
      {"name":"n","type":"long"},{"name":"f","type":"float"},{"name":"d","type":"double"},
      {"name":"b","type":"boolean"},{"name":"e","type":{"type":"enum","name":"E","symbols":["A","B"]}},
      {"name":"p","type":{"type":"bytes","logicalType":"decimal","precision":9,"scale":2}},
      {"name":"u","type":{"type":"array","items":["null","int","long","string","bytes","E"]}},
      {"name":"o","type":["null","string"]},{"name":"m","type":{"type":"map","values":"int"}}]})"},
                     R"({"n":64,"f":1.5,"d":1.75,"b":true,"e":"B","p":1.28,"u":[null,1,"A",0],"o":"",
                         "m":{"a":0,"b":1}})");
}

BOOST_AUTO_TEST_CASE(protobuf_that_is_called_exact_is_restored_from_its_json) {
  for (const char* syntax : {"proto2", "proto3"}) {
    check_exact_values({"protobuf", message_descriptors(syntax), "M"},
                       R"({"d":2,"f":[2,1.5],"u":"18446744073709551615","i":[-1,0],"b":true,"some_text":"é",
                           "y":"AA==","e":"B","map":{"":0,"\u0001":1,"\u0002":2},"m":{"d":1.1,"m":{}},
                           "t":"2024-02-29T12:00:00.5Z"})");
  }
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace shoal::testing
