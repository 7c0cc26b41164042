#include "runtime/transport/stream.hpp"

#include <fcntl.h>

#include <algorithm>
#include <boost/asio/connect.hpp>
#include <boost/asio/post.hpp>
#include <utility>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "runtime/transport/peer_traffic.hpp"

namespace shoal {
namespace {

namespace asio = boost::asio;
using boost::system::error_code;
using namespace std::chrono_literals;

constexpr std::size_t small_input_bytes = InputLimit::small_bytes;
/// A message that is not small must not come more slowly than this for so many sweeps.
constexpr std::size_t slow_sweep_bytes = std::size_t{16} << 10;
constexpr unsigned slow_sweeps_max = 10;
constexpr std::size_t idle_output_bytes_max = std::size_t{1} << 20;
constexpr std::size_t encrypted_at_once_bytes = std::size_t{64} << 10;
constexpr TcpStream::Clock::duration unread_max = 1min;
/// How long a peer has to close its side, once all has been sent to it.
constexpr TcpStream::Clock::duration linger_max = 2s;
/// The first byte of a TLS connection.
constexpr char handshake_record = 22;

}  // namespace

void StreamGroup::close_all(const std::string& reason) const {
  for (const auto& stream : std::set(streams)) stream->close(reason);
}

void TcpStream::attach(std::shared_ptr<Handler> handler) {
  handler_ = std::move(handler);
  group_.streams.insert(shared_from_this());
}

void TcpStream::dial(const Address& address) {
  error_code not_numeric;
  const auto host = asio::ip::make_address(address.host, not_numeric);
  if (!not_numeric) return connect_to({{host, address.port}});
  const auto resolver = std::make_shared<Tcp::resolver>(shop_.context);
  resolver->async_resolve(
      address.host, std::to_string(address.port),
      [self = shared_from_this(), resolver](error_code failure, const Tcp::resolver::results_type& found) {
        if (failure) return self->close(failure.message());
        if (!self->closed_) self->connect_to({found.begin(), found.end()});
      });
}

void TcpStream::connect_to(const std::vector<Tcp::endpoint>& endpoints) {
  asio::async_connect(socket_, endpoints,
                      [self = shared_from_this()](error_code failure, const Tcp::endpoint& /*to*/) {
                        failure ? self->close(failure.message()) : self->open();
                      });
}

void TcpStream::adopt(TcpSocket accepted) {
  socket_ = std::move(accepted);
  open();
}

void TcpStream::open() {
  if (closed_) return;
  open_ = true;
  error_code ignored;
  socket_.set_option(Tcp::no_delay(true), ignored);
  socket_.set_option(asio::socket_base::keep_alive(true), ignored);
  socket_.non_blocking(true, ignored);
  fcntl(socket_.native_handle(), F_SETFD, FD_CLOEXEC);
  flush();
  deliver();
}

void TcpStream::sweep(Clock::time_point now, Clock::duration idle_max) {
  if (std::exchange(has_moved_, false) || (handler_ && handler_->owes_answers())) last_read_ = now;
  if (!has_written_) free_empty_output(0);
  if (std::exchange(has_written_, false) || backlog() == 0) last_written_ = now;
  const bool is_slow = std::exchange(read_bytes_, 0) < slow_sweep_bytes && counted_bytes_ > small_input_bytes;
  slow_sweeps_ = is_slow && read_due_ ? slow_sweeps_ + 1 : 0;
  if (slow_sweeps_ > slow_sweeps_max) return close("its message has stopped arriving");
  if (now > deadline_) return close("it took too long");
  if (now - last_written_ > std::min(idle_max, unread_max)) return close("it does not read its answers");
  if (now - last_read_ > idle_max) close("it has been idle for too long");
}

void TcpStream::send(std::string bytes) {
  if (!handler_ || !output_.empty() || bytes.size() <= output_.capacity()) return append(bytes);
  output_ = std::move(bytes);
  output_memory_.resize(output_.size());
  flush_soon();
}

void TcpStream::append(std::string_view bytes) {
  if (!handler_) return;
  output_ += bytes;
  if (output_.size() > output_memory_.bytes()) output_memory_.resize(output_.size());
  flush_soon();
}

void TcpStream::set_reading(bool reading) {
  if (std::exchange(reading_, reading) || !reading) return;
  asio::post(shop_.context, [self = shared_from_this()] { self->deliver(); });
}

void TcpStream::close(const std::string& reason) {
  if (std::exchange(closed_, true)) return;
  // Before the peer can see it, and connect again.
  --group_.count;
  const auto self = shared_from_this();
  error_code ignored;
  socket_.close(ignored);
  // Its handler may keep it alive until the requests that are under way have ended.
  output_.clear();
  written_ = 0;
  free_empty_output(0);
  group_.streams.erase(self);
  release_handler(reason);
}

void TcpStream::close_gently() {
  if (!handler_) return;
  const auto self = shared_from_this();
  deadline_ = Clock::time_point::max();
  release_handler("it has finished");
  flush_soon();
}

void TcpStream::release_handler(const std::string& reason) {
  if (!handler_) return;
  forget_input();
  std::exchange(handler_, nullptr)->on_close(reason, tls_ ? has_sent_any_ : open_);
}

void TcpStream::forget_input() {
  const std::size_t counted = std::exchange(counted_bytes_, 0);
  counted > small_input_bytes ? shop_.input_limit->release(this)
                              : shop_.input_limit->resize_small(counted, 0);
}

bool TcpStream::is_from_client() const {
  if (group_.is_dialled || peer_node()) return false;
  const auto* traffic = dynamic_cast<const PeerTraffic*>(handler_.get());
  return traffic == nullptr || !traffic->is_from_peer();
}

void TcpStream::flush_soon() {
  has_answers_ |= is_taking_;
  if (open_ && !is_taking_ && !std::exchange(flush_due_, true))
    asio::post(shop_.context, [self = shared_from_this()] { self->flush(); });
}

void TcpStream::flush() {
  flush_due_ = false;
  if (closed_) return;
  const std::size_t before = backlog();
  if (!(tls_ ? write_encrypted() : write_plain())) return;
  if (written_ >= output_.size() - written_) output_.erase(0, std::exchange(written_, 0));
  const bool is_memory_short =
      group_.output_pool && group_.output_pool->used() > group_.output_pool->limit() / 16;
  free_empty_output(is_memory_short ? MemoryPool::tiny_bytes : idle_output_bytes_max);
  if (tls_ ? !wire_.empty() : !output_.empty()) {
    flush_due_ = true;
    socket_.async_wait(TcpSocket::wait_write, [self = shared_from_this()](error_code) { self->flush(); });
  } else if (!handler_) {
    // Closing with input unread would reset the connection, and the peer could lose what it has not read.
    error_code ignored;
    socket_.shutdown(TcpSocket::shutdown_send, ignored);
    deadline_ = std::min(deadline_, Clock::now() + linger_max);
    if (!read_due_) await_wire(&TcpStream::discard);
  }
  if (handler_ && before > 0) std::shared_ptr(handler_)->on_sent();
}

void TcpStream::free_empty_output(std::size_t kept_bytes_max) {
  if (!output_.empty() || output_.capacity() <= kept_bytes_max) return;
  output_.shrink_to_fit();
  output_memory_.resize(0);
}

std::optional<std::size_t> TcpStream::write_some(std::string_view bytes) {
  if (bytes.empty()) return 0;
  error_code failure;
  const std::size_t done = socket_.write_some(asio::buffer(bytes), failure);
  has_written_ |= done > 0;
  has_moved_ |= done > 0;
  if (!failure || failure == asio::error::would_block) return done;
  close(failure.message());
  return std::nullopt;
}

bool TcpStream::write_plain() {
  const auto done = write_some(std::string_view(output_).substr(written_));
  written_ += done.value_or(0);
  return done.has_value();
}

bool TcpStream::write_encrypted() {
  do {
    if (wire_.empty() && written_ < output_.size() && tls_->is_established()) {
      const auto piece = std::string_view(output_).substr(written_, encrypted_at_once_bytes);
      if (const auto encrypted = tls_->write(piece); !encrypted) {
        close(encrypted.error().message);
        return false;
      }
      written_ += piece.size();
      has_sent_any_ = true;
    }
    if (!handler_ && written_ == output_.size()) tls_->finish();
    tls_->give_to_wire(wire_);
    const auto done = write_some(wire_);
    if (!done) return false;
    wire_.erase(0, *done);
  } while (wire_.empty() && written_ < output_.size() && tls_->is_established());
  return true;
}

void TcpStream::deliver() {
  const auto handler = handler_;
  while (handler_ && reading_ && !read_due_ && !ended_) {
    is_taking_ = true;
    const auto taken = handler->take();
    is_taking_ = false;
    if (taken && *taken) continue;
    flush_answers();
    if (!taken) return end(taken.error());
    if (!handler_ || !reading_ || !read()) return;
  }
  flush_answers();
}

/// What was answered on the spot goes out before the next read, and does not wait for another turn.
void TcpStream::flush_answers() {
  if (std::exchange(has_answers_, false) && open_ && !flush_due_) flush();
}

bool TcpStream::read() {
  const std::span<char> space = handler_->space();
  if (!count_input(handler_->capacity())) return false;
  if (tls_) return read_encrypted(space);
  read_due_ = true;
  socket_.async_read_some(
      asio::buffer(space.data(), space.size()),
      [self = shared_from_this(), owner = handler_](error_code failure, std::size_t bytes) {
        self->read_due_ = false;
        if (!self->handler_) return self->flush_soon();
        if (failure == asio::error::eof) return self->end(std::nullopt);
        if (failure) return self->close(failure.message());
        self->has_moved_ = true;
        self->read_bytes_ += bytes;
        owner->commit(bytes);
        self->deliver();
      });
  return false;
}

bool TcpStream::count_input(std::size_t capacity) {
  if (capacity == counted_bytes_) return true;
  const bool grows = capacity > counted_bytes_;
  if (capacity <= small_input_bytes || counted_bytes_ <= small_input_bytes) forget_input();
  counted_bytes_ = capacity;
  if (capacity <= small_input_bytes) {
    shop_.input_limit->resize_small(0, capacity);
    return true;
  }
  const std::shared_ptr<MemoryPool>& pool = group_.input_pool;
  // A message that is alone may go past the pool's limit, but only so far. What a peer has stored
  // must reach its replicas whatever its size.
  if (grows && pool != nullptr && is_from_client() && capacity > 2 * pool->limit()) {
    forget_input();
    end(make_error(
        ErrorCode::too_large,
        "the message needs more than the {} that the node has for one. Send less at once, or raise "
        "the setting memory in the node's configuration.",
        format_size(2 * pool->limit())));
    return false;
  }
  const auto give_way_later = [&context = shop_.context, weak = weak_from_this()] {
    asio::post(context, [weak] {
      if (const auto self = weak.lock()) self->give_way();
    });
  };
  if (shop_.input_limit->hold(this, {capacity, pool, is_from_client(), give_way_later})) return true;
  give_way();
  return false;
}

/// Ended and not closed, so that it still gets the answers that it is owed, and then the reason.
void TcpStream::give_way() {
  if (counted_bytes_ <= small_input_bytes) return;
  forget_input();
  end(Error{ErrorCode::busy, "too many large messages are arriving at once. Try again."});
}

bool TcpStream::read_encrypted(std::span<char> space) {
  const bool was_established = tls_->is_established();
  const auto bytes = tls_->read(space);
  tls_->give_to_wire(wire_);
  if (!bytes) {
    // The alert that tells the peer why.
    error_code ignored;
    socket_.write_some(asio::buffer(wire_), ignored);
    close(bytes.error().message);
    return false;
  }
  if (!wire_.empty() || !was_established) flush_soon();
  if (wire_.size() > idle_output_bytes_max) close("it asks for new keys and does not read them");
  if (!handler_) return false;
  handler_->commit(*bytes);
  if (*bytes > 0) return true;
  tls_->has_peer_finished() ? end(std::nullopt) : await_wire(&TcpStream::on_wire);
  return false;
}

void TcpStream::await_wire(void (TcpStream::*then)(std::string_view)) {
  read_due_ = true;
  socket_.async_wait(TcpSocket::wait_read, [self = shared_from_this(), then](error_code failure) {
    self->read_due_ = false;
    auto& wire = self->shop_.wire;
    const std::size_t bytes = failure ? 0 : self->socket_.read_some(asio::buffer(wire), failure);
    if (failure == asio::error::would_block) return self->await_wire(then);
    if (failure && failure != asio::error::eof) return self->close(failure.message());
    ((*self).*then)({wire.data(), bytes});
  });
}

void TcpStream::on_wire(std::string_view bytes) {
  if (!handler_) return flush_soon();
  if (bytes.empty())
    return tls_->is_established() ? end(std::nullopt) : close("it hung up during TLS's handshake");
  has_moved_ = true;
  read_bytes_ += bytes.size();
  if (!std::exchange(has_read_any_, true) && bytes.front() != handshake_record && !group_.needs_tls.empty()) {
    tls_ = nullptr;
    output_ = group_.needs_tls;
    return close_gently();
  }
  tls_->take_from_wire(bytes);
  deliver();
}

void TcpStream::discard(std::string_view bytes) {
  bytes.empty() ? close("it has finished") : await_wire(&TcpStream::discard);
}

void TcpStream::end(const std::optional<Error>& fault) {
  if (std::exchange(ended_, true)) return;
  if (handler_) std::shared_ptr(handler_)->on_end(fault);
}

}  // namespace shoal
