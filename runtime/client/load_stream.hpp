#pragma once

#include <shoal/client.capnp.h>

#include <condition_variable>
#include <shoal/client.hpp>
#include <thread>
#include <unordered_map>

#include "actors/kit/request.hpp"
#include "storage/ingest/record_source.hpp"

namespace shoal {

/// Writes records to a store in the order that they are added, a batch at a time, on a thread of its own.
/// One batch fills while the last is written, and add() waits when it is full.
class LoadStream {
 public:
  struct Stop {
    Error error;
    /// Of the first record that may not have been written.
    std::uint64_t origin = 0;
    bool is_first = false;
  };

  using Send = std::function<Answer<wire::Write>(const Message<wire::Write>&)>;

  /// `send` is called on the stream's thread, until finish() has returned.
  LoadStream(Send send, std::string store, WriteOptions options);
  ~LoadStream();

  /// False once a write has failed.
  bool add(const Record& record);

  /// Drops all that was added and returns true, unless some of it has been sent.
  bool abandon_if_unsent();

  /// Writes what is left. Gives the failure that stopped it, if any.
  std::optional<Stop> finish();

 private:
  struct Batch {
    /// A key that comes again replaces its siblings here.
    std::unordered_map<std::string, std::vector<Record::Sibling>> records;
    std::size_t bytes = 0;
    std::uint64_t origin = 0;
    Time began;
  };

  void work();
  Result<> write(const Batch& batch);

  Send send_;
  std::string store_;
  WriteOptions options_;
  std::mutex mutex_;
  std::condition_variable changed_;
  Batch filling_;
  bool is_full_ = false;
  bool has_sent_ = false;
  bool is_finished_ = false;
  std::optional<Stop> stop_;
  std::thread thread_;
};

}  // namespace shoal
