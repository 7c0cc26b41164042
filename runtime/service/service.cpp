// The service of a node. A call that names a job or an upload goes to the node that has it, with its caller's
// token, whose permission the first node's gateway has checked. Every other call is carried out here.

#include "runtime/service/service.hpp"

#include <algorithm>
#include <shoal/errors.hpp>

#include "actors/kit/failures.hpp"
#include "runtime/service/call_runner.hpp"
#include "storage/base/file.hpp"
#include "storage/base/memory_budget.hpp"

namespace shoal {
namespace {

constexpr Duration service_sweep_interval = 500ms;
constexpr Duration job_cancel_wait = 2s;
constexpr Duration job_list_wait = 2s;
/// Calls of every kind that have not been answered, long polls too.
constexpr std::size_t unanswered_calls_max = 4096;

template <class T>
Answer<wire::Call> as_call_reply(const Result<Message<T>>& answer, std::uint64_t epoch = 0) {
  if (!answer) return answer.error();
  return make_call_reply(capnp::AnyStruct::Reader(**answer), epoch);
}

class ServiceActor final : public Service {
 public:
  ServiceActor(std::shared_ptr<Runtime> runtime, const NodeContext& node)
      : node_(node), runner_(*this, std::move(runtime), node, jobs_, uploads_) {}

  Reply<wire::Call> handle(Message<wire::Call> message, Time deadline) override {
    IncomingCall incoming;
    incoming.deadline = deadline;
    incoming.has_left = withdrawal();
    return answer(std::move(message), std::move(incoming), false);
  }

  Reply<wire::AdmittedCall> handle(Message<wire::AdmittedCall> admitted, Time deadline) override {
    IncomingCall incoming{.caller = read_caller(*admitted), .deadline = deadline, .has_left = withdrawal()};
    const auto inner = admitted.part(admitted->getCall());
    SHOAL_CO_LET(reply, co_await answer(inner, incoming, admitted->getForwarded()));
    co_return with_type<wire::AdmittedCall::Reply>(erase_type(reply));
  }

  Reply<wire::StopCalls> handle(Message<wire::StopCalls> /*request*/, Time /*deadline*/) override {
    co_await runner_.stop();
    co_return Message<wire::StopCalls::Reply>();
  }

 private:
  Reply<wire::Call> answer(Message<wire::Call> message, IncomingCall incoming, bool is_forwarded) {
    SHOAL_CO_LET(opened, open_call(message));
    incoming.opened = opened;
    incoming.terms = {message->getId(), message->getEpoch(), message->getDetach()};
    incoming.deadline = std::min(incoming.deadline, now() + 24h);
    if (opened.operation->permission.scope == Permission::Scope::store && is_hidden_store(opened.subject()))
      SHOAL_CO_TRY(check_users_store_name(opened.subject()));
    if (unanswered_ >= unanswered_calls_max) {
      co_return make_error(ErrorCode::busy, "{} calls are already waiting. Send fewer at once.", unanswered_)
          .with_reason("too_many_calls");
    }
    if (!std::exchange(is_sweeping_, true)) start(sweep());
    ++unanswered_;
    const std::unique_ptr<std::size_t, void (*)(std::size_t*)> counted(&unanswered_,
                                                                       [](std::size_t* count) { --*count; });

    const std::optional<NodeId> owner = opened.owner();
    if (!is_forwarded && owner && *owner != node_.settings.id && node_.peers.get()->contains(*owner)) {
      const auto reply = co_await forward(*owner, message, incoming);
      if (reply || !is_transient(reply.error())) co_return reply;
      co_return reply.error().at(fmt::format("node {}", *owner));
    }
    if (opened.is<wire::ShowJob>()) co_return co_await show_job(incoming);
    if (opened.is<wire::CancelJob>()) co_return co_await cancel_job(incoming);
    if (opened.is<wire::ListJobs>()) co_return co_await list_jobs(message, incoming, is_forwarded);
    if (!opened.is<wire::Upload>()) co_return co_await runner_.run(incoming);
    const auto received = co_await uploads_.receive(incoming);
    co_return as_call_reply(received);
  }

  Reply<wire::Call> forward(NodeId owner, const Message<wire::Call>& message, const IncomingCall& incoming) {
    const auto admitted = make_admitted_call(*message, incoming.caller.get(), true);
    SHOAL_CO_LET(reply, co_await call(node_.node(owner), admitted, incoming.deadline));
    co_return with_type<wire::Call::Reply>(erase_type(reply));
  }

  /// No later than leaves time for the answer to travel.
  Time wait_until(const IncomingCall& incoming, Duration wait) const {
    return now() + std::min(wait, (incoming.deadline - now()) * 3 / 4);
  }

  Reply<wire::Call> show_job(const IncomingCall& incoming) {
    const auto request = incoming.opened.request->as<wire::ShowJob>();
    SHOAL_CO_LET(job, jobs_.find(as_view(request.getJob()), incoming.caller));
    const Time until = wait_until(incoming, std::chrono::milliseconds(request.getWait()));
    const bool is_follower = may_act_for(incoming.caller, job->caller);
    if (is_follower) {
      if (job->has_pages() && request.getAfter() != 0 && request.getAfter() < job->feed->forgotten()) {
        co_return make_error(ErrorCode::conflict,
                             "another follower has taken some of the job's output.\nBegin the job again.")
            .with_reason("output_taken");
      }
      job->feed->acknowledge(request.getAfter());
      co_await follow_job(*this, *job, incoming, request.getAfter(), until);
      job->is_delivered = job->result.has_value();
    } else {
      co_await await_end(*job, until);
    }
    const Answer<wire::ShowJob> reply = Message<wire::ShowJob::Reply>::build([&](auto out) {
      job->write_status(out.initStatus(), node_.settings.id);
      if (!is_follower) return;
      job->feed->write_items(out);
      if (!job->result) return;
      if (!*job->result) return write_failure(out.initFailure(), job->result->error());
      out.getReply().template setAs<capnp::AnyStruct>(***job->result);
    });
    co_return as_call_reply(reply, job->epoch);
  }

  Reply<wire::Call> cancel_job(const IncomingCall& incoming) {
    const auto request = incoming.opened.request->as<wire::CancelJob>();
    SHOAL_CO_LET(job, jobs_.find(as_view(request.getJob()), incoming.caller));
    job->feed->cancel(job_cancelled(""));
    co_await await_end(*job, wait_until(incoming, job_cancel_wait));
    const Answer<wire::CancelJob> reply = Message<wire::CancelJob::Reply>::build(
        [&](auto out) { job->write_status(out.initStatus(), node_.settings.id); });
    co_return as_call_reply(reply, job->epoch);
  }

  Task<> await_end(const JobRecord& job, Time until) {
    while (!job.result && now() < until) {
      Answers answers(*this);
      job.feed->await_news(job.feed->count(), answers.await_call(0, until), until);
      co_await answers;
    }
  }

  Message<wire::ListJobs::Reply> list_own_jobs(const CallerToken& viewer) const {
    std::vector<JobTable::Pointer> visible;
    std::ranges::copy_if(jobs_.jobs(), std::back_inserter(visible),
                         [&](const JobTable::Pointer& job) { return job->is_visible_to(viewer); });
    return Message<wire::ListJobs::Reply>::build([&](wire::ListJobs::Reply::Builder out) {
      auto jobs = out.initJobs(visible.size());
      for (unsigned index = 0; index < jobs.size(); ++index)
        visible[index]->write_status(jobs[index], node_.settings.id);
    });
  }

  Reply<wire::Call> list_jobs(const Message<wire::Call>& message, const IncomingCall& incoming,
                              bool is_forwarded) {
    std::vector<Message<wire::ListJobs::Reply>> lists{list_own_jobs(incoming.caller)};
    std::set<NodeId> silent;
    Answers answers(*this);
    const auto peers = node_.peers.get();
    const auto admitted = make_admitted_call(*message, incoming.caller.get(), true);
    for (const auto& [id, peer] : *peers) {
      if (is_forwarded || id == node_.settings.id) continue;
      silent.insert(id);
      if (!node_.is_down(id)) answers.ask(id, *peer.mailbox, admitted, wait_until(incoming, job_list_wait));
    }
    while (answers.left() > 0) {
      const Answers::Arrival arrival = co_await answers;
      // Release 0.1 has no jobs.
      if (!arrival.answer && arrival.answer.error().reason == "old_release") silent.erase(arrival.tag);
      if (!arrival.answer) continue;
      const auto list = read_checked((*arrival.answer)->as<wire::Call::Reply>().getReply(),
                                     capnp::Schema::from<wire::ListJobs::Reply>());
      if (!list) continue;
      silent.erase(arrival.tag);
      lists.push_back(arrival.answer->part(list->as<wire::ListJobs::Reply>()));
    }
    co_return as_call_reply(merge_job_lists(lists, silent));
  }

  static Answer<wire::ListJobs> merge_job_lists(const std::vector<Message<wire::ListJobs::Reply>>& lists,
                                                const std::set<NodeId>& silent) {
    std::vector<wire::JobStatus::Reader> all;
    for (const auto& list : lists) {
      for (const auto job : list->getJobs()) all.push_back(job);
    }
    std::ranges::stable_sort(all, {}, [](const wire::JobStatus::Reader& job) { return job.getStarted(); });
    return Message<wire::ListJobs::Reply>::build([&](wire::ListJobs::Reply::Builder out) {
      auto jobs = out.initJobs(all.size());
      for (unsigned index = 0; index < all.size(); ++index) jobs.setWithCaveats(index, all[index]);
      auto nodes = out.initSilentNodes(silent.size());
      unsigned next = 0;
      for (const NodeId node : silent) nodes.set(next++, node);
    });
  }

  /// From the first call on, so that a node that gets none has no timer.
  Task<> sweep() {
    for (;;) {
      co_await sleep(service_sweep_interval);
      jobs_.sweep(now());
      co_await uploads_.sweep();
    }
  }

  const NodeContext& node_;
  JobTable jobs_{node_.memory->replies()->limit() / 4};
  UploadTable uploads_{*this, node_};
  CallRunner runner_;
  std::size_t unanswered_ = 0;
  bool is_sweeping_ = false;
};

}  // namespace

std::unique_ptr<Service> make_service(std::shared_ptr<Runtime> runtime, const NodeContext& node) {
  if (const auto removed = remove_path(work_folder(node.settings)); !removed)
    node.settings.log(Severity::warning, removed.error().message);
  return std::make_unique<ServiceActor>(std::move(runtime), node);
}

}  // namespace shoal
