#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>

#include "actors/kit/letter.hpp"

namespace shoal {

/// Blocking work has two queues, so that a vote never waits behind a file transfer.
enum class Lane { urgent, bulk };

/// All that actors know of the world outside: real threads and sockets, or a seeded simulation.
/// Safe across threads.
class Environment {
 public:
  virtual ~Environment() = default;

  /// A mailbox for the node at HOST:PORT. It connects when it is used, and again after a failure.
  virtual std::shared_ptr<Mailbox> connect(const std::string& address, Addressee to) = 0;

  virtual void run_blocking(Lane lane, std::function<void()> job) = 0;

  /// Whether actors may leave the scheduler, for the I/O thread or a thread of their own.
  virtual bool has_threads() const = 0;
  virtual void run_on_io_thread(std::function<void()> job) = 0;

  /// Never 0.
  virtual std::uint64_t random() = 0;
  virtual std::int64_t unix_seconds() = 0;
};

}  // namespace shoal
