#pragma once

#include <map>
#include <mutex>
#include <shoal/client.hpp>

#include "actors/kit/request.hpp"

namespace shoal {

class EventLoop;

/// Sends single gets that arrive while the I/O thread is busy as one read for each store, since a message
/// costs far more than a key. No get waits for others to come. Safe across threads.
class GatheredGets : public std::enable_shared_from_this<GatheredGets> {
 public:
  using Done = std::function<void(Result<std::optional<std::string>>)>;

  GatheredGets(EventLoop& loop, std::shared_ptr<Mailbox> router, Duration timeout)
      : loop_(loop), router_(std::move(router)), timeout_(timeout) {}

  /// Answers `busy` if too many are under way.
  void get(std::string_view store, std::string_view key, Done done);

 private:
  struct Batch {
    std::string store;
    std::vector<std::string> keys;
    std::vector<Done> callbacks;
  };

  void flush();
  void send(Batch batch, Time deadline);
  void finish(Batch& batch, Result<Values> values, Time deadline);

  EventLoop& loop_;
  std::shared_ptr<Mailbox> router_;
  Duration timeout_;
  std::mutex mutex_;
  std::vector<Batch> waiting_;
  std::size_t under_way_ = 0;
};

}  // namespace shoal
