#include <algorithm>
#include <deque>

#include <shoal/errors.hpp>
#include "actors/devices/deliveries.hpp"
#include "actors/kit/condition.hpp"
#include "actors/kit/failures.hpp"
#include "actors/kit/lists.hpp"
#include "actors/query/protocols.hpp"
#include "actors/query/query_messages.hpp"
#include "actors/query/query_sources.hpp"
#include "storage/base/file.hpp"
#include "storage/base/workers.hpp"
#include "storage/rows/record_rows.hpp"
#include "storage/sql/mjoin/query_grant.hpp"

namespace shoal {
namespace {

/// Short, since a client hears of progress, and can cancel, only between polls.
constexpr Duration progress_wait = 200ms;
constexpr Duration catalog_patience = 10s;
constexpr std::uint32_t segment_wait_ms = 1000;
/// How often a query that waits for both stores and segments looks for segments.
constexpr Duration segment_check = 10ms;
constexpr int restarts_max = 4;

void write_want(wire::WantSegments::Want::Builder out, const SegmentRequest& request) {
  const TableSegment& segment = request.table->segments[request.segment];
  out.setId(request.id);
  out.setObject(segment.object);
  out.setGroup(segment.group);
  out.setRelation(request.relation);
  if (request.table->is_parquet()) out.setIdentity(std::string(request.table->identity_of(segment)));
  std::vector<std::uint64_t> numbers;
  for (const ByteRange& range : request.ranges) numbers.insert(numbers.end(), {range.offset, range.bytes});
  out.setRanges(as_list(numbers));
}

Message<wire::WantSegments> want_message(wire::ColdDevice::Reader device,
                                         const std::vector<SegmentRequest>& requests) {
  return Message<wire::WantSegments>::build([&](wire::WantSegments::Builder out) {
    out.setDevice(device);
    fill_list(out.initWants(requests.size()), requests, write_want);
  });
}

/// A table's prefix, as it is typed after --objects.
std::string typed_prefix(const ColdTable& table) {
  const std::string& prefix = table.parquet_prefix;
  if (prefix.empty()) return ".";
  return prefix.find_first_of(" &()*;<>?|") == std::string::npos ? prefix : quote(prefix);
}

/// What is wrong with a delivery, if anything.
Result<> check_delivery(const SegmentRequest& request, wire::NextSegment::Reply::Reader delivery) {
  const ColdTable& table = *request.table;
  if (!delivery.hasFailure()) {
    if (!table.is_parquet() || delivery.getCheckedIdentity()) return {};
    return Error{
        ErrorCode::failed,
        "the node that reads the device cannot tell whether the file has changed\nUpgrade every node."};
  }
  const Error error = read_failure(delivery.getFailure());
  if (!table.is_parquet() || (error.code != ErrorCode::conflict && error.code != ErrorCode::damaged))
    return error;
  return make_error(ErrorCode::damaged,
                    "{}\nThe file is not as it was when the table was attached. To refresh the table, run "
                    "`AttachTable {} device={} objects={}`.",
                    error.message, table.name, table.device, typed_prefix(table));
}

/// Whether a store has changed under a query in a way that a new plan would allow for.
bool calls_for_restart(const Error& error) {
  return error.reason == columns_changed || error.reason == "form_gone";
}

class StateManagerActor final : public MJoinStateManager {
 public:
  StateManagerActor(const NodeContext& node, Message<wire::StartQuery> request,
                    std::shared_ptr<QueryCaches> caches, std::shared_ptr<QueryResources> resources)
      : node_(node),
        request_(std::move(request)),
        caches_(std::move(caches)),
        grant_(std::make_shared<QueryGrant>(std::move(resources), asked_limits())) {}

  void on_start() override { start(run()); }

  Reply<wire::PollQuery> handle(Message<wire::PollQuery> /*request*/, Time /*deadline*/) override {
    if (pages_.empty() && !outcome_) co_await has_news_.wait(now() + progress_wait);
    if (pages_.empty() && outcome_ && !*outcome_) co_return outcome_->error();
    ResultPage page;
    if (!pages_.empty()) {
      page = std::move(pages_.front());
      pages_.pop_front();
      was_polled_.notify();
    }
    QueryStatus status = status_;
    status.counts.segments += stores_.requested();
    status.counts.requests += stores_.requested();
    status.counts.fetches += stores_.fetched();
    status.restoring += sources_.restoring();
    const bool is_done = pages_.empty() && outcome_ && *outcome_;
    co_return Message<wire::PollQuery::Reply>::build(
        [&](auto out) { write_poll_reply(out, status, page, is_done); });
  }

  /// Answers once no thread is at work for the query, so that the actor can stop without waiting.
  Reply<wire::EndQuery> handle(Message<wire::EndQuery> /*request*/, Time /*deadline*/) override {
    *is_cancelled_ = true;
    proxy_ = nullptr;
    stores_.close();
    was_polled_.notify();
    while (!outcome_) co_await has_news_.wait();
    co_return Message<wire::EndQuery::Reply>();
  }

 private:
  QueryLimits asked_limits() const {
    return {request_->getCacheBytes(), request_->getMemoryBytes(), request_->getSpillBytes(),
            node_.settings.folder,     Workers::cores(),           is_cancelled_};
  }

  /// Runs a job of the query's on another thread. If the actor stops meanwhile, the query is cancelled first.
  template <class Job>
  Task<std::invoke_result_t<Job>> compute(Job job) {
    struct Cancellation {
      std::atomic<bool>* flag;
      Task<std::invoke_result_t<Job>> work;
      ~Cancellation() {
        if (flag != nullptr) *flag = true;
      }
    };
    Cancellation guard{is_cancelled_.get(), blocking(Workload::query, job)};
    auto& work = guard.work;
    auto result = co_await work;
    guard.flag = nullptr;
    co_return result;
  }

  Task<> run() {
    Result<> outcome;
    try {
      outcome = co_await execute();
    } catch (const std::exception& exception) {
      outcome = make_error(ErrorCode::failed, "the query failed: {}", exception.what());
    }
    proxy_ = nullptr;
    stores_.close();
    // A large cache takes a while to free, and the client need not wait for that.
    environment().run_blocking(
        Workload::query, [query = std::shared_ptr(std::move(query_)), grant = std::move(grant_)]() mutable {
          query = nullptr;
          grant = nullptr;
        });
    outcome_ = outcome;
    has_news_.notify();
  }

  Task<Result<>> execute() {
    SHOAL_CO_TRY(co_await await_catalog());
    SHOAL_CO_LET(limits, grant_->admit(as_view(request_->getSql())));
    SHOAL_CO_LET(parsed, co_await compute(
                             [&] { return ParsedQuery::parse(std::string(as_view(request_->getSql()))); }));
    const QueryNames names(catalog_, readable_by(*request_));
    co_await sources_.find(parsed, catalog_, names);
    for (int restarts = 0;; ++restarts) {
      SHOAL_CO_TRY(co_await prepare(parsed, limits, restarts == 0));
      auto outcome = co_await produce();
      if (outcome || !calls_for_restart(outcome.error()) || has_offered_rows_ || restarts == restarts_max)
        co_return outcome;
      proxy_ = nullptr;
      open_.clear();
      stores_.stop();
    }
  }

  /// Plans the query and starts it. Only a point lookup is planned with columns that are in doubt.
  Task<Result<>> prepare(const ParsedQuery& parsed, const QueryLimits& limits, bool may_doubt) {
    const auto now_us = static_cast<std::int64_t>(environment().unix_ms()) * 1000;
    for (;; may_doubt = false) {
      co_await sources_.survey(may_doubt);
      SHOAL_CO_TRY(check_running());
      SHOAL_CO_LET(query, co_await compute([&] { return start_query(parsed, now_us, limits); }));
      if (!query) continue;
      query_ = std::move(query);
      status_.names = query_->names();
      status_.types = query_->types();
      status_.arrow_fields = query_->arrow_fields();
      co_return Result<>();
    }
  }

  Task<Result<>> produce() {
    for (;;) {
      SHOAL_CO_TRY(co_await send_requests());
      status_.counts = query_->counts();
      if (query_->is_done()) proxy_ = nullptr;
      SHOAL_CO_TRY(co_await offer_rows());
      if (query_->is_done()) co_return Result<>();
      if (open_.empty() && !stores_.is_reading())
        co_return Error{ErrorCode::failed, "internal error: the query is unfinished, but wants nothing"};
      SHOAL_CO_TRY(co_await take_arrivals());
    }
  }

  Task<Result<>> await_catalog() {
    for (const Time until = now() + catalog_patience; !*is_cancelled_ && now() < until;) {
      catalog_ = node_.catalog.get();
      // A node that has been frozen may have missed a swap.
      const bool is_awake = now() <= node_.awake_until.load();
      if (is_awake && catalog_ && catalog_->epoch >= request_->getEpoch()) co_return Result<>();
      co_await sleep(20ms);
    }
    co_return Error{ErrorCode::unavailable, "the node's catalog is behind the client's"};
  }

  /// Null if the stores' columns must be found afresh.
  Result<std::unique_ptr<SqlQuery>> start_query(const ParsedQuery& parsed, std::int64_t now_us,
                                                const QueryLimits& planning_limits) {
    query_ = nullptr;
    Result<QueryPlan> plan = sources_.plan(parsed, now_us, planning_limits);
    if (sources_.has_doubts() && (!plan || as_point_lookup(*plan) == nullptr))
      return std::unique_ptr<SqlQuery>();
    if (!plan) return plan.error();
    if (!granted_) {
      const Result<std::uint64_t> free_bytes =
          node_.settings.free_bytes ? node_.settings.free_bytes() : free_disk_bytes(node_.settings.folder);
      SHOAL_LET(limits, grant_->start(*plan, read_ahead_bytes_max, free_bytes ? *free_bytes : 0));
      granted_ = limits;
    }
    return SqlQuery::start(*std::move(plan), *granted_,
                           request_->getPull() ? FetchStrategy::pull : FetchStrategy::skipper);
  }

  Task<Result<>> send_requests() {
    SHOAL_CO_TRY(check_running());
    std::map<std::string, std::vector<SegmentRequest>> by_device;
    for (SegmentRequest& request : query_->take_requests()) {
      by_device[request.table->device].push_back(request);
      open_.emplace(request.id, std::move(request));
    }
    stores_.keep_only([&](std::uint32_t id) { return query_->wants_store_rows(id); });
    for (const StoreRequest& request : query_->take_store_requests()) {
      const QuerySources::StoreSource& source = sources_.source_of(*request.relation);
      stores_.start(request, source.visit, source.doubted);
    }
    for (const auto& [name, requests] : by_device) {
      SHOAL_CO_TRY(check_running());
      if (!proxy_) proxy_ = group().spawn(make_client_proxy(node_, catalog_->epoch));
      SHOAL_CO_LET(device, find_device(*catalog_, name));
      const auto wants = want_message(*device, requests);
      SHOAL_CO_TRY(co_await call(*proxy_, wants, never));
    }
    co_return Result<>();
  }

  /// Waits for segments or for rows of stores, and gives the query all that have come.
  Task<Result<>> take_arrivals() {
    for (;;) {
      SHOAL_CO_LET(segments, co_await take_segments());
      if (segments.empty()) co_await stores_.wait(open_.empty() ? never : now() + segment_check);
      SHOAL_CO_TRY(check_running());
      SHOAL_CO_LET(rows, stores_.take());
      if (segments.empty() && rows.empty()) continue;
      auto accepted = co_await compute([&] {
        const Result<> done = query_->accept(segments);
        return done && !rows.empty() ? query_->accept_store_rows(rows) : done;
      });
      stores_.release();
      co_return accepted;
    }
  }

  /// Unless a store is being read, it waits for one. Then it takes those that have come with that.
  Task<Result<std::vector<SegmentArrival>>> take_segments() {
    std::vector<SegmentArrival> arrivals;
    for (std::uint64_t bytes = 0;
         !open_.empty() && bytes < read_ahead_bytes_max && arrivals.size() < read_ahead_segments_max;) {
      SHOAL_CO_TRY(check_running());
      const bool waits = arrivals.empty() && !stores_.is_reading();
      const auto request =
          Message<wire::NextSegment>::build([&](auto out) { out.setWaitMs(waits ? segment_wait_ms : 0); });
      SHOAL_CO_LET(delivery, co_await call(*proxy_, request, never));
      status_.restoring = delivery->getRestoring();
      if (delivery->getId() == 0 && !waits) break;
      if (delivery->getId() == 0) continue;
      const SegmentRequest answered = std::move(open_.extract(delivery->getId()).mapped());
      if (const Result<> sound = check_delivery(answered, *delivery); !sound)
        co_return explain_failure(answered, sound.error());
      status_.group_switches += delivery->getSwitches();
      bytes += delivery->getBytes().size();
      arrivals.push_back({answered.id, as_view(delivery->getBytes()), std::make_shared<Delivery>(delivery)});
    }
    co_return arrivals;
  }

  Error explain_failure(const SegmentRequest& request, const Error& error) const {
    const auto revision_in = [&](const Catalog& catalog) {
      const auto entry = read_entry(catalog, request.table->name);
      return entry ? entry->revision : 0;
    };
    Error explained = error.at(request.place());
    if (revision_in(*catalog_) != revision_in(*node_.catalog.get()))
      explained.message += "\nThe table was changed while the query ran. Run it again.";
    return explained;
  }

  /// The query takes no more segments while its client is behind.
  Task<Result<>> offer_rows() {
    while (query_->has_rows()) {
      while (!pages_.empty() && !*is_cancelled_) co_await was_polled_.wait();
      SHOAL_CO_TRY(check_running());
      SHOAL_CO_LET(pages, co_await compute([&] { return take_result_pages(*query_); }));
      has_offered_rows_ = true;
      std::ranges::move(pages, std::back_inserter(pages_));
      has_news_.notify();
    }
    co_return Result<>();
  }

  Result<> check_running() const {
    if (*is_cancelled_) return Error{ErrorCode::failed, "the query was cancelled"};
    return {};
  }

  const NodeContext& node_;
  Message<wire::StartQuery> request_;
  std::shared_ptr<QueryCaches> caches_;
  std::shared_ptr<std::atomic<bool>> is_cancelled_ = std::make_shared<std::atomic<bool>>(false);
  std::shared_ptr<QueryGrant> grant_;
  std::optional<QueryLimits> granted_;
  CatalogPointer catalog_;
  StoreReads stores_{*this, node_};
  QuerySources sources_{*this, node_, *caches_, stores_};
  std::unique_ptr<SqlQuery> query_;
  std::shared_ptr<ActorMailbox> proxy_;
  std::map<std::uint32_t, SegmentRequest> open_;

  QueryStatus status_;
  std::deque<ResultPage> pages_;
  bool has_offered_rows_ = false;
  std::optional<Result<>> outcome_;
  Condition has_news_{*this};
  Condition was_polled_{*this};
};

}  // namespace

std::unique_ptr<MJoinStateManager> make_state_manager(const NodeContext& node,
                                                      Message<wire::StartQuery> request,
                                                      std::shared_ptr<QueryCaches> caches,
                                                      std::shared_ptr<QueryResources> resources) {
  return std::make_unique<StateManagerActor>(node, std::move(request), std::move(caches),
                                             std::move(resources));
}

}  // namespace shoal
