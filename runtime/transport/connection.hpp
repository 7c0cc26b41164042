#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "runtime/transport/address.hpp"

namespace shoal {

class EventLoop;
class MemoryBudget;
class TlsContext;

/// A TCP stream, with or without TLS. Every call, and every call to its handler, is on its event loop.
class Connection {
 public:
  /// Owns the bytes that have arrived, and cuts them into messages.
  class Handler {
   public:
    virtual ~Handler() = default;

    /// Where the next bytes go. It is asked only when take() has found no message, and is never empty.
    virtual std::span<char> space() = 0;
    virtual void commit(std::size_t bytes) = 0;
    /// The memory that it holds for input. All connections together have a limit.
    virtual std::size_t capacity() const = 0;
    /// Acts on the next message, if all of it has arrived, and gives whether it did. An error goes to
    /// on_end(). It is not called while reading is off.
    virtual Result<bool> take() = 0;

    /// Nothing more will be read: the peer has finished sending, or take() has failed. Answers can still be
    /// sent, and the handler must close the connection.
    virtual void on_end(const std::optional<Error>& fault) = 0;
    /// The backlog has shrunk.
    virtual void on_sent() {}
    /// The last call. `was_open` is false if nothing can have reached the peer.
    virtual void on_close(const std::string& reason, bool was_open) = 0;
    /// A connection is not idle while its peer is waiting for an answer.
    virtual bool owes_answers() const { return false; }
  };

  virtual ~Connection() = default;

  /// All that is sent in one turn of the loop goes out in one write.
  virtual void send(std::string bytes) = 0;
  /// The same, for a few bytes that are not worth a string of their own.
  virtual void append(std::string_view bytes) = 0;
  /// Bytes that the kernel has not taken yet.
  virtual std::size_t backlog() const = 0;
  virtual void set_reading(bool reading) = 0;
  virtual void close(const std::string& reason) = 0;
  /// Closes it once the backlog is sent, in such a way that input which was never read loses the peer none
  /// of that. The handler gets on_close() at once.
  virtual void close_gently() = 0;
  /// For one that was accepted: closes it within a second of that time, unless this is called again.
  /// The largest time is never.
  virtual void close_at(std::chrono::steady_clock::time_point deadline) = 0;

  /// The node whose certificate the peer has shown, if any. Known before the first byte arrives.
  virtual std::optional<std::uint32_t> peer_node() const = 0;
};

/// A bound socket. Destroying it closes the connections that it accepted; that blocks, so not on an event
/// loop.
class Listener {
 public:
  using Accept = std::function<std::shared_ptr<Connection::Handler>(std::shared_ptr<Connection>)>;

  virtual ~Listener() = default;
  /// With the port that was chosen, if it was asked for port 0.
  virtual Address address() const = 0;

  struct Manners {
    /// Sent in the clear, in the gateway's own protocol, to a peer that should have used TLS.
    std::string needs_tls;
    /// Sent to one that is past the limit on connections, unless there is TLS.
    std::string is_full;
    bool asks_for_certificates = false;
    /// If set, what the connections hold of arriving messages and of unread replies counts against it.
    std::shared_ptr<MemoryBudget> memory;
    /// How many connections the first loop takes before the others get any.
    std::size_t head_start = 0;
  };

  /// A loop that takes some of the connections. `accept` is called on it.
  struct Share {
    EventLoop* loop = nullptr;
    Accept accept;
  };
  /// Each connection goes to the loop that has fewest, or to the first of those, and stays there.
  virtual void start(std::vector<Share> shares, Manners manners) = 0;
};

struct ListenTerms {
  /// Without it, any address but loopback is refused.
  std::shared_ptr<const TlsContext> tls;
  /// The host to bind, in place of the address's own.
  std::string bind;
  std::size_t connections_max = 10'000;
  /// A connection is closed after this long with no byte either way. So is one whose peer has taken none of
  /// its backlog for this long or a minute.
  std::chrono::milliseconds idle_max = std::chrono::hours(1);
};

}  // namespace shoal
