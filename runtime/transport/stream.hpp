#pragma once

#include <array>
#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <set>

#include "runtime/security/tls.hpp"
#include "runtime/transport/connection.hpp"
#include "runtime/transport/input_limit.hpp"

namespace shoal {

// The inside of the event loop. Only its own two files include this, since Asio is slow to compile.

using Tcp = boost::asio::ip::tcp;
using IoExecutor = boost::asio::io_context::executor_type;
using TcpSocket = boost::asio::basic_stream_socket<Tcp, IoExecutor>;

class TcpStream;

/// The connections of one loop that one listener has accepted, or those that the loop has made. It keeps them
/// alive.
struct StreamGroup {
  std::set<std::shared_ptr<TcpStream>> streams;
  /// How many there are, with those on their way to the loop. The listener reads it on its own.
  std::atomic<std::size_t> count = 0;
  std::string needs_tls;
  bool is_dialled = false;
  /// Null unless they are a node's callers.
  std::shared_ptr<MemoryPool> input_pool;
  std::shared_ptr<MemoryPool> output_pool;

  void close_all(const std::string& reason) const;
};

/// What all the connections of a loop share.
struct StreamShop {
  boost::asio::io_context context{1};
  std::shared_ptr<InputLimit> input_limit;
  /// Encrypted bytes, on their way from a socket to its session.
  std::array<char, std::size_t{64} << 10> wire{};
};

class TcpStream final : public Connection, public std::enable_shared_from_this<TcpStream> {
 public:
  using Clock = std::chrono::steady_clock;

  TcpStream(StreamShop& shop, StreamGroup& group, std::unique_ptr<TlsSession> tls)
      : shop_(shop), group_(group), socket_(shop.context), tls_(std::move(tls)) {}

  /// The caller has added it to the group's count. One of the two must follow.
  void attach(std::shared_ptr<Handler> handler);
  void dial(const Address& address);
  void adopt(TcpSocket accepted);

  /// Closes it if it has overstayed. Called about once a second.
  void sweep(Clock::time_point now, Clock::duration idle_max);

  void send(std::string bytes) override;
  void append(std::string_view bytes) override;
  std::size_t backlog() const override { return output_.size() - written_ + wire_.size(); }
  void set_reading(bool reading) override;
  void close(const std::string& reason) override;
  void close_gently() override;
  void close_at(Clock::time_point deadline) override { deadline_ = deadline; }
  std::optional<std::uint32_t> peer_node() const override { return tls_ ? tls_->peer_node() : std::nullopt; }

 private:
  void connect_to(const std::vector<Tcp::endpoint>& endpoints);
  void open();
  void flush_soon();
  void flush();
  void free_empty_output(std::size_t kept_bytes_max);
  /// Each gives whether the socket is still good.
  bool write_plain();
  bool write_encrypted();
  std::optional<std::size_t> write_some(std::string_view bytes);

  void deliver();
  void flush_answers();
  /// Gives whether it had bytes at once.
  bool read();
  /// Gives whether it may go on.
  bool count_input(std::size_t capacity);
  void give_way();
  void forget_input();
  bool is_from_client() const;
  bool read_encrypted(std::span<char> space);
  /// Calls `then` with what arrives, or with nothing at the peer's end.
  void await_wire(void (TcpStream::*then)(std::string_view));
  void on_wire(std::string_view bytes);
  void discard(std::string_view bytes);
  void end(const std::optional<Error>& fault);
  void release_handler(const std::string& reason);

  StreamShop& shop_;
  StreamGroup& group_;
  TcpSocket socket_;
  std::unique_ptr<TlsSession> tls_;
  /// Null once it has been told of the close.
  std::shared_ptr<Handler> handler_;
  std::size_t counted_bytes_ = 0;
  /// The most that `output_` has held since it was last freed, which is what stays resident.
  MemoryReservation output_memory_{group_.output_pool};
  std::string output_;
  std::size_t written_ = 0;
  /// Encrypted, and not yet sent.
  std::string wire_;

  Clock::time_point deadline_ = Clock::time_point::max();
  Clock::time_point last_read_ = Clock::now();
  /// Or when there was last nothing to write.
  Clock::time_point last_written_ = last_read_;
  /// Since the last sweep.
  bool has_moved_ = false;
  bool has_written_ = false;
  std::size_t read_bytes_ = 0;
  /// Sweeps in a row at which a large message had hardly grown.
  unsigned slow_sweeps_ = 0;

  bool open_ = false;
  bool closed_ = false;
  bool has_sent_any_ = false;
  bool has_read_any_ = false;
  bool reading_ = true;
  bool ended_ = false;
  bool read_due_ = false;
  bool flush_due_ = false;
  bool is_taking_ = false;
  /// Whether the handler has sent anything inside take().
  bool has_answers_ = false;
};

}  // namespace shoal
