#pragma once

#include <atomic>
#include <string>
#include <unordered_map>
#include <vector>

#include "actors/kit/request.hpp"

namespace shoal {

/// A node's mailbox: hands each request straight to the actor that answers its kind. If several do,
/// each gets it, and the answer is the first failure or else the last to come.
class Dispatcher final : public Mailbox {
 public:
  explicit Dispatcher(Addressee self) : self_(self) {}

  /// Only before the first request. The dispatcher does not keep the mailbox alive.
  void route(const std::vector<std::uint64_t>& kinds, const std::shared_ptr<Mailbox>& mailbox);

  void post(Request request) override;

 private:
  Addressee self_;
  std::unordered_map<std::uint64_t, std::vector<std::weak_ptr<Mailbox>>> routes_;
};

/// Bounded queues in front of interchangeable actors. A request goes to the shortest, or is told `busy`.
class Pool final : public Mailbox {
 public:
  Pool(std::vector<std::shared_ptr<Mailbox>> members, std::size_t queue_max);

  void post(Request request) override;

  /// Says whether every request has been answered. It may outlive the pool.
  std::function<bool()> idleness() const;

 private:
  std::vector<std::shared_ptr<Mailbox>> members_;
  std::shared_ptr<std::vector<std::atomic<std::size_t>>> lengths_;
  std::size_t queue_max_;
};

/// Answers every request with `unavailable`, for a node whose address is not known.
Mailbox& nowhere();

}  // namespace shoal
