#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>

#include "actors/kit/request.hpp"

namespace shoal {

/// Blocking work has several queues, so that a vote never waits behind a file transfer, nor a transfer behind
/// SQL. `yielding` has the usual share of the processor, but gives way to gets, as searches do. `service`
/// runs operations, which wait for the others.
enum class Workload { urgent, bulk, query, yielding, service };

/// Where an actor runs.
enum class Executor {
  scheduler,
  io_thread,        ///< For routers: each hop between threads costs as much as a socket does.
  reader_thread,    ///< For actors that may wait for the disk in a page fault.
  yielding_thread,  ///< The same, for those whose turns are long enough to hold up a get.
};

/// All that actors know of the world outside: real threads and sockets, or a seeded simulation.
/// Safe across threads.
class Environment {
 public:
  virtual ~Environment() = default;

  /// A mailbox for the node at HOST:PORT. It connects when it is used, and again after a failure.
  virtual std::shared_ptr<Mailbox> connect(const std::string& address, Addressee to) = 0;

  virtual void run_blocking(Workload workload, std::function<void()> job) = 0;

  /// Whether actors may have an executor other than the scheduler.
  virtual bool has_threads() const = 0;
  /// Whether the scheduler is an application's. Its actors may block every one of its threads while they wait
  /// for Shoal's, so run_on() takes the scheduler's turns too.
  virtual bool shares_scheduler() const { return false; }
  virtual void run_on(Executor executor, std::function<void()> turn) = 0;

  /// Never 0.
  virtual std::uint64_t random() = 0;
  /// The wall clock, which may jump, and differs between nodes.
  virtual std::uint64_t unix_ms() = 0;
  std::int64_t unix_seconds() { return static_cast<std::int64_t>(unix_ms() / 1000); }
};

}  // namespace shoal
