#include "runtime/transport/link.hpp"

#include <algorithm>
#include <atomic>
#include <unordered_map>

#include <shoal/errors.hpp>
#include "actors/kit/failures.hpp"
#include "runtime/security/tls.hpp"
#include "runtime/transport/envelope.hpp"

namespace shoal {
namespace {

constexpr std::size_t pending_max = 65'536;
constexpr std::size_t backlog_bytes_max = std::size_t{256} << 20;
/// A connection that has brought nothing for this long after an answer was due is taken to be dead.
constexpr Duration silence_max = 5s;
constexpr std::size_t token_bytes_max = 1024;
constexpr std::uint64_t authentication_id = ~std::uint64_t{0};

struct Pending {
  std::uint64_t kind;
  Time deadline;
  ReplyTo reply_to;
  std::size_t bytes;
};

/// The part of a link that lives on the I/O thread.
class Caller final : public FrameHandler, public std::enable_shared_from_this<Caller> {
 public:
  Caller(EventLoop& loop, Address address, Identity identity)
      : loop_(loop), address_(std::move(address)), identity_(std::move(identity)) {}

  void send(std::uint64_t id, Pending pending, std::string frame) {
    const Time now = std::chrono::steady_clock::now();
    if (answer_due_ < now - silence_max) hang_up("it has gone silent");
    if (!connection_) connect();
    if (pending_.size() >= pending_max || connection_->backlog() > backlog_bytes_max) {
      return pending.reply_to.send(Error{ErrorCode::busy, "too many requests to it are waiting"});
    }
    answer_due_ = answer_due_ == never ? pending.deadline : answer_due_;
    pending_.emplace(id, std::move(pending));
    connection_->send(std::move(frame));
  }

  void hang_up(const std::string& reason) {
    if (connection_) std::shared_ptr(connection_)->close(reason);
  }

  void on_frame(Frame frame) override {
    answer_due_ = never;
    const auto response = decode_response(std::move(frame));
    if (!response) return hang_up("it is not a Shoal node: " + response.error().message);
    const auto pending = pending_.extract((*response)->getId());
    if (pending) return pending.mapped().reply_to.send(open_response(*response, pending.mapped().kind));
    if ((*response)->getId() == authentication_id || !(*response)->isFailure()) return;
    // A node says why it hangs up, in a response to no request.
    const Error parting = read_failure((*response)->getFailure());
    if (parting.code == ErrorCode::unauthenticated) refusal_ = parting;
    if (parting.code == ErrorCode::too_large) refuse_largest(parting);
    hang_up(parting.message);
  }

  void on_end(const std::optional<Error>& fault) override {
    hang_up(fault ? "it is not a Shoal node: " + fault->message : "it closed the connection");
  }

  void on_close(const std::string& reason, bool was_open) override {
    connection_ = nullptr;
    answer_due_ = never;
    const ErrorCode code = was_open ? ErrorCode::timeout : ErrorCode::unavailable;
    const Error error = std::exchange(refusal_, std::nullopt).value_or(Error{code, reason});
    for (const auto& [id, pending] : std::exchange(pending_, {})) pending.reply_to.send(error);
  }

 private:
  /// The node has answered all that it read. Sending the largest of the rest again would only fail again.
  void refuse_largest(const Error& error) {
    const auto largest =
        std::ranges::max_element(pending_, {}, [](const auto& entry) { return entry.second.bytes; });
    if (largest != pending_.end()) pending_.extract(largest).mapped().reply_to.send(error);
  }

  void connect() {
    parser_ = FrameParser();
    connection_ = loop_.connect(address_, shared_from_this(), identity_.tls.get());
    // If the token is wrong, the answer to every later request says so.
    if (identity_.tls && !identity_.token.empty())
      connection_->send(encode_authentication(authentication_id, identity_.token));
  }

  EventLoop& loop_;
  Address address_;
  Identity identity_;
  std::optional<Error> refusal_;
  std::shared_ptr<Connection> connection_;
  std::unordered_map<std::uint64_t, Pending> pending_;
  Time answer_due_ = never;
};

class Link final : public Mailbox {
 public:
  Link(EventLoop& loop, Address address, Identity identity)
      : loop_(loop), caller_(std::make_shared<Caller>(loop, std::move(address), std::move(identity))) {}

  ~Link() override {
    loop_.post([caller = caller_] { caller->hang_up("the client has closed"); });
  }

  void post(Request request) override {
    const std::uint64_t id = ++last_id_;
    auto frame = encode_request(id, request, std::chrono::steady_clock::now());
    if (!frame) return request.reply_to.send(frame.error());
    Pending pending{request.kind, request.deadline, std::move(request.reply_to), frame->size()};
    if (loop_.is_this_thread()) return caller_->send(id, std::move(pending), *std::move(frame));
    loop_.post([caller = caller_, id, pending = std::move(pending), frame = *std::move(frame)]() mutable {
      caller->send(id, std::move(pending), std::move(frame));
    });
  }

 private:
  EventLoop& loop_;
  std::shared_ptr<Caller> caller_;
  std::atomic<std::uint64_t> last_id_ = 0;
};

}  // namespace

Result<Identity> load_identity(const std::string& ca_file, const std::string& certificate_file,
                               const std::string& token) {
  if (token.size() > token_bytes_max) return invalid("the token is too long to be one");
  if (ca_file.empty()) return Identity();
  SHOAL_LET(tls, TlsContext::load(ca_file, certificate_file));
  return Identity{tls, token};
}

std::shared_ptr<Mailbox> make_link(EventLoop& loop, Address address, Identity identity) {
  return std::make_shared<Link>(loop, std::move(address), std::move(identity));
}

}  // namespace shoal
