#include <capnp/message.h>

#include <caf/actor_system_config.hpp>
#include <caf/event_based_actor.hpp>
#include <caf/io/middleman.hpp>

#include "actors/kit/caf_adapter.hpp"
#include "bench/support/scratch.hpp"
#include "bench/transport/echo.hpp"

// The adapters of the link's two actors are made here too, so that CAF's headers are compiled once.
template std::shared_ptr<shoal::ActorMailbox> shoal::ActorGroup::spawn(
    std::unique_ptr<shoal::Protocol<shoal::wire::Get>>, shoal::Executor);
template std::shared_ptr<shoal::ActorMailbox> shoal::ActorGroup::spawn(std::unique_ptr<shoal::Protocol<>>,
                                                                       shoal::Executor);

namespace shoal::bench {
namespace {

constexpr const char* loopback = "127.0.0.1";

using EchoActor = caf::typed_actor<caf::replies_to<std::string>::with<std::string>>;

/// Builds straight into the string that is sent, so that CAF is charged no copy but its own.
template <class Root, class Fill>
std::string build_bytes(std::size_t bytes_max, const Fill& fill) {
  std::string bytes(bytes_max, '\0');
  capnp::FlatMessageBuilder builder(
      {reinterpret_cast<capnp::word*>(bytes.data()), bytes.size() / sizeof(capnp::word)});
  fill(builder.initRoot<Root>());
  bytes.resize(builder.getSegmentsForOutput()[0].asBytes().size());
  return bytes;
}

/// Reads in place. Unlike the link, it does not first check the message against its schema.
class BytesReader {
 public:
  explicit BytesReader(const std::string& bytes)
      : segment_(reinterpret_cast<const capnp::word*>(bytes.data()), bytes.size() / sizeof(capnp::word)),
        reader_({&segment_, 1}) {}

  template <class Root>
  typename Root::Reader root() {
    return reader_.getRoot<Root>();
  }

 private:
  kj::ArrayPtr<const capnp::word> segment_;
  capnp::SegmentArrayMessageReader reader_;
};

EchoActor::behavior_type answer_echoes() {
  return {[](const std::string& bytes) {
    BytesReader request(bytes);
    return build_bytes<wire::Get::Reply>(bytes.size() + echo_overhead_bytes,
                                         [&](auto reply) { write_echo(reply, request.root<wire::Get>()); });
  }};
}

void ask(caf::event_based_actor* self, const EchoActor& peer,
         const std::shared_ptr<SpellProgress>& progress) {
  const std::string& payload = progress->spell().payload;
  std::string request = build_bytes<wire::Get>(payload.size() + echo_overhead_bytes,
                                               [&](auto out) { write_request(out, payload); });
  self->request(peer, caf::infinite, std::move(request))
      .then(
          [=](const std::string& bytes) {
            if (progress->take_reply(BytesReader(bytes).root<wire::Get::Reply>())) ask(self, peer, progress);
          },
          [=](const caf::error& error) {
            progress->take_failure({ErrorCode::failed, self->system().render(error)});
          });
}

struct RemotingConfig final : caf::actor_system_config {
  RemotingConfig() {
    load<caf::io::middleman>();
    set("scheduler.policy", caf::atom("sharing"));
    set("scheduler.max-threads", 2);
    // Deserialising on the I/O thread saves a hop between threads.
    set("middleman.workers", 0);
  }
};

struct RemotingSystem {
  RemotingConfig config;
  caf::actor_system system{config};
};

class CafEcho final : public Echo {
 public:
  CafEcho() : answerer_(answering_.system.spawn(answer_echoes)) {
    const auto port = answering_.system.middleman().publish(answerer_, 0, loopback);
    if (!port) abandon(answering_.system.render(port.error()));
    const auto peer = asking_.system.middleman().remote_actor<EchoActor>(loopback, *port);
    if (!peer) abandon(asking_.system.render(peer.error()));
    peer_ = *peer;
  }

  ~CafEcho() override { caf::anon_send_exit(answerer_, caf::exit_reason::user_shutdown); }

  Result<std::uint64_t> run(const Spell& spell) override {
    const auto progress = std::make_shared<SpellProgress>(spell);
    auto outcome = progress->outcome();
    asking_.system.spawn([peer = peer_, progress](caf::event_based_actor* self) {
      for (unsigned i = 0; i < progress->spell().in_flight; ++i) ask(self, peer, progress);
    });
    return outcome.get();
  }

 private:
  RemotingSystem answering_;
  RemotingSystem asking_;
  EchoActor answerer_;
  EchoActor peer_;
};

}  // namespace

std::unique_ptr<Echo> make_caf_echo() {
  return std::make_unique<CafEcho>();
}

}  // namespace shoal::bench
