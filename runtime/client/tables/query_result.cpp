#include "runtime/client/tables/query_result.hpp"

#include <algorithm>
#include <condition_variable>
#include <thread>

#include <shoal/errors.hpp>
#include "runtime/process/runtime.hpp"
#include "storage/sql/bind/planner.hpp"

namespace shoal {
namespace {

constexpr Duration keep_interval = 3s;
constexpr Duration poll_patience_min = 10s;

/// Each query starts at a different node, which spreads them.
std::vector<NodeId> order_nodes(const ClusterState& state, std::uint64_t random) {
  std::vector<NodeId> nodes;
  nodes.reserve(state.addresses.size());
  for (const auto& [id, address] : state.addresses) nodes.push_back(id);
  if (!nodes.empty())
    std::rotate(nodes.begin(), nodes.begin() + static_cast<std::ptrdiff_t>(random % nodes.size()),
                nodes.end());
  return nodes;
}

}  // namespace

/// The query at one node.
class QueryResult::Running {
 public:
  Running(NodeCalls& nodes, NodeId node, std::uint64_t id)
      : nodes_(nodes), node_(node), id_(id), keeper_([this](const std::stop_token& stop) { keep(stop); }) {}

  // NOLINTNEXTLINE(bugprone-exception-escape): only a lack of memory can throw here.
  ~Running() {
    (void)nodes_.ask(node_, Message<wire::EndQuery>::build([&](auto out) { out.setId(id_); }), 1s);
  }

  Answer<wire::PollQuery> poll(bool keeps_only = false) {
    const auto request = Message<wire::PollQuery>::build([&](wire::PollQuery::Builder out) {
      out.setId(id_);
      out.setKeepOnly(keeps_only);
    });
    return nodes_.attempt(
        node_, request, keeps_only ? keep_interval : std::max(poll_patience_min, nodes_.session().timeout()));
  }

 private:
  void keep(const std::stop_token& stop) {
    std::mutex mutex;
    std::condition_variable_any stopped;
    std::unique_lock lock(mutex);
    while (!stopped.wait_for(lock, stop, keep_interval, [&] { return stop.stop_requested(); }))
      (void)poll(true);
  }

  NodeCalls& nodes_;
  NodeId node_;
  std::uint64_t id_;
  std::jthread keeper_;
};

Result<std::unique_ptr<QueryResult>> QueryResult::open(const Client& client, std::string_view query,
                                                       const SqlOptions& options,
                                                       const std::vector<std::string>& readable) {
  if (query.size() > sql_bytes_max)
    return make_error(ErrorCode::too_large, "the SQL is past the limit of {} MiB", sql_bytes_max >> 20);
  std::unique_ptr<QueryResult> result(new QueryResult(client, options));
  if (may_be_point_query(query)) result->try_point_query(query, readable);
  if (result->answer_) return result;
  Session& session = Session::of(client);
  SHOAL_LET(state, session.describe());
  result->nodes_.emplace(session, state);
  result->start_ = start_message(session.runtime().random(), query, state.catalog->epoch, options, readable);
  result->usable_ = order_nodes(state, result->start_->getId());
  return result;
}

QueryResult::QueryResult(Client client, const SqlOptions& options)
    : client_(std::move(client)), on_progress_(options.on_progress) {}

void QueryResult::try_point_query(std::string_view query, const std::vector<std::string>& readable) {
  const auto reply =
      Session::of(client_).ask(Message<wire::PointQuery>::build([&](wire::PointQuery::Builder out) {
        out.setSql(as_data(query));
        if (readable.empty()) return;
        auto patterns = out.initReadable(readable.size());
        for (unsigned index = 0; index < patterns.size(); ++index) patterns.set(index, readable[index]);
      }));
  if (reply && (*reply)->hasResult()) answer_ = reply->part((*reply)->getResult());
}

QueryResult::~QueryResult() = default;

/// A query that loses its node starts again at another, for as long as the caller has seen nothing of it.
Answer<wire::PollQuery> QueryResult::poll() {
  if (answer_) return *answer_;
  Failover failover;
  auto polled = fail_over(failover, usable_, [&](NodeId node) -> Answer<wire::PollQuery> {
    if (!running_) {
      SHOAL_TRY(nodes_->attempt(node, start_, nodes_->session().timeout()));
      running_ = std::make_unique<Running>(*nodes_, node, start_->getId());
    }
    auto reply = running_->poll();
    if (!reply) running_ = nullptr;
    if (reply || !has_given_rows_ || !is_transient(reply.error())) return reply;
    return make_error(ErrorCode::failed,
                      "node {}: {}\nThe rows so far are only a part of the result. Run the query again.",
                      node, reply.error().message);
  });
  std::erase_if(usable_, [&](NodeId node) { return failover.failed().contains(node); });
  return polled;
}

Result<std::optional<PolledRows>> QueryResult::next() {
  while (!is_complete_) {
    if (running_ && on_progress_ && !on_progress_(stats_)) break;
    SHOAL_LET(reply, poll());
    stats_ = read_stats(*reply);
    if (reply->getRows() == 0 && !reply->getDone()) continue;
    SHOAL_LET(polled, read_rows(*reply));
    has_given_rows_ = true;
    is_complete_ = reply->getDone();
    if (is_complete_) running_ = nullptr;
    return std::optional(std::move(polled));
  }
  return std::optional<PolledRows>();
}

Error query_cancelled() {
  return {ErrorCode::failed, "the query was cancelled", "cancelled"};
}

}  // namespace shoal
