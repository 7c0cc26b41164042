// call(), which follows a job to its end.

#include <shoal/jobs.capnp.h>

#include <shoal/errors.hpp>
#include <shoal/operations.hpp>
#include <thread>

#include "actors/kit/failures.hpp"
#include "runtime/client/session.hpp"
#include "runtime/service/send_call.hpp"
#include "storage/base/backoff.hpp"

namespace shoal {
namespace {

constexpr std::chrono::milliseconds progress_poll_interval = 100ms;
constexpr std::chrono::milliseconds quiet_poll_interval = 5s;
/// A connection can break while its node runs on, and connecting again takes no longer than this.
constexpr Duration job_reconnect_wait = 1s;

Answer<wire::Call> send_and_wait(Session& session, const OpenedCall& call, std::uint64_t id = 0) {
  return session.wait_for<Message<wire::Call::Reply>>([&](auto done) {
    send_call(*session.outlet(), call, {.id = id}, from_now(session.timeout()),
              ReplyTo::calling(
                  [done](const Result<AnyMessage>& answer) { done(with_type<wire::Call::Reply>(answer)); }));
  });
}

class JobFollower {
 public:
  JobFollower(Session& session, const Operation& operation, std::string job, const JobObserver& observer)
      : session_(session), operation_(operation), job_(std::move(job)), observer_(observer) {}

  Result<AnyMessage> follow() {
    for (;;) {
      SHOAL_LET(news, poll());
      seen_ = news->getNext();
      SHOAL_LET(is_wanted, tell_observer(*news));
      if (news->hasFailure()) return read_failure(news->getFailure());
      if (news->getStatus().getState() != wire::JobStatus::State::RUNNING) {
        SHOAL_LET(reply, read_checked(news->getReply(), operation_.reply));
        return AnyMessage(news.owner(), reply);
      }
      // Its last words say what became of it, so it is followed on.
      if (!is_wanted && !is_cancelled_) is_cancelled_ = static_cast<bool>(ask(make_cancellation()));
    }
  }

 private:
  template <class T>
  Answer<T> ask(const Message<T>& request) {
    SHOAL_LET(answer, send_and_wait(session_, {find_operation(capnp::typeId<T>()), erase_type(request)}));
    return answer.part(answer->getReply().template getAs<typename T::Reply>());
  }

  Message<wire::CancelJob> make_cancellation() const {
    return Message<wire::CancelJob>::build([&](wire::CancelJob::Builder out) { out.setJob(job_); });
  }

  Answer<wire::ShowJob> poll() {
    const auto request = Message<wire::ShowJob>::build([&](wire::ShowJob::Builder out) {
      out.setJob(job_);
      out.setAfter(seen_);
      out.setWait((observer_.on_progress ? progress_poll_interval : quiet_poll_interval).count());
    });
    Time failed_at = never;
    for (Backoff backoff(20ms, 250ms);; std::this_thread::sleep_for(backoff.next())) {
      auto news = ask(request);
      if (news) return news;
      failed_at = std::min(failed_at, from_now({}));
      const Duration patience =
          news.error().code == ErrorCode::busy ? session_.timeout() : job_reconnect_wait;
      if (!is_transient(news.error()) || from_now({}) - failed_at >= patience) return lost(news.error());
    }
  }

  Error lost(const Error& cause) const {
    if (!is_transient(cause) && cause.reason != "unknown_job")
      return cause.with_outcome(Error::Outcome::unknown);
    const bool only_reads = operation_.permission.right == Right::read;
    return make_error(
               only_reads ? ErrorCode::unavailable : ErrorCode::timeout, "lost touch with the job ({}).\n{}",
               cause.summary(),
               only_reads ? "Try it again." : "It may have taken effect. Look before you try it again.")
        .with_reason("job_lost")
        .with_outcome(Error::Outcome::unknown);
  }

  /// Gives whether the observer wants the job to go on.
  Result<bool> tell_observer(wire::ShowJob::Reply::Reader news) {
    if (observer_.on_notice) {
      for (const auto notice : news.getNotices()) observer_.on_notice(std::string(as_view(notice)));
    }
    for (const auto output : news.getPages()) {
      if (!observer_.on_page || !wants_pages_) break;
      SHOAL_LET(page, read_checked(output.getPage(), operation_.page));
      wants_pages_ = observer_.on_page(page);
    }
    const auto status = news.getStatus();
    if (observer_.on_progress && wants_progress_ && status.getState() == wire::JobStatus::State::RUNNING) {
      wants_progress_ = observer_.on_progress(
          {as_view(status.getStage()), status.getDone(), status.getTotal(), as_view(status.getDetail())});
    }
    return wants_pages_ && wants_progress_;
  }

  Session& session_;
  const Operation& operation_;
  std::string job_;
  const JobObserver& observer_;
  std::uint64_t seen_ = 0;
  bool wants_pages_ = true;
  bool wants_progress_ = true;
  bool is_cancelled_ = false;
};

}  // namespace

Result<AnyMessage> call_by_type(const Client& client, std::uint64_t type, const AnyMessage& request,
                                const CallOptions& options) {
  const Operation* operation = find_operation(type);
  if (operation == nullptr)
    return invalid("that struct is not the request of any operation").with_reason("unknown_operation");
  Session& session = Session::of(client);
  SHOAL_LET(answer, send_and_wait(session, {operation, request}, options.id));
  if (answer->getJob().size() == 0)
    return AnyMessage(answer.owner(), answer->getReply().getAs<capnp::AnyStruct>());
  return JobFollower(session, *operation, std::string(as_view(answer->getJob())), options.observer).follow();
}

}  // namespace shoal
