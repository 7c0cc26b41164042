#include "runtime/transport/responder.hpp"

#include "runtime/transport/envelope.hpp"

namespace shoal {
namespace {

constexpr std::size_t requests_max = 1024;
constexpr std::size_t request_bytes_max = std::size_t{64} << 20;
constexpr std::size_t backlog_pause_bytes = std::size_t{16} << 20;
/// Requests that were read before the pause can still bring large answers. Past this they are told `busy`.
constexpr std::size_t backlog_bytes_max = std::size_t{256} << 20;

class Responder final : public Connection::Handler, public std::enable_shared_from_this<Responder> {
 public:
  Responder(EventLoop& loop, std::shared_ptr<Connection> connection, std::shared_ptr<Mailbox> door)
      : loop_(loop), connection_(std::move(connection)), door_(std::move(door)) {}

  void on_frame(Frame frame) override {
    const std::size_t bytes = frame.size;
    const auto request = decode_request(std::move(frame));
    if (!request) return on_end(request.error());
    const ReturnAddress to{(*request)->getId(), (*request)->which()};
    ++requests_;
    request_bytes_ += bytes;
    // Encoding is left to the thread that has the answer, which spares the I/O thread.
    const auto reply_to =
        ReplyTo::calling([self = shared_from_this(), to, bytes](const Result<AnyMessage>& answer) {
          self->loop_.dispatch([self, to, bytes, frame = encode_response(to, answer)]() mutable {
            self->finish(to, bytes, std::move(frame));
          });
        });
    auto letter = open_request(*request, std::chrono::steady_clock::now());
    if (!letter) return reply_to.send(letter.error());
    letter->reply_to = reply_to;
    door_->post(*std::move(letter));
    regulate();
  }

  void on_end(const std::optional<Error>& fault) override {
    ended_ = true;
    fault_ = fault;
    regulate();
  }

  void on_sent() override { regulate(); }
  void on_close(const std::string& /*reason*/, bool /*was_open*/) override { connection_ = nullptr; }

 private:
  void finish(ReturnAddress to, std::size_t request_bytes, std::string frame) {
    --requests_;
    request_bytes_ -= request_bytes;
    if (connection_ && connection_->backlog() > backlog_bytes_max) {
      frame = encode_response(to, Error{ErrorCode::busy, "over 256 MiB of answers are waiting to be read"});
    }
    if (connection_) connection_->send(std::move(frame));
    regulate();
  }

  void regulate() {
    if (!connection_) return;
    connection_->set_reading(!ended_ && requests_ < requests_max && request_bytes_ < request_bytes_max &&
                             connection_->backlog() < backlog_pause_bytes);
    if (!ended_ || requests_ > 0) return;
    if (fault_) connection_->send(encode_response({}, *std::exchange(fault_, std::nullopt)));
    if (connection_->backlog() == 0) std::shared_ptr(connection_)->close("the client has finished");
  }

  EventLoop& loop_;
  std::shared_ptr<Connection> connection_;
  std::shared_ptr<Mailbox> door_;
  std::size_t requests_ = 0;
  std::size_t request_bytes_ = 0;
  bool ended_ = false;
  std::optional<Error> fault_;
};

}  // namespace

void respond(EventLoop& loop, Listener& listener, std::shared_ptr<Mailbox> door) {
  listener.start([&loop, door = std::move(door)](std::shared_ptr<Connection> connection) {
    return std::make_shared<Responder>(loop, std::move(connection), door);
  });
}

}  // namespace shoal
