#include <capnp/serialize.h>
#include <shoal/client.capnp.h>

#include <map>
#include <shoal/message.hpp>

#include "tests/cluster/harness/local_cluster.hpp"
#include "tests/cluster/harness/socket.hpp"

namespace shoal::testing {
namespace {

using Code = wire::Failure::Code;

std::string frame(const std::function<void(wire::Request::Builder)>& fill) {
  capnp::MallocMessageBuilder message;
  fill(message.initRoot<wire::Request>());
  const auto words = capnp::messageToFlatArray(message);
  return {words.asChars().begin(), words.asChars().size()};
}

std::string get_frame(std::uint64_t id, const std::string& store, const Words& keys, int version = 0) {
  return frame([&](wire::Request::Builder request) {
    request.setId(id);
    auto get = request.initGet();
    get.setStore(store);
    get.setVersion(version);
    auto list = get.initKeys(keys.size());
    for (unsigned index = 0; index < keys.size(); ++index) list.set(index, as_data(keys[index]));
  });
}

std::string scan_frame(const std::string& cursor) {
  return frame([&](wire::Request::Builder request) {
    auto scan = request.initScan();
    scan.setStore("s");
    scan.setCursor(as_data(cursor));
  });
}

Message<wire::Response> receive(const Socket& socket) {
  capnp::MallocMessageBuilder copy;
  capnp::readMessageCopyFromFd(socket.descriptor(), copy);
  const auto owner = std::make_shared<capnp::MallocMessageBuilder>();
  owner->setRoot(copy.getRoot<wire::Response>().asReader());
  return {owner, owner->getRoot<wire::Response>().asReader()};
}

std::string little_endian(std::initializer_list<std::uint32_t> numbers) {
  std::string bytes;
  for (const std::uint32_t number : numbers) {
    for (int shift = 0; shift < 32; shift += 8) bytes += static_cast<char>(number >> shift);
  }
  return bytes;
}

void check_serves(const Socket& socket) {
  socket.send(get_frame(7, "s", {"k1"}));
  const auto response = receive(socket);
  BOOST_TEST_REQUIRE(response->isGet());
  BOOST_TEST(as_view(response->getGet().getValues()[0]) == Table{"old"}.value(1));
}

BOOST_FIXTURE_TEST_SUITE(protocol, ThreeNodes)

BOOST_AUTO_TEST_CASE(a_node_that_thaws_does_not_answer_waiting_reads_from_the_version_that_it_knew) {
  const Socket socket(address(0));
  check_serves(socket);
  freeze(0);
  push("s", {"new"});
  socket.send(get_frame(1, "s", {"k1"}));
  thaw(0);
  const auto response = receive(socket);
  BOOST_TEST_REQUIRE(response->isGet());
  BOOST_TEST(response->getGet().getVersion() == 2U);
}

BOOST_AUTO_TEST_CASE(any_node_answers_pipelined_gets_for_keys_that_it_does_not_hold) {
  const Table table{"single"};
  push("single", table, {"--replicas", "1"});
  for (const int node : {0, 1, 2}) {
    const Socket socket(address(node));
    std::string requests;
    for (int id = 0; id < table.records; ++id)
      requests += get_frame(id, "single", {"absent", Table::key(id)});
    socket.send(requests);
    socket.finish_sending();
    std::set<std::uint64_t> answered;
    for (int count = 0; count < table.records; ++count) {
      const auto response = receive(socket);
      BOOST_TEST_REQUIRE(response->isGet());
      const auto reply = response->getGet();
      BOOST_TEST((reply.getVersion() == 1 && !reply.getFound()[0] && reply.getFound()[1]));
      BOOST_TEST(as_view(reply.getValues()[1]) == table.value(response->getId()));
      BOOST_TEST(answered.insert(response->getId()).second);
    }
    BOOST_TEST(socket.is_closed_by_peer());
  }
}

BOOST_AUTO_TEST_CASE(a_scan_keeps_to_one_version_across_nodes_and_a_swap) {
  const Table table{"large", 20'000};
  push("s", table);
  std::map<std::string, std::string> records;
  std::string cursor;
  int pages = 0;
  do {
    const Socket socket(address(pages % 3));
    socket.send(scan_frame(cursor));
    const auto response = receive(socket);
    BOOST_TEST_REQUIRE(response->isScan());
    const auto page = response->getScan();
    BOOST_TEST(page.getVersion() == 2U);
    for (unsigned index = 0; index < page.getKeys().size(); ++index)
      BOOST_TEST_REQUIRE(
          records.emplace(as_view(page.getKeys()[index]), as_view(page.getValues()[index])).second);
    cursor = as_view(page.getCursor());
    if (++pages == 1) output({"rollback", "s"});
  } while (!cursor.empty());
  BOOST_TEST(pages > 1);
  BOOST_TEST(std::ssize(records) == table.records);
  for (int index = 0; index < table.records; ++index)
    BOOST_TEST_REQUIRE(records[Table::key(index)] == table.value(index));
}

BOOST_AUTO_TEST_CASE(a_request_that_is_refused_leaves_its_connection_open) {
  const Socket socket(address(0));
  const auto refusal = [&](const std::string& request) {
    socket.send(request);
    const auto response = receive(socket);
    BOOST_TEST_REQUIRE(response->isFailure());
    check_serves(socket);
    return response->getFailure().getCode();
  };
  BOOST_TEST((refusal(get_frame(1, "other", {"k1"})) == Code::UNKNOWN_STORE));
  BOOST_TEST((refusal(get_frame(1, "s", Words(65'537))) == Code::TOO_LARGE));
  BOOST_TEST((refusal(get_frame(1, "s", {std::string(65'537, 'k')})) == Code::TOO_LARGE));
  BOOST_TEST((refusal(scan_frame("not a cursor")) == Code::INVALID));
  refusal(get_frame(1, "s", {"k1"}, 9));
}

BOOST_AUTO_TEST_CASE(a_bad_frame_closes_its_own_connection_only) {
  const Socket bystander(address(0));
  const Words bad_frames = {
      "GET / HTTP/1.1\r\n\r\n",
      little_endian({0xFFFF'FFFF, 0}),
      little_endian({0, (128 << 20) / 8 + 1}),
      little_endian({1, 0xFFFF'FFFF, 0xFFFF'FFFF, 0}),
      little_endian({0, 0}),
      // A root that points past the end of its segment.
      little_endian({0, 1, 0x1000, 0x0001'0002}),
  };
  for (const std::string& bytes : bad_frames) {
    const Socket socket(address(0));
    socket.send(bytes);
    BOOST_TEST(socket.is_closed_by_peer());
    check_serves(bystander);
  }
}

BOOST_AUTO_TEST_CASE(a_request_cut_short_or_changed_at_any_byte_harms_no_other_client) {
  const Socket bystander(address(0));
  const Socket stalled(address(0));
  stalled.send(little_endian({0, 1'000'000}));
  const std::string request = get_frame(1, "s", {"k1", "k2"});
  for (std::size_t at = 0; at < request.size(); ++at) {
    std::string changed = request;
    changed[at] = static_cast<char>(~changed[at]);
    for (const std::string& bytes : {request.substr(0, at), changed}) {
      const Socket socket(address(0));
      socket.send(bytes);
      socket.finish_sending();
      BOOST_TEST(socket.is_closed_by_peer());
    }
    check_serves(bystander);
  }
}

BOOST_AUTO_TEST_SUITE_END()

}  // namespace
}  // namespace shoal::testing
