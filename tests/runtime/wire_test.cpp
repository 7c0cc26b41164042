#include <capnp/serialize.h>
#include <shoal/transfer.capnp.h>

#include <cstring>
#include <random>

#include "actors/routing/packed.hpp"
#include "runtime/transport/address.hpp"
#include "runtime/transport/envelope.hpp"
#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

/// The frames in a stream that arrives in pieces of at most `piece` bytes.
Result<std::vector<Frame>> cut(std::string_view stream, std::size_t piece = 1 << 20) {
  FrameParser parser;
  std::vector<Frame> frames;
  for (;;) {
    auto frame = parser.next();
    if (!frame) return frame.error();
    if (*frame) {
      frames.push_back(**std::move(frame));
    } else if (stream.empty()) {
      return frames;
    } else {
      const auto space = parser.space();
      const std::size_t count = stream.copy(space.data(), std::min(piece, space.size()));
      parser.commit(count);
      stream.remove_prefix(count);
    }
  }
}

Result<Request> receive(std::string_view bytes) {
  auto frames = cut(bytes);
  if (!frames || frames->empty()) return Error{};
  const auto request = decode_request(std::move(frames->front()));
  return request ? open_request(*request, Time()) : request.error();
}

std::string words(const std::vector<std::uint32_t>& halves) {
  return {reinterpret_cast<const char*>(halves.data()), halves.size() * sizeof(std::uint32_t)};
}

std::string get_frame(const std::vector<std::string>& keys) {
  const auto request = Message<wire::Get>::build([&](wire::Get::Builder out) {
    out.setStore("store");
    auto list = out.initKeys(keys.size());
    for (unsigned index = 0; index < keys.size(); ++index) list.set(index, as_data(keys[index]));
  });
  return must(encode_request(1, make_request(request, Time() + 5s), Time()));
}

BOOST_AUTO_TEST_SUITE(transport)

BOOST_AUTO_TEST_CASE(a_capability_is_refused_even_where_nothing_reads_it) {
  constexpr std::uint32_t pointers = 32;
  std::vector<std::uint32_t> halves{0, 1 + pointers, 0, pointers << 16};
  halves.resize(halves.size() + std::size_t{2} * (pointers - 1));
  halves.insert(halves.end(), {3, 0});
  BOOST_TEST(must_fail(receive(words(halves))).message.ends_with("it has a capability"));
}

BOOST_AUTO_TEST_CASE(frames_come_out_whole_however_the_stream_is_cut) {
  std::vector<std::string> sent;
  std::string stream;
  for (const std::size_t size : {0, 10, 32'600, 32'768, 5, 700'000, 1, 131'000})
    stream += sent.emplace_back(get_frame({std::string(size, 'k')}));
  for (const std::size_t piece : {7, 4096, 1 << 20}) {
    const auto frames = must(cut(stream, piece));
    BOOST_REQUIRE(frames.size() == sent.size());
    for (std::size_t index = 0; index < sent.size(); ++index) {
      BOOST_TEST((std::string_view(frames[index].bytes.get(), frames[index].size) == sent[index]));
    }
  }
}

BOOST_AUTO_TEST_CASE(a_header_reserves_no_memory_and_one_past_the_limit_is_refused) {
  FrameParser parser;
  parser.commit(words({0, (16 << 20) - 1}).copy(parser.space().data(), 8));
  BOOST_TEST(!must(parser.next()));
  parser.space();
  BOOST_TEST(parser.capacity() <= 64U << 10);

  BOOST_TEST(contains(must_fail(cut(words({0, 16 << 20}))).message, "128 MiB"));
  BOOST_TEST(contains(must_fail(cut(words({1, ~0U, ~0U, 0}))).message, "128 MiB"));
  BOOST_TEST(contains(must_fail(cut(words({~0U}))).message, "segments"));
  BOOST_TEST(contains(must_fail(cut("GET / HTTP/1.1\r\n")).message, "not Cap'n Proto"));
}

BOOST_AUTO_TEST_CASE(a_message_of_several_segments_is_read) {
  capnp::MallocMessageBuilder builder(1, capnp::AllocationStrategy::FIXED_SIZE);
  builder.initRoot<wire::Request>().initGet().setStore("store");
  BOOST_REQUIRE(builder.getSegmentsForOutput().size() > 2);
  const auto flat = capnp::messageToFlatArray(builder);
  const Request envelope = must(receive({flat.asChars().begin(), flat.asChars().size()}));
  BOOST_TEST(as_view(with_type<wire::Get>(envelope.body)->getStore()) == "store");
  BOOST_TEST((envelope.deadline == Time() + 10s));
}

BOOST_AUTO_TEST_CASE(a_request_that_passes_the_gateway_can_be_read_without_an_exception) {
  const std::string sound = get_frame({"a", "bb", ""});
  std::mt19937 random(1);
  int refused = 0;
  int read = 0;
  for (int round = 0; round < 3000; ++round) {
    std::string bytes = sound;
    for (int flips = 1 + round % 3; flips > 0; --flips)
      bytes[random() % bytes.size()] ^= static_cast<char>(1 << random() % 8);
    const auto envelope = receive(bytes);
    refused += envelope ? 0 : 1;
    if (!envelope || envelope->kind != capnp::typeId<wire::Get>()) continue;
    const auto request = with_type<wire::Get>(envelope->body);
    std::size_t size = request->getStore().size();
    for (const auto key : request->getKeys()) size += key.size();
    BOOST_TEST(size <= 2 * bytes.size());
    ++read;
  }
  BOOST_TEST(refused > 500);
  BOOST_TEST(read > 500);
}

BOOST_AUTO_TEST_CASE(a_small_message_whose_pointers_share_their_bytes_is_refused) {
  std::vector<std::string> keys(100, "k");
  keys[0] = std::string(8000, 'k');
  std::string bytes = get_frame(keys);
  // The list's pointers lie just before the first key, and each is made to point at it.
  const std::size_t first_key = bytes.find(keys[0]);
  for (std::uint32_t before = 0; before < keys.size(); ++before) {
    bytes.replace(first_key - 8 * (before + 1), 8, words({before << 2 | 1, 8000 << 3 | 2}));
  }
  BOOST_TEST(contains(must_fail(receive(bytes)).message, "traversal limit"));
}

BOOST_AUTO_TEST_CASE(requests_that_are_meant_for_within_a_node_are_refused_from_outside) {
  const std::string bytes = must(encode_request(1, make_request(Message<wire::FinishChores>()), Time()));
  BOOST_TEST(contains(must_fail(receive(bytes)).message, "does not know"));
}

BOOST_AUTO_TEST_CASE(packed_values_tell_missing_from_empty_and_sizes_that_lie_are_refused) {
  const FoundValues sent = {"a", std::nullopt, "", "bcd"};
  FoundValues values;
  const auto packed = Message<wire::Packed>::build([&](auto out) { pack(out, sent); });
  must(unpack_values(*packed, sent.size(), values));
  BOOST_TEST((values == sent));

  const auto lying = Message<wire::Packed>::build([&](wire::Packed::Builder out) {
    pack(out, Keys{"a", "b"});
    out.getSizes().set(1, 2);
  });
  Keys keys;
  BOOST_TEST(!unpack_keys(*lying, keys));
  BOOST_TEST(!unpack_values(*lying, 2, values));
}

BOOST_AUTO_TEST_CASE(a_failure_keeps_its_code_and_message) {
  auto frames = must(cut(encode_response({7}, Error{ErrorCode::disk_full, "no room"})));
  const auto response = must(decode_response(std::move(frames.front())));
  const Error error = must_fail(open_response(response, capnp::typeId<wire::Get>()));
  BOOST_TEST((response->getId() == 7 && error.code == ErrorCode::disk_full && error.message == "no room"));
}

BOOST_AUTO_TEST_CASE(an_address_is_a_host_and_a_port) {
  for (const char* text : {"127.0.0.1:7400", "[::1]:1", "localhost:0"})
    BOOST_TEST(must(Address::parse(text)).text() == text);
  for (const char* text : {"", "host", ":1", "host:", "host:65536", "::1:7400", "http://host:1"})
    BOOST_TEST(!Address::parse(text), text);
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
