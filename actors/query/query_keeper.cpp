#include <shoal/errors.hpp>
#include "actors/query/point_query.hpp"
#include "actors/query/protocols.hpp"
#include "actors/query/query_sources.hpp"
#include "storage/sql/mjoin/query_grant.hpp"

namespace shoal {
namespace {

constexpr std::size_t queries_max = 32;
/// A client that is silent for this long has gone.
constexpr Duration query_lease = 20s;
constexpr Duration lease_check = 2s;

class QueryKeeperActor final : public QueryKeeper {
 public:
  explicit QueryKeeperActor(const NodeContext& node) : node_(node) {}

  Reply<wire::StartQuery> handle(Message<wire::StartQuery> request, Time /*deadline*/) override {
    const std::uint64_t id = request->getId();
    if (queries_.contains(id)) co_return Message<wire::StartQuery::Reply>();
    if (queries_.size() >= queries_max)
      co_return make_error(ErrorCode::busy,
                           "it is running its limit of {} queries\nTry again when some have ended.",
                           queries_max);
    const auto manager = group().spawn(make_state_manager(node_, std::move(request), caches_, resources_));
    queries_[id] = {manager, now()};
    manager->start();
    if (!std::exchange(is_watching_, true)) start(watch_leases());
    co_return Message<wire::StartQuery::Reply>();
  }

  Reply<wire::PollQuery> handle(Message<wire::PollQuery> request, Time deadline) override {
    const auto found = queries_.find(request->getId());
    if (found == queries_.end())
      co_return Error{
          ErrorCode::failed,
          "the query has ended: its node was restarted, or heard nothing from this client for too long"};
    found->second.heard = now();
    if (request->getKeepOnly()) co_return Message<wire::PollQuery::Reply>();
    const auto manager = found->second.manager;
    auto reply = co_await call(*manager, request, deadline);
    co_return reply;
  }

  Reply<wire::EndQuery> handle(Message<wire::EndQuery> request, Time /*deadline*/) override {
    start(end(request->getId()));
    co_return Message<wire::EndQuery::Reply>();
  }

  Reply<wire::PointQuery> handle(Message<wire::PointQuery> request, Time deadline) override {
    return answer_point_query(*this, node_, caches_->surveys, std::move(request), deadline);
  }

 private:
  struct Running {
    std::shared_ptr<ActorMailbox> manager;
    Time heard;
  };

  Task<> end(std::uint64_t id) {
    const auto ended = queries_.extract(id);
    if (ended.empty()) co_return;
    const Message<wire::EndQuery> request;
    (void)co_await call(*ended.mapped().manager, request, never);
  }

  Task<> watch_leases() {
    while (!queries_.empty()) {
      co_await sleep(lease_check);
      for (auto next = queries_.begin(); next != queries_.end();) {
        const auto query = next++;
        if (now() > query->second.heard + query_lease) start(end(query->first));
      }
    }
    is_watching_ = false;
  }

  const NodeContext& node_;
  std::shared_ptr<QueryCaches> caches_ = std::make_shared<QueryCaches>();
  std::shared_ptr<QueryResources> resources_ = std::make_shared<QueryResources>(node_.memory->queries());
  std::map<std::uint64_t, Running> queries_;
  bool is_watching_ = false;
};

}  // namespace

std::unique_ptr<QueryKeeper> make_query_keeper(const NodeContext& node) {
  return std::make_unique<QueryKeeperActor>(node);
}

}  // namespace shoal
