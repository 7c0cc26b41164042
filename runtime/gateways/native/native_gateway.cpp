#include "runtime/gateways/native/native_gateway.hpp"

#include <shoal/cold.capnp.h>
#include <shoal/consensus.capnp.h>
#include <shoal/reads.capnp.h>
#include <shoal/replication.capnp.h>
#include <shoal/search.capnp.h>
#include <shoal/service.capnp.h>

#include <algorithm>
#include <deque>

#include "runtime/service/operation.hpp"
#include "runtime/transport/arriving_bytes.hpp"
#include "runtime/transport/envelope.hpp"
#include "runtime/transport/peer_traffic.hpp"

namespace shoal {
namespace {

constexpr std::size_t requests_max = 1024;
constexpr std::size_t request_bytes_max = std::size_t{64} << 20;
constexpr std::size_t backlog_pause_bytes = std::size_t{16} << 20;
/// Requests that were read before the pause can still bring large answers. Past this they are told `busy`.
constexpr std::size_t backlog_bytes_max = std::size_t{256} << 20;

/// More than a node runs at once.
constexpr std::size_t followed_queries_max = 64;

template <class... Requests>
bool is_any_of(std::uint64_t kind) {
  return ((kind == capnp::typeId<Requests>()) || ...);
}

/// Whether `busy` can stand in for its answer, since it changes nothing and the cluster does not depend on
/// it.
bool only_reads(const Request& request) {
  const std::uint64_t kind = request.kind;
  if (kind == capnp::typeId<wire::Call>()) {
    const Operation* operation = find_operation(as_view(request.body->as<wire::Call>().getOperation()));
    return operation != nullptr && operation->kind == Operation::Kind::read;
  }
  return is_any_of<wire::Get, wire::GetPacked, wire::Scan, wire::Search, wire::Extract, wire::ReadKeys,
                   wire::ReadPage, wire::ReadStates, wire::ReadRange, wire::SearchShards, wire::ExtractPiece>(
      kind);
}

/// Beside reads. Replicas admit the writes that they coordinate or copy by themselves.
bool may_be_turned_away(std::uint64_t kind) {
  return is_any_of<wire::Write, wire::StartQuery, wire::Call, wire::AdmittedCall>(kind);
}

class Responder final : public FrameHandler,
                        public PeerTraffic,
                        public std::enable_shared_from_this<Responder> {
 public:
  Responder(std::shared_ptr<Connection> connection, std::shared_ptr<const GatewayContext> gateway)
      : loop_(gateway->loop()), connection_(std::move(connection)), gateway_(std::move(gateway)) {
    principal_.follow(presence_);
    if (!gateway_->is_guarded()) return;
    parser_.set_authenticated(false);
    connection_->close_at(std::chrono::steady_clock::now() + authentication_wait);
  }

  Result<bool> take() override {
    // A certificate is known once there are bytes to take.
    if (!has_certificate_ && !is_known_ && connection_->peer_node()) {
      has_certificate_ = true;
      principal_ = Principal(gateway_, connection_->peer_node());
      principal_.follow(presence_);
      note(principal_.check_known());
    }
    return FrameHandler::take();
  }

  bool owes_answers() const override { return requests_ > 0; }
  bool is_from_peer() const override { return has_certificate_ || acts_as_peer_; }

  void on_frame(Frame frame) override {
    const std::size_t bytes = frame.size;
    const auto request = decode_request(std::move(frame));
    if (!request) return on_end(request.error());
    const ReturnAddress to{(*request)->getId(), (*request)->which()};
    auto envelope = open_request(*request, std::chrono::steady_clock::now());
    const std::uint64_t kind = envelope ? envelope->kind : 0;
    if (!gateway_->is_guarded() && is_any_of<wire::Heartbeat, wire::MergeStates>(kind)) acts_as_peer_ = true;
    const bool is_read = envelope && only_reads(*envelope);
    const bool has_room = bytes <= MemoryPool::tiny_bytes || !(is_read || may_be_turned_away(kind)) ||
                          memory_.requests()->admits(bytes, request_memory_.bytes());
    ++requests_;
    request_memory_.resize(request_memory_.bytes() + bytes);
    // Encoding is left to the thread that has the answer, which spares the I/O thread.
    const auto reply_to =
        ReplyTo::calling([self = shared_from_this(), to, is_read, bytes](const Result<AnyMessage>& answer) {
          self->loop_.dispatch([self, to, is_read, bytes, frame = encode_response(to, answer)]() mutable {
            self->finish(to, is_read, bytes, std::move(frame));
          });
        });
    if ((*request)->isAuthenticate()) {
      const auto known = principal_.present(as_view((*request)->getAuthenticate().getToken()));
      note(known);
      return known ? reply_to.send(erase_type(Message<wire::Authenticate::Reply>()))
                   : reply_to.send(known.error());
    }
    // A node that was starting could not check the token when it came.
    if (!is_known_) note(principal_.check_known());
    if (!envelope) return reply_to.send(envelope.error());
    if (!has_room) return reply_to.send(too_many_requests());
    follow_queries(*envelope);
    envelope->reply_to = reply_to;
    principal_.post(*std::move(envelope));
    regulate();
  }

  void on_end(const std::optional<Error>& fault) override {
    ended_ = true;
    fault_ = fault;
    presence_->on_end();
    regulate();
  }

  void on_sent() override { regulate(); }
  void on_close(const std::string& /*reason*/, bool /*was_open*/) override {
    connection_ = nullptr;
    presence_->on_close();
    for (const std::uint64_t id : std::exchange(queries_, {}))
      principal_.post(make_request(Message<wire::EndQuery>::build([&](auto out) { out.setId(id); })));
  }

 private:
  /// A query lasts over many requests, and ends with the connection that started it.
  void follow_queries(const Request& envelope) {
    if (envelope.kind == capnp::typeId<wire::EndQuery>())
      std::erase(queries_, envelope.body->as<wire::EndQuery>().getId());
    if (envelope.kind != capnp::typeId<wire::StartQuery>()) return;
    queries_.push_back(envelope.body->as<wire::StartQuery>().getId());
    if (queries_.size() > followed_queries_max) queries_.pop_front();
  }

  bool has_room_for(std::size_t reply_bytes) const {
    const std::size_t backlog = connection_->backlog();
    return backlog <= backlog_bytes_max && memory_.replies()->admits(reply_bytes, backlog);
  }

  /// While the node's memory for replies is full, those who hold it must read before they ask for more.
  std::size_t pause_bytes() const {
    if (!is_known_) return unauthenticated_bytes_max;
    const MemoryPool& pool = *memory_.replies();
    return pool.room() > 0 ? std::min(backlog_pause_bytes, pool.limit() / 4) : MemoryPool::small_bytes;
  }

  /// A client with requests under way leaves half of the pool to those with none, so that a pipeline is
  /// slowed before anything is refused. A peer is read on, since its requests may be waiting for its later
  /// ones.
  bool has_room_for_more() const {
    const MemoryPool& pool = *memory_.requests();
    const std::uint64_t held = request_memory_.bytes();
    return requests_ < requests_max && held < request_bytes_max &&
           (is_from_peer() || held < MemoryPool::small_bytes || pool.used() < pool.limit() / 2);
  }

  void note(const Result<>& known) {
    if (!known || !connection_ || std::exchange(is_known_, true)) return;
    parser_.set_authenticated(true);
    connection_->close_at(never);
  }

  void finish(ReturnAddress to, bool is_read, std::size_t request_bytes, std::string frame) {
    --requests_;
    request_memory_.resize(request_memory_.bytes() - request_bytes);
    const bool is_refusable = is_read || (connection_ && connection_->backlog() > backlog_bytes_max &&
                                          frame.size() > MemoryPool::small_bytes);
    if (connection_ && is_refusable && !has_room_for(frame.size()))
      frame = encode_response(to, too_many_unread_replies());
    if (connection_) connection_->send(std::move(frame));
    regulate();
  }

  void regulate() {
    if (!connection_) return;
    connection_->set_reading(!ended_ && has_room_for_more() && connection_->backlog() < pause_bytes());
    if (!ended_ || requests_ > 0) return;
    if (fault_) connection_->send(encode_response({}, *std::exchange(fault_, std::nullopt)));
    std::shared_ptr(connection_)->close_gently();
  }

  EventLoop& loop_;
  std::shared_ptr<Connection> connection_;
  std::shared_ptr<const GatewayContext> gateway_;
  const MemoryBudget& memory_ = *gateway_->memory();
  std::shared_ptr<Presence> presence_ = std::make_shared<Presence>();
  Principal principal_{gateway_};
  bool is_known_ = !gateway_->is_guarded();
  bool has_certificate_ = false;
  bool acts_as_peer_ = false;
  std::size_t requests_ = 0;
  MemoryReservation request_memory_{memory_.requests()};
  std::deque<std::uint64_t> queries_;
  bool ended_ = false;
  std::optional<Error> fault_;
};

}  // namespace

void serve_native(Listener& listener, const GatewayContexts& gateways) {
  const Error needs_tls{ErrorCode::unauthenticated, "this cluster needs TLS.", "needs_tls"};
  const Error is_full{ErrorCode::busy, "the node has as many connections as its configuration allows"};
  // Peers mostly talk to the replica, which is on the first loop. They connect early, and so do a few
  // clients.
  const std::size_t head_start = gateways.front()->node().settings.addresses.size() + 1;
  const Listener::Manners manners{.needs_tls = encode_response({}, needs_tls),
                                  .is_full = encode_response({}, is_full),
                                  .asks_for_certificates = true,
                                  .head_start = head_start};
  serve_on_loops(listener, gateways, manners, [](std::shared_ptr<const GatewayContext> gateway) {
    return [gateway = std::move(gateway)](std::shared_ptr<Connection> connection) {
      return std::make_shared<Responder>(std::move(connection), gateway);
    };
  });
}

}  // namespace shoal
