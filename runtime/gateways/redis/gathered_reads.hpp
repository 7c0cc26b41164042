#pragma once

#include <span>

#include "actors/routing/packed.hpp"
#include "runtime/gateways/gateway_context.hpp"

namespace shoal {

inline constexpr Duration redis_timeout = 10s;

/// Joins the reads that all of a gateway's connections have sent into one request for
/// each store. It never waits for more. A read fails only as it would have alone. Only for that thread.
class GatheredReads : public std::enable_shared_from_this<GatheredReads> {
 public:
  using Values = std::span<const std::optional<std::string_view>>;

  class Receiver {
   public:
    virtual ~Receiver() = default;
    /// Called once for each read, never inside add().
    virtual void on_values(std::uint64_t tag, const Result<Values>& values) = 0;
    /// In place of that, when the values of a batch were too large together. Call `send` when there is room
    /// for this read's, and the answer then follows.
    virtual void on_put_off(std::uint64_t tag, std::function<void()> send) = 0;
  };

  /// It reads with the node's own rights, so check the caller's first.
  explicit GatheredReads(const std::shared_ptr<const GatewayContext>& gateway)
      : principal_(gateway, gateway->node().settings.id) {}

  /// The keys are copied. Gives whether it took the read, as it does for a known store with no schema.
  bool add(std::string_view store, std::span<const std::string_view> keys, std::shared_ptr<Receiver> receiver,
           std::uint64_t tag);

 private:
  struct Read {
    std::shared_ptr<Receiver> receiver;
    std::uint64_t tag = 0;
    std::size_t keys = 0;
  };

  struct Batch {
    std::string store;
    std::string bytes;
    std::vector<std::uint32_t> sizes;
    std::vector<Read> reads;
  };

  bool is_plain(std::string_view store) const;
  void flush_later(unsigned turns);
  void flush();
  void send(const std::shared_ptr<Batch>& batch, Time deadline);
  void finish(const Batch& batch, Time deadline, const Result<AnyMessage>& answer);
  void send_singly(const Batch& batch, Time deadline, bool is_large);

  Principal principal_;
  std::vector<std::shared_ptr<Batch>> open_;
  std::uint64_t added_ = 0;
  FoundValues values_;
};

}  // namespace shoal
