#include "actors/query/point_query.hpp"

#include <shoal/errors.hpp>

#include "actors/query/key_lookup.hpp"
#include "actors/query/query_messages.hpp"

namespace shoal {
namespace {

/// The thread that works on these also routes every get.
constexpr std::uint64_t point_records_bytes_max = 64 << 10;
constexpr std::uint64_t point_memory_bytes = std::uint64_t{4} << 20;

struct PointPlan {
  QueryPlan plan;
  KeyLookup lookup;
  std::uint64_t epoch = 0;
  bool names_version = false;
};

QueryLimits point_limits() {
  return {.memory_bytes = point_memory_bytes, .spill_bytes = 0};
}

std::optional<PointPlan> plan_point(const CatalogPointer& catalog, SurveyCache& surveys,
                                    wire::PointQuery::Reader request, Time now, std::int64_t now_us) {
  const std::string_view sql = as_view(request.getSql());
  if (!catalog || catalog->epoch < request.getEpoch() || !may_be_point_query(sql)) return {};
  const auto query = ParsedQuery::parse(std::string(sql));
  if (!query || !query->is_plain()) return {};
  auto meaning = QueryNames(catalog, readable_by(request)).find(query->names().front());
  NamedStore* store = meaning ? std::get_if<NamedStore>(&*meaning) : nullptr;
  if (store == nullptr || (store->version != nullptr && store->version->is_only_on_device())) return {};
  const StoreColumnsPointer columns = surveys.find(*store, now);
  if (!columns) return {};
  auto plan = query->plan([](const std::string&) { return ColdTablePointer(); },
                          [&](const std::string&) { return describe_store(*store, *columns); }, now_us,
                          point_limits());
  const Relation* relation = plan && !plan->is_explain ? as_point_lookup(*plan) : nullptr;
  if (relation == nullptr) return {};
  KeyLookup lookup(*store, relation->scan, store->sees_writes ? columns : nullptr);
  if (lookup.is_done()) return {};
  return PointPlan{*std::move(plan), std::move(lookup), catalog->epoch, store->shown != store->name};
}

Result<Message<wire::PointQuery::Reply>> finish_point(PointPlan& point,
                                                      const Message<wire::Get::Reply>& found) {
  // Under a later catalog the name may mean something else.
  if (found->getEpoch() > point.epoch ||
      found->totalSize().wordCount * sizeof(capnp::word) > point_records_bytes_max)
    return Message<wire::PointQuery::Reply>();
  SHOAL_LET(page, point.lookup.take(found));
  SHOAL_LET(query, SqlQuery::start(std::move(point.plan), point_limits(), FetchStrategy::skipper));
  for (const StoreRequest& request : query->take_store_requests()) {
    StoreArrival arrival{.id = request.id, .is_last = true};
    if (page.rows != 0) arrival.pages.push_back(page);
    SHOAL_TRY(query->accept_store_rows({&arrival, 1}));
  }
  SHOAL_LET(pages, take_result_pages(*query));
  if (!query->is_done() || query->has_rows() || pages.size() > 1) return Message<wire::PointQuery::Reply>();
  pages.resize(1);
  const QueryStatus status{.names = query->names(),
                           .types = query->types(),
                           .counts = {.segments = 1, .requests = 1, .fetches = 1},
                           .arrow_fields = query->arrow_fields()};
  return Message<wire::PointQuery::Reply>::build([&](wire::PointQuery::Reply::Builder out) {
    write_poll_reply(out.initResult(), status, pages.front(), true);
  });
}

}  // namespace

Reply<wire::PointQuery> answer_point_query(Actor& actor, const NodeContext& node, SurveyCache& surveys,
                                           Message<wire::PointQuery> request, Time deadline) {
  const auto now_us = static_cast<std::int64_t>(actor.environment().unix_ms()) * 1000;
  std::optional<PointPlan> point = plan_point(node.catalog.get(), surveys, *request, actor.now(), now_us);
  if (!point) co_return Message<wire::PointQuery::Reply>();
  // A get of the live version finds out if this node has missed a swap.
  const auto get = point->lookup.request(point->names_version);
  const auto found = co_await actor.call(node.local(), get, deadline);
  const auto reply = found ? finish_point(*point, *found) : found.error();
  co_return reply ? *reply : Message<wire::PointQuery::Reply>();
}

}  // namespace shoal
