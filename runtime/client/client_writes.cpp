// The calls of Client that are for read-write stores.

#include <shoal/client.hpp>

#include <shoal/errors.hpp>
#include "runtime/client/session.hpp"
#include "runtime/client/write_message.hpp"
#include "runtime/process/runtime.hpp"
#include "storage/base/backoff.hpp"

namespace shoal {
namespace {

constexpr Backoff conflict_backoff{1ms, 32ms};

Result<> write(Session& session, const Result<Message<wire::Write>>& request) {
  SHOAL_TRY(request);
  SHOAL_TRY(session.ask(*request));
  return {};
}

void write_async(Session& session, const Result<Message<wire::Write>>& request,
                 std::function<void(Result<>)> done) {
  if (!request) return done(request.error());
  auto reply_to = ReplyTo::calling([done = std::move(done)](const Result<AnyMessage>& answer) {
    done(answer ? Result<>() : answer.error());
  });
  session.outlet()->post(make_request(*request, from_now(session.timeout()), std::move(reply_to)));
}

}  // namespace

Result<Versioned> Client::read(std::string_view store, std::string_view key,
                               const ReadOptions& options) const {
  SHOAL_LET(found, multi_read(store, {std::string(key)}, options));
  return std::move(found.front());
}

Result<std::vector<Versioned>> Client::multi_read(std::string_view store, std::vector<std::string> keys,
                                                  const ReadOptions& options) const {
  const DetailedRead read{std::string(store), std::move(keys), options};
  SHOAL_LET(replies, session_->read(read));
  return to_versioned(read, replies, session_->resolver());
}

Result<> Client::put(std::string_view store, std::string_view key, std::string_view value,
                     const WriteOptions& options) const {
  return write(*session_, make_put(store, key, value, options));
}

Result<> Client::remove(std::string_view store, std::string_view key, const WriteOptions& options) const {
  return write(*session_, make_put(store, key, std::nullopt, options));
}

void Client::put_async(std::string_view store, std::string_view key, std::string_view value,
                       std::function<void(Result<>)> done, const WriteOptions& options) const {
  write_async(*session_, make_put(store, key, value, options), std::move(done));
}

void Client::remove_async(std::string_view store, std::string_view key, std::function<void(Result<>)> done,
                          const WriteOptions& options) const {
  write_async(*session_, make_put(store, key, std::nullopt, options), std::move(done));
}

Result<std::optional<std::string>> Client::transform(std::string_view store, std::string_view key,
                                                     const Transform& transform,
                                                     const WriteOptions& options) const {
  SHOAL_LET(request, make_transform(store, key, transform, options));
  SHOAL_LET(reply, session_->ask(request));
  return reply->getHasValue() ? std::optional<std::string>(as_view(reply->getValue())) : std::nullopt;
}

Result<> Client::apply_update(std::string_view store, std::string_view key,
                              const std::function<std::optional<std::string>(const Versioned&)>& update,
                              const WriteOptions& options) const {
  const Time deadline = from_now(session_->timeout());
  WriteOptions conditional = options;
  conditional.conditional = true;
  for (Backoff backoff = conflict_backoff;;) {
    SHOAL_LET(current, read(store, key, {options.reads}));
    conditional.context = current.context;
    const std::optional<std::string> value = update(current);
    // A read-only store gives no context, and its own refusal says more than the lack of one.
    conditional.conditional = !current.context.empty();
    auto written = write(*session_, make_put(store, key, value, conditional));
    if (written || written.error().code != ErrorCode::conflict || from_now(backoff.peek()) >= deadline)
      return written;
    std::this_thread::sleep_for(backoff.next(session_->runtime().random()));
  }
}

}  // namespace shoal
