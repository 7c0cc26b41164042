#include <algorithm>
#include <deque>
#include <shoal/hedging.hpp>

#include <shoal/errors.hpp>
#include "runtime/client/session.hpp"
#include "runtime/client/sliced_read.hpp"

namespace shoal {
namespace {

constexpr unsigned fan_out_max = 1024;

struct PrefetchedTask {
  std::vector<std::string> keys;
  Time due;
  Values found;
  std::size_t keys_sent = 0;
  std::size_t accesses_open = 0;
  /// Of its first answer.
  std::optional<ReadPin> pin;
  bool spans_versions = false;
  std::optional<Error> failure;

  bool has_unsent() const { return keys_sent < keys.size() && !failure; }
  bool is_ready() const { return !has_unsent() && accesses_open == 0; }
};

}  // namespace

/// Shared with the callbacks of the accesses under way.
class PipelinedReader::State : public std::enable_shared_from_this<State> {
 public:
  State(Session& session, std::string_view store, const PipelineOptions& options)
      : router_(session.outlet()),
        timeout_(session.timeout()),
        resolver_(session.resolver()),
        store_(store),
        options_(options) {}

  const std::string& store() const { return store_; }

  Result<> add(std::vector<std::string> keys) {
    std::unique_lock lock(mutex_);
    if (tasks_.size() >= tasks_max)
      return make_error(ErrorCode::busy, "{} tasks are already waiting. Take one first.", tasks_max);
    const auto task = std::make_shared<PrefetchedTask>();
    task->found.values.resize(keys.size());
    task->keys = std::move(keys);
    task->due = tasks_.empty() ? taken_at_.value_or(from_now({}) - options_.task_time) + options_.task_time
                               : tasks_.back()->due + options_.task_time;
    tasks_.push_back(task);
    send_more(lock);
    return {};
  }

  /// Null if there is none.
  std::shared_ptr<PrefetchedTask> await_oldest() {
    std::unique_lock lock(mutex_);
    if (tasks_.empty()) return nullptr;
    // However long its forerunner was expected to take, it is due now.
    schedule_from(from_now({}));
    readied_.wait(lock, [&] { return tasks_.front()->is_ready(); });
    auto oldest = std::move(tasks_.front());
    tasks_.pop_front();
    schedule_from(taken_at_.emplace(from_now({})) + options_.task_time);
    return oldest;
  }

  void abandon() {
    const std::lock_guard lock(mutex_);
    tasks_.clear();
  }

 private:
  void schedule_from(Time due) {
    for (const auto& task : tasks_) task->due = std::exchange(due, due + options_.task_time);
  }

  /// A read may be answered inside the call that sends it, so only one caller at a time does the sending.
  void send_more(std::unique_lock<std::mutex>& lock) {
    if (std::exchange(is_sending_, true)) return;
    while (accesses_open_ < options_.fan_out) {
      const auto next = std::ranges::find_if(tasks_, &PrefetchedTask::has_unsent);
      if (next == tasks_.end()) break;
      const std::shared_ptr<PrefetchedTask> task = *next;
      const std::size_t first = task->keys_sent;
      const std::size_t count = std::min(options_.keys_per_access, task->keys.size() - first);
      task->keys_sent += count;
      ++task->accesses_open;
      ++accesses_open_;
      const Time due = task->due;
      lock.unlock();
      send(task, first, count, due);
      lock.lock();
    }
    is_sending_ = false;
  }

  void send(const std::shared_ptr<PrefetchedTask>& task, std::size_t first, std::size_t count, Time due) {
    std::vector<std::string> keys(task->keys.begin() + first, task->keys.begin() + first + count);
    const auto pin = std::make_shared<ReadPin>();
    auto done = [self = shared_from_this(), task, first, pin](Result<Values> values) {
      self->receive(*task, first, *pin, std::move(values));
    };
    if (resolver_) return read_resolved(router_, timeout_, {store_, std::move(keys)}, resolver_, done);
    read_in_slices({router_, timeout_, store_, pin.get(), std::move(keys), done, due, !options_.duplicates});
  }

  void receive(PrefetchedTask& task, std::size_t first, ReadPin pin, Result<Values> values) {
    std::unique_lock lock(mutex_);
    --task.accesses_open;
    --accesses_open_;
    if (values) {
      if (!task.pin) task.pin = {task.found.version = values->version, pin.store_id};
      task.spans_versions |= values->version != task.pin->version || pin.store_id != task.pin->store_id;
      std::ranges::move(values->values, task.found.values.begin() + first);
    } else if (!task.failure) {
      task.failure = values.error();
    }
    if (task.is_ready()) readied_.notify_one();
    send_more(lock);
  }

  const std::shared_ptr<Mailbox> router_;
  const Duration timeout_;
  const Resolver resolver_;
  const std::string store_;
  const PipelineOptions options_;

  std::mutex mutex_;
  std::condition_variable readied_;
  std::deque<std::shared_ptr<PrefetchedTask>> tasks_;
  std::optional<Time> taken_at_;
  unsigned accesses_open_ = 0;
  bool is_sending_ = false;
};

Result<PipelinedReader> PipelinedReader::open(const Client& client, std::string_view store,
                                              const PipelineOptions& options) {
  SHOAL_TRY(check_store_name(store));
  if (options.fan_out == 0 || options.fan_out > fan_out_max)
    return invalid("fan_out must be from 1 to {}, not {}", fan_out_max, options.fan_out);
  if (options.keys_per_access == 0) return invalid("keys_per_access must be at least 1");
  if (options.task_time < 0us || options.task_time > 24h)
    return invalid("task_time must be from 0 to 24 hours");
  return PipelinedReader(client, std::make_shared<State>(Session::of(client), store, options));
}

PipelinedReader::PipelinedReader(Client client, std::shared_ptr<State> state)
    : client_(std::move(client)), state_(std::move(state)) {}

PipelinedReader::PipelinedReader(PipelinedReader&&) noexcept = default;

PipelinedReader& PipelinedReader::operator=(PipelinedReader&& other) noexcept {
  std::swap(client_, other.client_);
  std::swap(state_, other.state_);
  return *this;
}

PipelinedReader::~PipelinedReader() {
  if (state_) state_->abandon();
}

Result<> PipelinedReader::prefetch(std::vector<std::string> keys) {
  return state_->add(std::move(keys));
}

Result<Values> PipelinedReader::take() {
  SHOAL_TRY(Session::of(client_).check_may_block());
  const auto task = state_->await_oldest();
  if (!task) return invalid("there is no task to take. Give its keys to prefetch() first.");
  if (task->failure) return *task->failure;
  // A swap fell between its accesses.
  if (task->spans_versions) return client_.multi_get(state_->store(), std::move(task->keys));
  return std::move(task->found);
}

}  // namespace shoal
