#pragma once

#include <chrono>
#include <functional>
#include <string>
#include <vector>

#include "runtime/transport/address.hpp"
#include "runtime/transport/frames.hpp"

namespace shoal {

/// A TCP stream of frames. Every call, and every call to its handler, is on the I/O thread.
class Connection {
 public:
  class Handler {
   public:
    virtual ~Handler() = default;
    virtual void on_frame(Frame frame) = 0;
    /// No more frames will come: the peer has finished sending, or has sent something that is not a frame.
    virtual void on_end(const std::optional<Error>& fault) = 0;
    /// The backlog has shrunk.
    virtual void on_sent() {}
    /// The last call. `was_open` is false if nothing can have reached the peer.
    virtual void on_close(const std::string& reason, bool was_open) = 0;
  };

  virtual ~Connection() = default;

  /// Frames that are sent in one turn of the loop go out in one write.
  virtual void send(std::string frame) = 0;
  /// Bytes that the kernel has not taken yet.
  virtual std::size_t backlog() const = 0;
  virtual void set_reading(bool reading) = 0;
  virtual void close(const std::string& reason) = 0;
};

/// A bound socket. Destroying it closes the connections that it accepted; that blocks, so not on the I/O
/// thread.
class Listener {
 public:
  using Accept = std::function<std::shared_ptr<Connection::Handler>(std::shared_ptr<Connection>)>;

  virtual ~Listener() = default;
  /// With the port that was chosen, if it was asked for port 0.
  virtual Address address() const = 0;
  virtual void start(Accept accept) = 0;
};

/// The I/O thread. Destroying it closes every connection, and must come after its listeners' end.
class EventLoop {
 public:
  EventLoop();
  ~EventLoop();

  /// Safe across threads.
  void post(std::function<void()> job);
  /// The same, but at once if this is the I/O thread.
  void dispatch(std::function<void()> job);
  bool is_this_thread() const;

  /// On the I/O thread. Frames can be sent before the connection is made.
  std::shared_ptr<Connection> connect(const Address& address, std::shared_ptr<Connection::Handler> handler);

  /// Refuses any address but loopback, since connections are neither authenticated nor encrypted.
  Result<std::unique_ptr<Listener>> listen(const Address& address);

  /// While this exists, what its thread posts is held back and passed on together: at its end, or with the
  /// first post after half a millisecond.
  class Gathering {
   public:
    explicit Gathering(EventLoop& loop);
    Gathering(const Gathering&) = delete;
    ~Gathering();

   private:
    friend class EventLoop;
    void pass_on();

    EventLoop& loop_;
    std::vector<std::function<void()>> jobs_;
    std::chrono::steady_clock::time_point since_ = std::chrono::steady_clock::now();
  };

  struct State;

 private:
  std::unique_ptr<State> state_;
};

}  // namespace shoal
