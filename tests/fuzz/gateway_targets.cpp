// What arrives at a node's gateways.

#include <capnp/dynamic.h>
#include <capnp/serialize.h>
#include <shoal/search.capnp.h>
#include <shoal/transfer.capnp.h>

#include <algorithm>

#include "actors/catalog/catalog.hpp"
#include "runtime/gateways/http/request_parser.hpp"
#include "runtime/gateways/permissions.hpp"
#include "runtime/gateways/redis/glob.hpp"
#include "runtime/gateways/redis/resp_parser.hpp"
#include "runtime/service/opened_call.hpp"
#include "runtime/transport/envelope.hpp"
#include "storage/base/limits.hpp"
#include "tests/fuzz/fuzz_target.hpp"

namespace shoal::testing {
namespace {

/// Each command as its words, and then any error, when the bytes arrive so many at a time.
std::vector<std::vector<std::string>> parse_resp(std::string_view bytes, std::size_t step) {
  std::vector<std::vector<std::string>> commands;
  RespParser parser;
  for (std::size_t arrived = 0;;) {
    // A copy, so that the sanitizer sees a look past what has arrived.
    const std::vector<char> seen(bytes.begin(), bytes.begin() + arrived);
    const auto size = parser.parse({seen.data(), seen.size()}, message_bytes_max);
    if (!size) commands.push_back({"error", size.error().message});
    if (!size || (*size == 0 && arrived == bytes.size())) return commands;
    arrived = *size == 0 ? std::min(arrived + step, bytes.size()) : arrived - *size;
    if (*size == 0) continue;
    commands.emplace_back(parser.words().begin(), parser.words().end());
    bytes.remove_prefix(*size);
    parser.reset();
  }
}

bool run_resp(std::string_view bytes, const std::string& /*folder*/) {
  const auto commands = parse_resp(bytes, bytes.size());
  require(commands == parse_resp(bytes, 1 + bytes.size() / 200),
          "the pieces that bytes arrive in do not matter");
  for (const auto& words : commands) {
    const auto glob = Glob::parse(words.empty() ? "" : words.back());
    if (glob && !words.empty() && glob->matches(words[0]))
      require(glob->may_match_after(words[0].substr(0, words[0].size() / 2)),
              "the start of a match may match");
  }
  return !commands.empty() && !commands.back().empty() && commands.back().front() != "error";
}

std::vector<std::string> resp_seeds(const std::string& /*folder*/) {
  return {"*2\r\n$3\r\nGET\r\n$3\r\ns:k\r\n*1\r\n$0\r\n\r\n", "PING\r\n\r\nitems:42 i*:[^5-9]?\\\n"};
}

bool run_http(std::string_view bytes, const std::string& /*folder*/) {
  HttpRequest request;
  RequestParser parser(request, 1024);
  for (std::size_t arrived = 0; !parser.is_done();) {
    const std::vector<char> seen(bytes.begin(), bytes.begin() + arrived);
    const auto taken = parser.feed({seen.data(), seen.size()});
    if (!taken || (*taken == 0 && arrived == bytes.size())) return false;
    require(*taken <= arrived, "it takes only what it is offered");
    bytes.remove_prefix(*taken);
    arrived = *taken == 0 ? std::min(arrived + 1 + bytes.size() % 23, bytes.size()) : arrived - *taken;
  }
  return true;
}

std::vector<std::string> http_seeds(const std::string& /*folder*/) {
  return {"POST /v1/sql?format=csv HTTP/1.0\r\nHost: localhost\r\nContent-Length: 8\r\n\r\nselect 1",
          "PUT /a%20b HTTP/1.1\r\nHost: x\r\nTransfer-Encoding: chunked\r\n\r\n3;x=y\r\nabc\r\n0\r\nA: "
          "b\r\n\r\n"};
}

bool take_frame(Frame frame) {
  static const Token writer{.grants = {{Right::write, "s*"}}};
  const auto request = decode_request(std::move(frame));
  auto envelope = request ? open_request(*request, {}) : request.error();
  if (!envelope) return false;
  if (envelope->kind == capnp::typeId<wire::Call>()) {
    // Printing reads every field, and throws if the check has missed a bad one.
    if (const auto call = open_call(with_type<wire::Call>(envelope->body)); call && !call->is_routed()) {
      (void)kj::str(call->request->as<capnp::DynamicStruct>(call->operation->request));
      (void)call->owner();
    }
  }
  (void)admit(writer, Catalog(), *envelope);
  require(static_cast<bool>(encode_request(1, *envelope, {})), "a letter that was let in can be passed on");
  return true;
}

bool run_frames(std::string_view bytes, const std::string& /*folder*/) {
  FrameParser parser;
  for (bool is_accepted = false;;) {
    auto frame = parser.next();
    if (!frame || (!*frame && bytes.empty())) return frame && is_accepted;
    if (*frame) {
      is_accepted = take_frame(**std::move(frame));
      continue;
    }
    const std::span<char> space = parser.space();
    const std::size_t count = bytes.copy(space.data(), std::min<std::size_t>(space.size(), 61));
    parser.commit(count);
    bytes.remove_prefix(count);
  }
}

template <class T, class Fill>
std::string frame_of(const Fill& fill) {
  return *encode_request(7, make_request(Message<T>::build(fill)), {});
}

/// A call of that operation on the store "s", with one of each list.
std::string call_frame_of(std::string_view name) {
  const Operation& operation = *find_operation(name);
  capnp::MallocMessageBuilder builder;
  auto request = builder.initRoot<capnp::DynamicStruct>(operation.request);
  request.set("store", "s");
  for (const auto field : operation.request.getFields()) {
    if (field.getType().isList()) request.init(field, 1);
    if (field.getType().isStruct()) request.init(field);
  }
  return *encode_request(7, make_request(make_call(operation, builder.getRoot<capnp::AnyStruct>())), {});
}

std::vector<std::string> frame_seeds(const std::string& /*folder*/) {
  capnp::MallocMessageBuilder segments(2, capnp::AllocationStrategy::FIXED_SIZE);
  auto get = segments.initRoot<wire::Request>().initGet();
  get.setStore("s");
  get.setKeys({as_data("one"), as_data("two")});
  const auto words = capnp::messageToFlatArray(segments);
  return {
      std::string(words.asChars().begin(), words.asChars().size()),
      call_frame_of("Push"),
      call_frame_of("Upload"),
      call_frame_of("CreateStore"),
      frame_of<wire::Write>([](auto out) { out.initUpdates(2)[1].initTransform().setName("append"); }),
      frame_of<wire::SearchShards>([](auto out) { out.initPlaces(2)[0].setKey(as_data("k")); }),
      frame_of<wire::Change>([](auto out) { out.initConfigure().initReplication().initZones(1); }),
      frame_of<wire::StartPush>([](auto out) { out.initTerms().setStore("s"), out.setFolder("/build"); })};
}

}  // namespace

std::vector<FuzzTarget> gateway_targets() {
  return {
      {"resp", resp_seeds, run_resp}, {"http", http_seeds, run_http}, {"frames", frame_seeds, run_frames}};
}

}  // namespace shoal::testing
