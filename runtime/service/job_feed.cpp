#include "runtime/service/job_feed.hpp"

#include <algorithm>

namespace shoal {
namespace {

/// A page is taken while less than this is waiting.
constexpr std::size_t feed_page_window_bytes = std::size_t{1} << 20;
constexpr std::size_t feed_items_max = 4096;

}  // namespace

bool JobFeed::report(const JobProgress& progress) {
  const std::lock_guard lock(mutex_);
  stage_ = progress.stage;
  done_ = progress.done;
  total_ = progress.total;
  detail_ = progress.detail;
  return !cancellation_;
}

void JobFeed::add_notice(std::string text) {
  const std::size_t bytes = sizeof(Item) + text.size();
  const std::lock_guard lock(mutex_);
  if (items_.size() < feed_items_max) append({std::move(text), std::nullopt, bytes});
}

bool JobFeed::add_page(capnp::AnyStruct::Reader page) {
  const std::size_t bytes = sizeof(Item) + page.totalSize().wordCount * sizeof(capnp::word);
  auto copy = Message<wire::ShowJob::Output>::build(
      [&](wire::ShowJob::Output::Builder out) { out.getPage().setAs<capnp::AnyStruct>(page); }, bytes);
  std::unique_lock lock(mutex_);
  has_room_.wait(lock, [this] { return cancellation_ || !lacks_room(); });
  if (cancellation_) return false;
  append({{}, std::move(copy), bytes});
  return true;
}

Result<> JobFeed::check_wanted() const {
  const std::lock_guard lock(mutex_);
  return cancellation_ ? Result<>(*cancellation_) : Result<>();
}

void JobFeed::cancel(const Error& cause) {
  const std::lock_guard lock(mutex_);
  if (!cancellation_) cancellation_ = cause;
  has_room_.notify_all();
}

void JobFeed::close() {
  const std::lock_guard lock(mutex_);
  is_closed_ = true;
  wake_waiters();
}

void JobFeed::await_news(std::uint64_t after, ReplyTo waiter, Time deadline) {
  const std::lock_guard lock(mutex_);
  if (is_closed_ || (!items_.empty() && first_ + items_.size() > after)) return waiter.send(AnyMessage());
  const Time now = std::chrono::steady_clock::now();
  std::erase_if(waiters_, [&](const Waiter& other) { return other.deadline < now; });
  waiters_.push_back({std::move(waiter), deadline});
}

void JobFeed::acknowledge(std::uint64_t after) {
  const std::lock_guard lock(mutex_);
  for (; first_ < after && !items_.empty(); ++first_) {
    bytes_ -= items_.front().bytes;
    items_.pop_front();
  }
  has_room_.notify_all();
}

std::uint64_t JobFeed::count() const {
  const std::lock_guard lock(mutex_);
  return first_ + items_.size();
}

std::uint64_t JobFeed::forgotten() const {
  const std::lock_guard lock(mutex_);
  return first_;
}

std::size_t JobFeed::waiting_bytes() const {
  const std::lock_guard lock(mutex_);
  return bytes_;
}

bool JobFeed::is_full() const {
  const std::lock_guard lock(mutex_);
  return lacks_room();
}

void JobFeed::write_progress(wire::JobStatus::Builder out) const {
  const std::lock_guard lock(mutex_);
  out.setStage(stage_);
  out.setDone(done_);
  out.setTotal(total_);
  out.setDetail(detail_);
}

void JobFeed::write_items(wire::ShowJob::Reply::Builder out) const {
  const std::lock_guard lock(mutex_);
  const auto page_count =
      std::ranges::count_if(items_, [](const Item& item) { return item.page.has_value(); });
  auto pages = out.initPages(page_count);
  auto notices = out.initNotices(items_.size() - page_count);
  unsigned next_page = 0;
  unsigned next_notice = 0;
  for (const Item& item : items_) {
    if (item.page) {
      pages.setWithCaveats(next_page++, **item.page);
    } else {
      notices.set(next_notice++, item.notice);
    }
  }
  out.setNext(first_ + items_.size());
}

bool JobFeed::lacks_room() const {
  return bytes_ >= feed_page_window_bytes || items_.size() >= feed_items_max / 2;
}

void JobFeed::append(Item item) {
  bytes_ += item.bytes;
  items_.push_back(std::move(item));
  wake_waiters();
}

void JobFeed::wake_waiters() {
  for (const Waiter& waiter : std::exchange(waiters_, {})) waiter.reply_to.send(AnyMessage());
}

}  // namespace shoal
