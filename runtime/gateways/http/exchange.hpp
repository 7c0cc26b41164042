#pragma once

#include "actors/catalog/catalog.hpp"
#include "actors/catalog/node_context.hpp"
#include "actors/kit/actor.hpp"
#include "runtime/gateways/http/http_message.hpp"
#include "runtime/gateways/http/http_tally.hpp"
#include "storage/hedging/latency_histogram.hpp"

namespace shoal {

class HttpExchange;
struct Operation;

/// The connection that a request came on, as its route sees it.
class HttpChannel {
 public:
  virtual Actor& actor() = 0;
  virtual const NodeContext& node() const = 0;
  /// Of all the gateway's loops.
  virtual HttpTally tally() const = 0;

  /// The node's gateway, behind the check of the caller's rights.
  virtual const std::shared_ptr<Mailbox>& dispatcher() = 0;

  /// For a route that streams its body. Adds to the request's `body` until that has so many bytes, and gives
  /// whether more is to come.
  virtual Task<Result<bool>> read_body(HttpExchange& exchange, std::size_t bytes) = 0;

  virtual void write(std::string bytes) = 0;
  /// Gives whether the caller has read enough, by then, for more to be written.
  virtual Task<bool> await_room(Time deadline) = 0;
  /// Fails with `busy` if the node has no memory left for a reply of that size.
  virtual Result<> check_room(std::size_t bytes) const = 0;
  /// Whether the caller has closed its side.
  virtual bool has_hung_up() const = 0;
  /// Runs a job, which must not touch the node, away from the I/O thread.
  virtual Task<> run_aside(const std::function<void()>& job) = 0;

 protected:
  ~HttpChannel() = default;
};

/// One request, and its response. A route's coroutine is destroyed where it stands if the connection closes.
class HttpExchange {
 public:
  explicit HttpExchange(HttpChannel& adapter) : channel(adapter) {}

  HttpChannel& channel;
  HttpRequest request;
  /// From the target.
  std::string_view route = "none";
  const Operation* operation = nullptr;
  std::string store;
  std::string key;
  /// What the path has for its other names in braces.
  std::map<std::string_view, std::string> path_fields;
  QueryParameters parameters;
  /// For each request to the node.
  Duration timeout = 10s;
  /// Goes out with the first of the body.
  ResponseHead head;
  /// Whether the connection ends after the response.
  bool closes = true;
  /// What a job has told its caller so far. They go out with its reply or its failure.
  std::vector<std::string> notices;

  /// Asks the node, as the caller.
  template <class T>
  Reply<T> ask(Message<T> message) {
    // The router's own time-out comes first, since it says more.
    Answers answers(channel.actor());
    const Time deadline = channel.actor().now() + timeout;
    channel.dispatcher()->post(make_request(message, deadline, answers.await_call(0, deadline + 1s)));
    const Answers::Arrival arrival = co_await answers;
    co_return with_type<typename T::Reply>(arrival.answer);
  }

  /// The node's, or `unavailable` while it is starting.
  Result<CatalogPointer> catalog() const;

  /// Runs a job that goes through about so many bytes: at once if they are few, or else aside.
  template <class Job>
  Task<std::invoke_result_t<Job>> compute(std::size_t bytes, Job job) {
    constexpr std::size_t few_bytes = std::size_t{32} << 10;
    if (bytes <= few_bytes) co_return job();
    std::optional<std::invoke_result_t<Job>> result;
    const std::function<void()> run = [&] { result.emplace(job()); };
    co_await channel.run_aside(run);
    co_return *std::move(result);
  }

  /// Names the version that the answer is from, unless that is 0.
  void set_version(std::uint64_t version);

  /// Sends a piece of the body. A body that is all in its first piece is sent with its length.
  Result<> write(std::string piece, bool is_last);
  /// The same, and waits until the caller has read enough for the next piece to be made.
  Task<Result<>> stream(std::string piece, bool is_last);
  Result<> finish(std::string json) { return write(std::move(json) + "\n", true); }

  /// Ends the response with an error, however much of it has been sent. It gives success, for a route to
  /// return.
  Result<> refuse(HttpStatus status, std::string_view message);
  void fail(const Error& error);

  bool has_begun() const { return has_begun_; }
  bool has_ended() const { return has_ended_; }

 private:
  Result<> refuse(const HttpFailure& failure);
  void begin(std::optional<std::size_t> body_bytes);

  bool has_begun_ = false;
  bool has_ended_ = false;
  bool is_chunked_ = false;
};

}  // namespace shoal
