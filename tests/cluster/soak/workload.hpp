#pragma once

#include <atomic>
#include <map>
#include <mutex>
#include <random>
#include <shoal/client.hpp>
#include <thread>

#include "tests/support/testing.hpp"

namespace shoal::testing {

/// One user of a cluster, who keeps a model of what the answers must be. It runs on a thread of its own,
/// where Boost.Test may not be called, so it keeps what was wrong.
class Traffic {
 public:
  Traffic(std::string name, Client client, std::uint64_t seed);
  virtual ~Traffic() = default;

  void start();
  void stop() { thread_ = {}; }

  /// For a workload that is stopped and a cluster that is whole, when every answer must be exact.
  virtual void verify() = 0;

  const std::string& name() const { return name_; }
  std::uint64_t answered() const { return answered_; }
  std::uint64_t failed() const;
  /// The first few wrong answers, a line each.
  std::string faults() const;
  /// How many requests were answered and how many failed, with an example of each kind of failure.
  std::string summary() const;

 protected:
  virtual void step() = 0;

  /// Whether there is an answer. A failure that no fault of a node or the network explains is wrong.
  template <class T>
  bool is_answered(const Result<T>& result) {
    result ? void(++answered_) : note_failure(result.error());
    return static_cast<bool>(result);
  }
  void expect(bool holds, const std::string& otherwise);
  std::uint64_t below(std::uint64_t end) { return random_() % end; }

  const Client client;

 private:
  void note_failure(const Error& error);

  std::string name_;
  std::mt19937_64 random_;
  std::atomic<std::uint64_t> answered_ = 0;
  mutable std::mutex mutex_;
  std::vector<std::string> faults_;
  std::map<ErrorCode, std::pair<std::uint64_t, std::string>> failures_;
  std::jthread thread_;
};

using Workloads = std::vector<std::unique_ptr<Traffic>>;
using Connect = std::function<Client()>;

/// One who pushes and rolls back a new store, and one who reads it.
void add_pushed_store(Workloads& workloads, const Connect& connect, std::uint64_t seed,
                      const TempFolder& folder, const std::string& store, bool is_searchable);

/// One who writes, deletes and reads keys of a store that exists, and searches for them if it can. A search
/// must find the last write, unless `was_cut` says that a replica may have been cut off from it.
void add_writer(Workloads& workloads, const Connect& connect, std::uint64_t seed, const std::string& store,
                bool is_searchable, const std::atomic<bool>& was_cut);

/// The rows that the table `sales` must have.
std::string sales_csv();
void add_analyst(Workloads& workloads, const Connect& connect, std::uint64_t seed);

}  // namespace shoal::testing
