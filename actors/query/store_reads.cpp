#include "actors/query/store_reads.hpp"

#include <algorithm>
#include <shoal/errors.hpp>

#include "actors/history/borrow.hpp"
#include "actors/rows/row_messages.hpp"
#include "storage/rows/row_codec.hpp"
#include "storage/sql/mjoin/query_grant.hpp"

namespace shoal {
namespace {

/// What a reply is taken to need until its run has had one, and at least.
constexpr std::uint64_t first_reply_bytes = 512 << 10;
constexpr std::uint64_t reply_bytes_min = 64 << 10;
constexpr Duration lookup_patience = 20s;
constexpr Duration borrowed_lookup_pause = 100ms;

Result<std::vector<StoreArrival::Page>> pages_of(const Message<wire::ReadRows::Reply>& reply,
                                                 const std::shared_ptr<const RowSelection>& selection) {
  std::vector<StoreArrival::Page> pages;
  for (const auto batch : reply->getBatches()) {
    if (batch.getRows() > page_rows_max) return Error{ErrorCode::failed, "a replica's reply is malformed"};
    // The reply keeps the bytes alive.
    const auto read = [reply, selection, bytes = as_view(batch.getBytes())] {
      return decode_rows(bytes, *selection);
    };
    if (batch.getRows() != 0) pages.push_back({batch.getRows(), read});
  }
  return pages;
}

std::uint64_t bytes_in(wire::ReadRows::Reply::Reader reply) {
  std::uint64_t bytes = 0;
  for (const auto batch : reply.getBatches()) bytes += batch.getBytes().size();
  return bytes;
}

}  // namespace

struct StoreReads::Survey {
  bool skips_pushed = false;
  StoreSurvey pushed;
  StoreSurvey written;
  std::uint64_t written_keys = 0;
  std::size_t runs_left = 0;
  Result<> outcome;
  bool is_stopped = false;

  Request request(const ReadTarget& target, const PartitionRun& run) const {
    return make_request(Message<wire::SurveyRows>::build([&](wire::SurveyRows::Builder out) {
      target.write(out.initRoute(), out.initBase());
      run.write(out.initRange());
      out.setSkipsPushed(skips_pushed);
    }));
  }

  Result<> take(const Result<AnyMessage>& answer, PartitionRun& run) {
    SHOAL_LET(reply, with_type<wire::SurveyRows::Reply>(answer));
    SHOAL_LET(more_pushed, StoreSurvey::decode(as_view(reply->getPushed())));
    SHOAL_LET(more_written, StoreSurvey::decode(as_view(reply->getWritten())));
    if (!skips_pushed) pushed.merge(more_pushed);
    written.merge(more_written);
    written_keys += reply->getWrittenKeys();
    return run.advance(reply->getProgress());
  }
};

struct StoreReads::Read {
  std::uint32_t id = 0;
  std::shared_ptr<StoreVisit> visit;
  /// Of a scan or a search.
  std::shared_ptr<const RowSelection> selection;
  std::uint64_t rows_max = 0;
  std::size_t runs_left = 0;
  bool is_stopped = false;

  Request request(const ReadTarget& target, const PartitionRun& run) const {
    return make_request(Message<wire::ReadRows>::build([&](wire::ReadRows::Builder out) {
      target.write(out.initRoute(), out.initBase());
      run.write(out.initRange());
      write_selection(out, *selection);
      out.setRowsMax(rows_max);
    }));
  }
};

Task<Result<StoreColumnsPointer>> StoreReads::survey(std::shared_ptr<StoreVisit> visit,
                                                     StoreColumnsPointer known) {
  const auto shared = std::make_shared<Survey>();
  survey_ = shared;
  shared->is_stopped = is_closed_;
  shared->skips_pushed = known != nullptr;
  if (known) shared->pushed = known->pushed;
  std::vector<PartitionRun> runs;
  if (!known || visit->store.sees_writes) runs = PartitionRun::deal(node_, visit, ReadPurpose::fields);
  shared->runs_left = runs.size();
  for (PartitionRun& run : runs) actor_.start(run_survey(shared, std::move(run)));
  while (shared->runs_left != 0 && !shared->is_stopped) co_await has_news_.wait();
  survey_ = nullptr;
  if (!shared->outcome) co_return shared->outcome.error();
  if (shared->is_stopped) co_return Error{ErrorCode::failed, "the query was cancelled"};
  co_return std::make_shared<const StoreColumns>(std::move(shared->pushed), shared->written,
                                                 shared->written_keys);
}

Task<> StoreReads::run_survey(std::shared_ptr<Survey> survey, PartitionRun run) {
  const PartitionRun::MakeRequest make = std::bind_front(&Survey::request, survey.get());
  while (!run.is_done()) {
    const auto answer = co_await run.ask(actor_, make, survey->is_stopped);
    if (survey->is_stopped) co_return;
    survey->outcome = survey->take(answer, run);
    survey->is_stopped = !survey->outcome;
    if (survey->is_stopped) break;
  }
  --survey->runs_left;
  has_news_.notify();
}

void StoreReads::start(const StoreRequest& request, const std::shared_ptr<StoreVisit>& visit,
                       StoreColumnsPointer doubted) {
  const StoreScan& scan = request.relation->scan;
  const auto read =
      std::make_shared<Read>(Read{.id = request.id, .visit = visit, .rows_max = request.rows_max});
  reads_[request.id] = read;
  if (scan.path == StorePath::lookup) {
    read->runs_left = 1;
    return actor_.start(run_lookup(read, KeyLookup(visit->store, scan, std::move(doubted))));
  }
  read->selection = std::make_shared<const RowSelection>(RowSelection{.columns = scan.columns,
                                                                      .filters = scan.filters,
                                                                      .kept = scan.kept,
                                                                      .search_text = scan.search_text,
                                                                      .search_column = scan.search_column,
                                                                      .order = scan.order,
                                                                      .top_rows = scan.top_rows});
  std::vector<PartitionRun> runs = PartitionRun::deal(node_, visit, purpose_of(scan.path));
  read->runs_left = runs.size();
  requested_ += request.relation->store->partitions;
  for (PartitionRun& run : runs) actor_.start(run_scan(read, std::move(run)));
}

Task<> StoreReads::run_scan(std::shared_ptr<Read> read, PartitionRun run) {
  const PartitionRun::MakeRequest make = std::bind_front(&Read::request, read.get());
  for (std::uint64_t expected = first_reply_bytes; !run.is_done();) {
    co_await await_room(expected, read->is_stopped);
    const auto answer = co_await run.ask(actor_, make, read->is_stopped);
    end_flight(expected);
    if (read->is_stopped) co_return;
    if (!answer) co_return fail(*read, answer.error());
    const auto reply = with_type<wire::ReadRows::Reply>(*answer);
    auto pages = pages_of(reply, read->selection);
    if (!pages) co_return fail(*read, pages.error());
    if (const auto moved = run.advance(reply->getProgress()); !moved) co_return fail(*read, moved.error());
    fetched_ += reply->getProgress().getFinished();
    const std::uint64_t bytes = bytes_in(*reply);
    expected = std::max(bytes, reply_bytes_min);
    deliver(*read, *std::move(pages), bytes, run.is_done());
    // With a limit, the query may have had enough. It is given the time to say so.
    while (read->rows_max != 0 && arrived_bytes_ + taken_bytes_ != 0 && !read->is_stopped)
      co_await has_room_.wait();
  }
}

Task<> StoreReads::run_lookup(std::shared_ptr<Read> read, KeyLookup lookup) {
  const NamedStore& store = read->visit->store;
  if (lookup.is_done()) deliver(*read, {}, 0, true);
  while (!lookup.is_done()) {
    co_await await_room(reply_bytes_min, read->is_stopped);
    const auto request = lookup.request();
    const auto reply = co_await actor_.call(node_.local(), request, actor_.now() + lookup_patience);
    end_flight(reply_bytes_min);
    if (read->is_stopped) co_return;
    if (!reply) {
      const Error& error = reply.error();
      const bool awaits_device = error.reason == being_borrowed || error.reason == being_restored;
      if (awaits_device) co_await actor_.sleep(borrowed_lookup_pause);
      if (awaits_device || (error.code == ErrorCode::too_large && lookup.narrow())) continue;
      // To its caller a get calls a version that has gone `stale`, and no other node would do better.
      if (error.code != ErrorCode::stale) co_return fail(*read, error);
      co_return fail(*read, Error{ErrorCode::failed, error.message, "version_gone"});
    }
    const auto target = ReadTarget::find(node_.catalog.get(), store.name, store.pin(ReadPurpose::get));
    auto page = target ? lookup.take(*reply) : target.error();
    if (!page) co_return fail(*read, page.error());
    ++requested_;
    ++fetched_;
    std::vector<StoreArrival::Page> pages;
    if (page->rows != 0) pages.push_back(*std::move(page));
    deliver(*read, std::move(pages), (*reply)->totalSize().wordCount * sizeof(capnp::word), lookup.is_done());
  }
}

Task<> StoreReads::await_room(std::uint64_t bytes, const bool& is_stopped) {
  for (;;) {
    const std::uint64_t held = flying_bytes_ + arrived_bytes_ + taken_bytes_;
    if (is_stopped || held == 0 || held + bytes <= store_read_ahead_bytes_max) break;
    co_await has_room_.wait();
  }
  flying_bytes_ += bytes;
}

void StoreReads::end_flight(std::uint64_t bytes) {
  flying_bytes_ -= bytes;
  has_room_.notify();
}

void StoreReads::deliver(Read& read, std::vector<StoreArrival::Page> pages, std::uint64_t bytes,
                         bool ends_run) {
  const bool is_last = ends_run && --read.runs_left == 0;
  if (pages.empty() && !is_last) return;
  // A page with no columns has next to no bytes, but still takes memory.
  arrived_bytes_ += bytes + pages.size() * sizeof(StoreArrival);
  arrived_.push_back({read.id, std::move(pages), is_last});
  has_news_.notify();
}

void StoreReads::fail(const Read& read, const Error& error) {
  if (!read.is_stopped && !failure_) failure_ = error;
  has_news_.notify();
}

void StoreReads::keep_only(const std::function<bool(std::uint32_t id)>& is_wanted) {
  const std::size_t stopped = std::erase_if(reads_, [&](const auto& entry) {
    entry.second->is_stopped = !is_wanted(entry.first);
    return entry.second->is_stopped;
  });
  if (stopped == 0) return;
  std::erase_if(arrived_, [&](const StoreArrival& arrival) { return !reads_.contains(arrival.id); });
  if (arrived_.empty()) arrived_bytes_ = 0;
  has_room_.notify();
}

void StoreReads::stop() {
  if (survey_) survey_->is_stopped = true;
  keep_only([](std::uint32_t) { return false; });
  failure_.reset();
  release();
  has_news_.notify();
}

void StoreReads::close() {
  is_closed_ = true;
  stop();
}

Result<std::vector<StoreArrival>> StoreReads::take() {
  if (failure_) return *failure_;
  taken_bytes_ += std::exchange(arrived_bytes_, 0);
  return std::exchange(arrived_, {});
}

void StoreReads::release() {
  if (std::exchange(taken_bytes_, 0) != 0) has_room_.notify();
}

Task<> StoreReads::wait(Time deadline) {
  if (arrived_.empty() && !failure_ && is_reading()) co_await has_news_.wait(deadline);
}

}  // namespace shoal
