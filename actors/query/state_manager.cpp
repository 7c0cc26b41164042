#include <algorithm>
#include <deque>

#include <shoal/errors.hpp>
#include "actors/catalog/tokens.hpp"
#include "actors/devices/deliveries.hpp"
#include "actors/kit/condition.hpp"
#include "actors/kit/failures.hpp"
#include "actors/kit/lists.hpp"
#include "actors/query/manifest_cache.hpp"
#include "actors/query/protocols.hpp"
#include "actors/query/query_messages.hpp"
#include "storage/base/file.hpp"
#include "storage/base/workers.hpp"
#include "storage/sql/bind/planner.hpp"
#include "storage/sql/mjoin/query_grant.hpp"

namespace shoal {
namespace {

/// Short, since a client hears of progress, and can cancel, only between polls.
constexpr Duration progress_wait = 200ms;
constexpr Duration catalog_patience = 10s;
constexpr std::uint32_t segment_wait_ms = 1000;

using LoadedTables = std::map<std::string, Result<ColdTablePointer>>;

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

class StateManagerActor final : public MJoinStateManager {
 public:
  StateManagerActor(const NodeContext& node, Message<wire::StartQuery> request,
                    std::shared_ptr<ManifestCache> manifests, std::shared_ptr<QueryResources> resources)
      : node_(node),
        request_(std::move(request)),
        manifests_(std::move(manifests)),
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
    co_return poll_reply(status_, page, pages_.empty() && outcome_ && *outcome_);
  }

  /// Answers once no thread is at work for the query, so that the actor can stop without waiting.
  Reply<wire::EndQuery> handle(Message<wire::EndQuery> /*request*/, Time /*deadline*/) override {
    *is_cancelled_ = true;
    proxy_ = nullptr;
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
    SHOAL_CO_LET(names,
                 co_await compute([&] { return names_of_tables(std::string(as_view(request_->getSql()))); }));
    const LoadedTables tables = co_await load_tables(names);
    const auto now_us = static_cast<std::int64_t>(environment().unix_ms()) * 1000;
    SHOAL_CO_LET(query, co_await compute([&] { return start_query(tables, now_us, limits); }));
    query_ = std::move(query);
    status_.names = query_->names();
    status_.types = query_->types();
    status_.arrow_fields = query_->arrow_fields();
    for (;;) {
      SHOAL_CO_TRY(co_await send_requests());
      status_.counts = query_->counts();
      if (query_->is_done()) proxy_ = nullptr;
      SHOAL_CO_TRY(co_await offer_rows());
      if (query_->is_done()) co_return Result<>();
      SHOAL_CO_TRY(co_await take_segments());
    }
  }

  Task<Result<>> await_catalog() {
    for (const Time until = now() + catalog_patience; !*is_cancelled_ && now() < until;) {
      catalog_ = node_.catalog.get();
      if (catalog_ && catalog_->epoch >= request_->getEpoch()) co_return Result<>();
      co_await sleep(20ms);
    }
    co_return Error{ErrorCode::unavailable, "the node's catalog is behind the client's"};
  }

  bool may_read(std::string_view table) const {
    for (const auto pattern : request_->getReadable()) {
      if (matches_pattern(as_view(pattern), table)) return true;
    }
    return !request_->hasReadable();
  }

  /// A name that is no table is an error only if the query turns out to mean a table by it.
  Task<LoadedTables> load_tables(std::vector<std::string> names) {
    LoadedTables tables;
    std::map<std::string, Result<ColdTablePointer>> by_true_name;
    for (const std::string& name : names) {
      Result<TableEntry> entry = find_table(*catalog_, name);
      if (entry && !may_read(entry->name)) entry = lacks_right(Right::read, entry->name);
      if (entry && !by_true_name.contains(entry->name)) {
        auto table = co_await manifests_->load(*this, node_, catalog_, *entry);
        by_true_name.emplace(entry->name, std::move(table));
      }
      tables.emplace(name, entry ? by_true_name.at(entry->name) : entry.error());
    }
    co_return tables;
  }

  Result<std::unique_ptr<SqlQuery>> start_query(const LoadedTables& tables, std::int64_t now_us,
                                                const QueryLimits& planning_limits) const {
    SHOAL_LET(plan, plan_query(
                        std::string(as_view(request_->getSql())),
                        [&](const std::string& name) { return tables.at(name); }, now_us, planning_limits));
    const Result<std::uint64_t> free_bytes =
        node_.settings.free_bytes ? node_.settings.free_bytes() : free_disk_bytes(node_.settings.folder);
    SHOAL_LET(limits, grant_->start(plan, read_ahead_bytes_max, free_bytes ? *free_bytes : 0));
    return SqlQuery::start(std::move(plan), limits,
                           request_->getPull() ? FetchStrategy::pull : FetchStrategy::skipper);
  }

  Task<Result<>> send_requests() {
    std::map<std::string, std::vector<SegmentRequest>> by_device;
    for (SegmentRequest& request : query_->take_requests()) {
      by_device[request.table->device].push_back(request);
      open_.emplace(request.id, std::move(request));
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

  /// Waits for one segment, then takes those that have come with it.
  Task<Result<>> take_segments() {
    if (open_.empty())
      co_return Error{ErrorCode::failed, "internal error: the query is unfinished, but wants no segment"};
    std::vector<SegmentArrival> arrivals;
    for (std::uint64_t bytes = 0;
         !open_.empty() && bytes < read_ahead_bytes_max && arrivals.size() < read_ahead_segments_max;) {
      SHOAL_CO_TRY(check_running());
      const auto request = Message<wire::NextSegment>::build(
          [&](auto out) { out.setWaitMs(arrivals.empty() ? segment_wait_ms : 0); });
      SHOAL_CO_LET(delivery, co_await call(*proxy_, request, never));
      status_.restoring = delivery->getRestoring();
      if (delivery->getId() == 0 && !arrivals.empty()) break;
      if (delivery->getId() == 0) continue;
      const SegmentRequest answered = std::move(open_.extract(delivery->getId()).mapped());
      if (const Result<> sound = check_delivery(answered, *delivery); !sound)
        co_return explain_failure(answered, sound.error());
      status_.group_switches += delivery->getSwitches();
      bytes += delivery->getBytes().size();
      arrivals.push_back({answered.id, as_view(delivery->getBytes()), std::make_shared<Delivery>(delivery)});
    }
    auto accepted = co_await compute([&] { return query_->accept(arrivals); });
    co_return accepted;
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
  std::shared_ptr<ManifestCache> manifests_;
  std::shared_ptr<std::atomic<bool>> is_cancelled_ = std::make_shared<std::atomic<bool>>(false);
  std::shared_ptr<QueryGrant> grant_;
  CatalogPointer catalog_;
  std::unique_ptr<SqlQuery> query_;
  std::shared_ptr<ActorMailbox> proxy_;
  std::map<std::uint32_t, SegmentRequest> open_;

  QueryStatus status_;
  std::deque<ResultPage> pages_;
  std::optional<Result<>> outcome_;
  Condition has_news_{*this};
  Condition was_polled_{*this};
};

}  // namespace

std::unique_ptr<MJoinStateManager> make_state_manager(const NodeContext& node,
                                                      Message<wire::StartQuery> request,
                                                      std::shared_ptr<ManifestCache> manifests,
                                                      std::shared_ptr<QueryResources> resources) {
  return std::make_unique<StateManagerActor>(node, std::move(request), std::move(manifests),
                                             std::move(resources));
}

}  // namespace shoal
