#pragma once

#include <string>
#include <string_view>

namespace shoal::testing {

/// A blocking TCP socket on the loopback interface. A call that fails, or stalls for a minute, throws.
class Socket {
 public:
  /// Takes a free port and does not listen: connections to it are refused, and nothing else can bind it.
  Socket();
  /// Connects to 127.0.0.1:PORT.
  explicit Socket(const std::string& address);
  ~Socket();
  Socket(const Socket&) = delete;
  Socket& operator=(const Socket&) = delete;

  int descriptor() const { return descriptor_; }
  std::string port() const;

  void send(std::string_view bytes) const;
  void finish_sending() const;
  /// Reads and drops what comes. False if the peer keeps the connection open.
  bool is_closed_by_peer() const;

 private:
  int descriptor_;
};

}  // namespace shoal::testing
