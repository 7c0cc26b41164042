#include "actors/shards/shard_choice.hpp"

#include <shoal/reads.capnp.h>

#include <atomic>

#include "actors/catalog/catalog.hpp"

namespace shoal {
namespace {

class ShardChoice final : public Mailbox {
 public:
  explicit ShardChoice(ShardMailboxes shards) : shards_(std::move(shards)) {}

  void post(Request request) override {
    if (is_bulk(request)) return shards_.bulk->post(std::move(request));
    const bool is_alone = state_->under_way++ == 0;
    const bool goes_near = is_alone && is_small(request) && !sits_out();
    const Time began = goes_near ? std::chrono::steady_clock::now() : never;
    request.reply_to = ReplyTo::calling(
        [state = state_, began, reply_to = std::move(request.reply_to)](Result<AnyMessage> answer) {
          if (began != never && std::chrono::steady_clock::now() - began > near_time_max)
            state->reads_to_sit_out = reads_after_slow_one;
          --state->under_way;
          reply_to.send(std::move(answer));
        });
    (goes_near ? shards_.near : shards_.usual)->post(std::move(request));
  }

 private:
  struct State {
    std::atomic<int> under_way = 0;
    /// A node starts with cold files.
    std::atomic<int> reads_to_sit_out = reads_after_slow_one;
  };

  static bool is_bulk(const Request& request) {
    return request.kind != capnp::typeId<wire::ReadKeys>() ||
           is_hidden_store(
               as_view(with_type<wire::ReadKeys>(request.body)->getRoute().getVersion().getStore()));
  }

  static bool is_small(const Request& request) {
    return with_type<wire::ReadKeys>(request.body)->getKeys().getSizes().size() <= near_keys_max;
  }

  bool sits_out() { return state_->reads_to_sit_out > 0 && state_->reads_to_sit_out-- > 0; }

  ShardMailboxes shards_;
  std::shared_ptr<State> state_ = std::make_shared<State>();
};

}  // namespace

std::shared_ptr<Mailbox> choose_among(ShardMailboxes shards) {
  return std::make_shared<ShardChoice>(std::move(shards));
}

}  // namespace shoal
