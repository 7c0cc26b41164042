#pragma once

#include <chrono>
#include <functional>
#include <string>
#include <vector>

#include "runtime/transport/connection.hpp"

namespace shoal {

class LoopLender;

/// An I/O thread. Destroying it closes every connection, and must come after its listeners' end.
class EventLoop {
 public:
  /// With a `sibling`, the two have one limit on the messages that have half arrived.
  explicit EventLoop(const EventLoop* sibling = nullptr);
  ~EventLoop();

  /// Safe across threads.
  void post(std::function<void()> job);
  /// The same, but at once if this is the I/O thread.
  void dispatch(std::function<void()> job);
  bool is_this_thread() const;
  /// In a client, the I/O thread is at times a caller's.
  LoopLender& lender();

  /// On the I/O thread. Bytes can be sent before the connection is made. With `tls`, the peer's certificate
  /// must name the address's host.
  std::shared_ptr<Connection> connect(const Address& address, std::shared_ptr<Connection::Handler> handler,
                                      const TlsContext* tls = nullptr);

  Result<std::unique_ptr<Listener>> listen(const Address& address, ListenTerms terms = {});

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
  /// For listeners.
  State& state() { return *state_; }

 private:
  std::unique_ptr<State> state_;
};

}  // namespace shoal
