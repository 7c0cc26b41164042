#include "runtime/client/session.hpp"

#include <shoal/errors.hpp>
#include "actors/catalog/catalog_codec.hpp"
#include "actors/kit/mailboxes.hpp"
#include "actors/routing/client_handler.hpp"
#include "actors/shards/local_reads.hpp"
#include "actors/versions/protocols.hpp"
#include "runtime/client/gathered_gets.hpp"
#include "runtime/client/sliced_read.hpp"
#include "runtime/process/runtime.hpp"
#include "runtime/transport/loop_lender.hpp"

namespace shoal {
namespace {

constexpr std::size_t requests_max = 16'384;

std::shared_ptr<KnownEpoch> epoch_known_to(const std::shared_ptr<LocalReads>& local) {
  return {local, local ? &local->known_epoch() : nullptr};
}

}  // namespace

class Session::Outlet final : public Mailbox {
 public:
  explicit Outlet(std::shared_ptr<Mailbox> router)
      : router_(std::make_unique<Pool>(std::vector{std::move(router)}, requests_max)) {}

  void post(Request request) override {
    ++senders_;
    if (closed_) {
      request.reply_to.send(Error{ErrorCode::unavailable, "the client has been destroyed"});
    } else {
      router_->post(std::move(request));
    }
    --senders_;
  }

  std::function<bool()> idleness() const { return router_->idleness(); }

  /// Counting senders, in place of a lock, lets threads post side by side and a callback post again.
  void close() {
    closed_ = true;
    while (senders_ > 0) std::this_thread::yield();
    router_ = nullptr;
  }

 private:
  std::atomic<bool> closed_ = false;
  std::atomic<int> senders_ = 0;
  std::unique_ptr<Pool> router_;
};

Session::Session(std::shared_ptr<Runtime> runtime, Bootstrap bootstrap, Duration timeout, Resolver resolver,
                 std::shared_ptr<LocalReads> local)
    : runtime_(std::move(runtime)),
      bootstrap_(std::move(bootstrap)),
      timeout_(timeout),
      resolver_(std::move(resolver)),
      local_(std::move(local)),
      group_(runtime_->system(), *runtime_),
      outlet_(std::make_shared<Outlet>(
          group_.spawn(make_client_handler(bootstrap_, epoch_known_to(local_)), Executor::io_thread))),
      gets_(std::make_shared<GatheredGets>(runtime_->loop(), outlet_, timeout_)),
      is_idle_(static_cast<Outlet&>(*outlet_).idleness()) {}

Result<std::shared_ptr<Session>> Session::open(std::shared_ptr<Runtime> runtime, Bootstrap bootstrap,
                                               Duration timeout, Resolver resolver,
                                               std::shared_ptr<LocalReads> local) {
  if (bootstrap.addresses.empty()) return invalid("no address was given to connect to");
  if (timeout <= Duration::zero()) return invalid("the time-out must be more than zero");
  for (const std::string& address : bootstrap.addresses) SHOAL_TRY(Address::parse(address));
  const auto destroy = [](Session* session) {
    // A callback may drop the last copy, and the I/O thread cannot wait for itself.
    if (!session->runtime_->loop().is_this_thread()) return delete session;
    std::thread([session] { delete session; }).detach();
  };
  std::shared_ptr<Session> session(
      new Session(std::move(runtime), std::move(bootstrap), std::min<Duration>(timeout, 24h),
                  std::move(resolver), std::move(local)),
      destroy);
  SHOAL_TRY(session->ask(Message<wire::Describe>()));
  return session;
}

Session::~Session() {
  static_cast<Outlet&>(*outlet_).close();
  group_.stop();
  group_.join();
}

Result<> Session::check_may_block() const {
  if (!runtime_->loop().is_this_thread()) return {};
  return invalid("a blocking call was made inside a callback. Use the asynchronous one, or another thread.");
}

LocalReads* Session::local_reads() const {
  return local_ && !is_aborted_ && !runtime_->loop().is_this_thread() ? local_.get() : nullptr;
}

void Session::lend_loop() {
  runtime_->loop().lender().begin_lending(is_idle_);
}

/// Every answer is given inside the loop: by the router, or at once by `start`.
void Session::call(const std::function<void()>& start, const std::function<bool()>& is_done,
                   const std::function<void()>& take) {
  LoopLender& lender = runtime_->loop().lender();
  if (lender.borrow(start, is_done)) return take();
  const bool was_first = ++waiting_calls_ == 1;
  start();
  take();
  lender.note_wait(--waiting_calls_ == 0 && was_first && is_idle_());
}

Result<ClusterState> Session::describe(std::uint64_t epoch) {
  SHOAL_LET(reply, ask(Message<wire::Describe>::build([&](auto out) { out.setEpoch(epoch); })));
  SHOAL_LET(catalog, read_catalog(reply->getCatalog()));
  ClusterState state{catalog, reply->getCluster()};
  for (const auto member : reply->getMembers()) state.addresses[member.getId()] = member.getAddress();
  return state;
}

void Session::read(std::string store, ReadPin* pin, std::vector<std::string> keys,
                   std::function<void(Result<Values>)> done) {
  if (!resolver_)
    return read_in_slices({outlet_, timeout_, std::move(store), pin, std::move(keys), std::move(done)});
  read_resolved(outlet_, timeout_, {std::move(store), std::move(keys)}, resolver_, std::move(done));
}

Result<GetReplies> Session::read(const DetailedRead& read) {
  return wait_for<GetReplies>([&](auto done) { read_in_detail(outlet_, timeout_, read, done); });
}

void Session::get(std::string_view store, std::string_view key,
                  std::function<void(Result<std::optional<std::string>>)> done) {
  if (!resolver_) return gets_->get(store, key, std::move(done));
  read(std::string(store), nullptr, {std::string(key)}, [done = std::move(done)](Result<Values> values) {
    values ? done(std::move(values->values.front())) : done(values.error());
  });
}

Result<Values> Session::read(std::string store, ReadPin* pin, std::vector<std::string> keys) {
  return wait_for<Values>([&](auto done) { read(std::move(store), pin, std::move(keys), done); });
}

Result<std::uint64_t> Session::change(std::string_view store,
                                      const std::function<void(wire::Change::Builder)>& fill,
                                      std::uint64_t id) {
  SHOAL_TRY(check_store_name(store));
  SHOAL_LET(reply, ask(Message<wire::Change>::build([&](wire::Change::Builder out) {
              out.setId(id != 0 ? id : runtime_->random());
              out.setStore(std::string(store));
              fill(out);
            })));
  return reply->getVersion();
}

Answer<wire::SendPush> Session::push(PushOrder order) {
  SHOAL_LET(state, describe(0));
  Bootstrap bootstrap = bootstrap_;
  for (const auto& [id, address] : state.addresses) bootstrap.addresses.push_back(address);
  const auto sender = group_.spawn(make_push_sender(std::move(bootstrap), std::move(order)));
  SHOAL_LET(pushed, send_request(*sender, Message<wire::SendPush>(), never).take());
  // Makes this client's next read see the push. It is committed even if that cannot be arranged now.
  (void)describe(pushed->getEpoch());
  return pushed;
}

}  // namespace shoal
