#include "bench/support/scratch.hpp"
#include "bench/transport/echo.hpp"
#include "runtime/gateways/native/native_gateway.hpp"
#include "runtime/process/runtime.hpp"
#include "runtime/transport/link.hpp"

namespace shoal::bench {
namespace {

class EchoAnswerer final : public Protocol<wire::Get> {
 public:
  Reply<wire::Get> handle(Message<wire::Get> request, Time /*deadline*/) override {
    const auto fill = [&](wire::Get::Reply::Builder reply) { write_echo(reply, *request); };
    co_return Message<wire::Get::Reply>::build(fill, request->getKeys()[0].size() + echo_overhead_bytes);
  }
};

class EchoAsker final : public Protocol<> {
 public:
  EchoAsker(std::shared_ptr<Mailbox> peer, SpellProgress progress)
      : peer_(std::move(peer)), progress_(std::move(progress)) {}

  void on_start() override {
    for (unsigned i = 0; i < progress_.spell().in_flight; ++i) start(keep_asking());
  }

 private:
  Task<> keep_asking() {
    const std::string& payload = progress_.spell().payload;
    const auto fill = [&](wire::Get::Builder request) { write_request(request, payload); };
    for (bool more = true; more;) {
      const auto request = Message<wire::Get>::build(fill, payload.size() + echo_overhead_bytes);
      const auto answer = co_await call(*peer_, request, never);
      more = answer ? progress_.take_reply(**answer) : progress_.take_failure(answer.error());
    }
  }

  std::shared_ptr<Mailbox> peer_;
  SpellProgress progress_;
};

struct LinkEnd {
  ~LinkEnd() {
    group.stop();
    group.join();
  }

  Runtime runtime;
  ActorGroup group{runtime.system(), runtime};
};

class LinkEcho final : public Echo {
 public:
  explicit LinkEcho(Executor executor)
      : executor_(executor),
        listener_(must(answering_.runtime.loop().listen({"127.0.0.1", 0}))),
        link_(make_link(asking_.runtime.loop(), listener_->address())) {
    std::unique_ptr<Protocol<wire::Get>> answerer = std::make_unique<EchoAnswerer>();
    node_.dispatcher = answering_.group.spawn(std::move(answerer), executor);
    serve_native(*listener_, {std::make_shared<GatewayContext>(answering_.runtime, node_, false)});
  }

  Result<std::uint64_t> run(const Spell& spell) override {
    SpellProgress progress(spell);
    auto outcome = progress.outcome();
    std::unique_ptr<Protocol<>> asker = std::make_unique<EchoAsker>(link_, std::move(progress));
    const auto mailbox = asking_.group.spawn(std::move(asker), executor_);
    mailbox->start();
    return outcome.get();
  }

 private:
  Executor executor_;
  LinkEnd answering_;
  LinkEnd asking_;
  NodeContext node_;
  std::unique_ptr<Listener> listener_;
  std::shared_ptr<Mailbox> link_;
};

}  // namespace

std::unique_ptr<Echo> make_link_echo(Executor executor) {
  return std::make_unique<LinkEcho>(executor);
}

}  // namespace shoal::bench
