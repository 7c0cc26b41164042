#include "runtime/client/load_stream.hpp"

#include <shoal/errors.hpp>
#include "runtime/client/write_message.hpp"
#include "runtime/process/waiting.hpp"
#include "storage/base/backoff.hpp"

namespace shoal {
namespace {

constexpr std::size_t batch_records_max = 4096;
constexpr std::size_t batch_bytes_max = std::size_t{2} << 20;
/// Records from a slow pipe are written after this long, though their batch is not full.
constexpr Duration batch_wait = 200ms;
/// A node that says `busy` is given this many growing pauses.
constexpr int busy_tries_max = 10;

}  // namespace

LoadStream::LoadStream(Send send, std::string store, WriteOptions options)
    : send_(std::move(send)),
      store_(std::move(store)),
      options_(std::move(options)),
      thread_([this] { work(); }) {}

LoadStream::~LoadStream() {
  finish();
}

bool LoadStream::add(const Record& record) {
  std::vector<Record::Sibling> siblings(record.siblings.begin(), record.siblings.end());
  if (siblings.empty()) siblings.push_back({std::string(record.value)});
  std::size_t bytes = record.key.size();
  for (const Record::Sibling& sibling : siblings) bytes += sibling.value.size();

  std::unique_lock lock(mutex_);
  if (!filling_.records.empty() &&
      (filling_.records.size() >= batch_records_max || filling_.bytes + bytes > batch_bytes_max)) {
    is_full_ = true;
    changed_.notify_all();
    changed_.wait(lock, [this] { return !is_full_ || stop_; });
  }
  if (stop_) return false;
  if (filling_.records.empty()) {
    filling_.origin = record.origin;
    filling_.began = from_now({});
    changed_.notify_all();
  }
  filling_.records[std::string(record.key)] = std::move(siblings);
  filling_.bytes += bytes;
  return true;
}

bool LoadStream::abandon_if_unsent() {
  const std::lock_guard lock(mutex_);
  if (!has_sent_) filling_ = {};
  return !has_sent_;
}

std::optional<LoadStream::Stop> LoadStream::finish() {
  {
    const std::lock_guard lock(mutex_);
    is_finished_ = true;
  }
  changed_.notify_all();
  if (thread_.joinable()) thread_.join();
  return stop_;
}

void LoadStream::work() {
  for (std::unique_lock lock(mutex_); !stop_;) {
    changed_.wait(lock, [this] { return is_finished_ || !filling_.records.empty(); });
    changed_.wait_until(lock, filling_.began + batch_wait, [this] { return is_finished_ || is_full_; });
    if (filling_.records.empty()) return;
    const Batch batch = std::exchange(filling_, {});
    const bool is_first = !std::exchange(has_sent_, true);
    is_full_ = false;
    changed_.notify_all();
    lock.unlock();
    const Result<> written = write(batch);
    lock.lock();
    if (!written) stop_ = Stop{written.error(), batch.origin, is_first};
  }
  changed_.notify_all();
}

Result<> LoadStream::write(const Batch& batch) {
  auto record = batch.records.begin();
  const auto fill = [&](wire::Write::Update::Builder out, std::size_t /*index*/) {
    const auto& [key, siblings] = *record++;
    out.setKey(as_data(key));
    out.setPut(as_data(siblings.front().value));
    out.setExpiresUnixMs(siblings.front().expires_unix_ms);
    if (siblings.front().expires_unix_ms != 0) out.setTtlMs(0);
    if (siblings.size() == 1) return;
    auto older = out.initOlder(siblings.size() - 1);
    for (unsigned index = 0; index < older.size(); ++index) {
      older[index].setValue(as_data(siblings[index + 1].value));
      older[index].setExpiresUnixMs(siblings[index + 1].expires_unix_ms);
    }
  };
  SHOAL_LET(request, make_write(store_, options_, batch.records.size(), fill, batch.bytes));
  Backoff backoff(20ms, 5120ms);
  for (int tries = 1;; ++tries) {
    const auto answer = send_(request);
    if (answer) return {};
    if (answer.error().code != ErrorCode::busy || tries == busy_tries_max) return answer.error();
    std::this_thread::sleep_for(backoff.next());
  }
}

}  // namespace shoal
