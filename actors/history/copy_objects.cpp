#include "actors/history/copy_objects.hpp"

#include "actors/devices/device_homes.hpp"
#include "actors/history/copy_layout.hpp"
#include "actors/kit/lists.hpp"

namespace shoal {
namespace {

constexpr Duration listing_patience = 20s;
constexpr Duration removal_patience = 60s;
constexpr std::chrono::milliseconds delivery_wait = 500ms;

Duration patience_for_object(std::uint64_t bytes) {
  constexpr std::uint64_t slowest_bytes_per_second = 64 << 10;
  return 15s + std::chrono::seconds(bytes / slowest_bytes_per_second);
}

}  // namespace

Result<CopyObjects> CopyObjects::open(Actor& actor, const NodeContext& node, const Catalog& catalog,
                                      const DeviceCopy& place) {
  auto device = find_device(catalog, place.device);
  if (!device) return device.error();
  return CopyObjects(actor, node, *device, place);
}

void CopyObjects::write_place(wire::ObjectPlace::Builder out, std::string_view name) const {
  out.setDevice(*device_);
  out.setGroup(place_.group);
  out.setName(place_.folder + std::string(name));
}

Task<Result<AnyMessage>> CopyObjects::ask(const Request& request, Duration patience) const {
  // A local enum in a coroutine can crash GCC 12.
  constexpr std::size_t answer = 0;
  constexpr std::size_t tick = 1;
  for (DeviceHomes homes(*node_, device_);;) {
    Answers answers(*actor_);
    const Time deadline = actor_->now() + patience;
    homes.mailbox().post({request.kind, request.body, deadline, answers.await_call(answer, deadline)});
    // A device may be slow, so the wait is long, but only while its node is up.
    Error failure{ErrorCode::timeout, "it is down"};
    for (bool is_waiting = true; is_waiting;) {
      answers.expect(tick, actor_->now() + 1s);
      const auto arrival = co_await answers;
      if (arrival.tag == answer && arrival.answer) co_return arrival.answer;
      if (arrival.tag == answer) failure = arrival.answer.error();
      is_waiting = arrival.tag == tick && !node_->is_down(homes.current());
    }
    SHOAL_CO_LET(pause, homes.record_failure(failure, actor_->now()));
    // A node whose catalog is behind says `stale`, and is asked again.
    co_await actor_->sleep(std::max<Duration>(pause, 20ms));
  }
}

Task<Result<>> CopyObjects::put(const std::string& name, std::string_view bytes) const {
  const auto fill = [&](wire::PutObject::Builder out) {
    write_place(out.initPlace(), name);
    out.setBytes(as_data(bytes));
    out.setCold(name != CopyLayout::index_object);
  };
  const Request request = make_request(Message<wire::PutObject>::build(fill, bytes.size() + 4096));
  SHOAL_CO_TRY(co_await ask(request, patience_for_object(bytes.size())));
  co_return {};
}

Task<Result<std::string>> CopyObjects::read_index(std::uint64_t bytes) const {
  const Request request = make_request(Message<wire::ReadObject>::build([&](wire::ReadObject::Builder out) {
    write_place(out.initPlace(), CopyLayout::index_object);
    out.setBytes(bytes);
  }));
  SHOAL_CO_LET(reply, co_await ask(request, patience_for_object(bytes)));
  co_return std::string(as_view(reply->as<wire::ReadObject::Reply>().getBytes()));
}

Task<Result<std::map<std::string, std::uint64_t>>> CopyObjects::list() const {
  const Request request = make_request(Message<wire::ListObjects>::build(
      [&](wire::ListObjects::Builder out) { write_place(out.initPlace(), ""); }));
  SHOAL_CO_LET(reply, co_await ask(request, listing_patience));
  const auto listed = reply->as<wire::ListObjects::Reply>();
  std::map<std::string, std::uint64_t> sizes;
  for (unsigned index = 0; index < std::min(listed.getNames().size(), listed.getBytes().size()); ++index) {
    const std::string_view name = as_view(listed.getNames()[index]);
    if (name.starts_with(place_.folder))
      sizes.emplace(name.substr(place_.folder.size()), listed.getBytes()[index]);
  }
  co_return sizes;
}

Task<Result<>> CopyObjects::remove_all() const {
  const Request request = make_request(Message<wire::RemoveObjects>::build(
      [&](wire::RemoveObjects::Builder out) { write_place(out.initPlace(), ""); }));
  SHOAL_CO_TRY(co_await ask(request, removal_patience));
  co_return {};
}

Message<wire::WantSegments> CopyObjects::want(const std::vector<Want>& wants) const {
  return Message<wire::WantSegments>::build([&](wire::WantSegments::Builder out) {
    out.setDevice(*device_);
    fill_list(out.initWants(wants.size()), wants, [&](wire::WantSegments::Want::Builder one, const Want& in) {
      one.setId(in.id);
      one.setObject(place_.folder + CopyLayout::piece_object(in.piece));
      one.setGroup(place_.group);
      one.setRanges({in.offset, in.bytes});
    });
  });
}

Reply<wire::NextSegment> next_delivery(Actor& actor, Mailbox& proxy) {
  const auto request = Message<wire::NextSegment>::build(
      [](wire::NextSegment::Builder out) { out.setWaitMs(delivery_wait.count()); });
  return actor.call(proxy, request, never);
}

}  // namespace shoal
