#include "runtime/client/latency/open_loop.hpp"

#include <sys/prctl.h>

#include <algorithm>
#include <cmath>
#include <random>
#include <thread>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "actors/kit/refusal.hpp"
#include "actors/routing/search_codec.hpp"
#include "runtime/client/session.hpp"

namespace shoal {
namespace {

constexpr auto own_value_life = 10min;
constexpr std::uint64_t search_matches_max = 10;
/// The client limits only the number of its requests, which at a mebibyte each would be 16 GiB.
constexpr std::size_t put_bytes_max = std::size_t{64} << 20;

/// Safe across threads.
class AnswerLog {
 public:
  template <class T>
  void add(BenchRequest kind, Time due, const Result<T>& answer) {
    const std::chrono::duration<double, std::milli> latency = from_now({}) - due;
    const std::lock_guard lock(mutex_);
    if (answer) {
      outcome_.latencies_ms[kind].push_back(latency.count());
    } else {
      ++outcome_.failures[kind];
      if (!outcome_.first_failure) outcome_.first_failure = answer.error();
      if (is_verdict(answer.error()) || is_refusal(answer.error())) is_refused = true;
    }
    if (kind == bench_put) --puts_under_way;
    if (++ended_ == awaited_) all_ended_.notify_one();
  }

  OpenLoop::Outcome await(std::uint64_t requests) {
    std::unique_lock lock(mutex_);
    awaited_ = requests;
    all_ended_.wait(lock, [&] { return ended_ == awaited_; });
    return std::move(outcome_);
  }

  std::atomic<bool> is_refused = false;
  std::atomic<std::size_t> puts_under_way = 0;

 private:
  std::mutex mutex_;
  std::condition_variable all_ended_;
  std::uint64_t ended_ = 0;
  std::uint64_t awaited_ = 0;
  OpenLoop::Outcome outcome_;
};

std::discrete_distribution<std::size_t> zipf(std::size_t count, double skew) {
  std::vector<double> weights(count);
  for (std::size_t rank = 0; rank < count; ++rank)
    weights[rank] = std::pow(static_cast<double>(rank + 1), -skew);
  return {weights.begin(), weights.end()};
}

/// Only its first page, so that it is one request.
void send_search(Session& session, const std::string& store, const std::string& word, ReplyTo reply_to) {
  const auto search = Message<wire::Search>::build([&](wire::Search::Builder out) {
    out.setStore(store);
    write_query(out, {word});
    out.setLimit(search_matches_max);
  });
  session.outlet()->post(make_request(search, from_now(session.timeout()), std::move(reply_to)));
}

}  // namespace

OpenLoop::Outcome OpenLoop::run(const Client& client, const JobObserver& observer) const {
  std::mt19937_64 random(seed);
  std::discrete_distribution<int> operations(mix.begin(), mix.end());
  std::array choices = {zipf(sample.keys.size(), skew), zipf(own_keys, skew),
                        zipf(sample.words.size(), skew)};
  const std::string value(value_bytes, 'x');
  AnswerLog log;

  // The usual 50 microseconds of slack would be added to every request.
  ::prctl(PR_SET_TIMERSLACK, 1);
  const Time began = from_now({});
  const auto progress_step = static_cast<std::uint64_t>(std::ceil(rate / 4));
  std::uint64_t sent = 0;
  for (; sent < requests && !log.is_refused; ++sent) {
    const auto kind = static_cast<BenchRequest>(operations(random));
    const std::size_t choice = choices[kind](random);
    const Time due = began + std::chrono::duration_cast<Duration>(1s * (static_cast<double>(sent) / rate));
    const auto done = [&log, kind, due](const auto& answer) { log.add(kind, due, answer); };
    if (sent % progress_step == 0 && observer.on_progress &&
        !observer.on_progress({"Sending", sent, requests, format_count(sent) + " requests"}))
      break;
    std::this_thread::sleep_until(due);
    if (kind == bench_get) {
      client.get_async(store, sample.keys[choice], done);
    } else if (kind == bench_put && ++log.puts_under_way * value_bytes > put_bytes_max) {
      done(Result<>(
          Error{ErrorCode::busy, "64 MiB of puts are already waiting. Lower `rate` or `value_size`."}));
    } else if (kind == bench_put) {
      client.put_async(store, fmt::format("{}{}", own_key_prefix, choice), value, done,
                       {.ttl = own_value_life});
    } else {
      send_search(Session::of(client), store, sample.words[choice],
                  ReplyTo::calling([done](const Result<AnyMessage>& page) { done(page); }));
    }
  }
  ::prctl(PR_SET_TIMERSLACK, 0);

  Outcome outcome = log.await(sent);
  outcome.seconds =
      std::max(std::chrono::duration<double>(from_now({}) - began).count(), static_cast<double>(sent) / rate);
  for (std::vector<double>& latencies : outcome.latencies_ms) std::ranges::sort(latencies);
  return outcome;
}

}  // namespace shoal
