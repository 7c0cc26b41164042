#include "runtime/gateways/http/operation_responses.hpp"

#include <shoal/errors.hpp>
#include <shoal/json.hpp>

#include "actors/kit/failures.hpp"
#include "runtime/gateways/http/http_advice.hpp"
#include "runtime/gateways/http/operation_calls.hpp"
#include "runtime/gateways/text_messages.hpp"
#include "runtime/json/public_field.hpp"
#include "storage/json/json_emitter.hpp"
#include "storage/json/raw_json.hpp"

namespace shoal {
namespace {

constexpr Duration job_poll_wait = 500ms;
constexpr Duration job_keep_interval = 1s;
constexpr std::size_t kept_notices_max = 1000;
/// Going by a schema is slower than going through bytes.
constexpr std::size_t schema_work_factor = 8;

bool has_pages(const Operation& operation) {
  return operation.page.getFields().size() > 0;
}

template <class Take>
void visit_output(const Operation& operation, wire::ShowJob::Reply::Reader shown, Take take) {
  for (const auto output : shown.getPages()) {
    const auto page = output.getPage().getAs<capnp::DynamicStruct>(operation.page);
    if (!is_page_of_lines(operation.page)) {
      take(to_json(page));
      continue;
    }
    const auto items = page.get(public_fields(operation.page).front().field).as<capnp::DynamicList>();
    for (const capnp::DynamicValue::Reader item : items) take(to_json(item.as<capnp::DynamicStruct>()));
  }
}

/// Leaves the object open, for more members.
void emit_members_of(JsonEmitter& json, std::string_view object, std::string_view except = {}) {
  json.open_object();
  for (const JsonMember& member : json_members(object)) {
    if (member.name != except) json.name(member.name).raw(member.value);
  }
}

/// A reply that says what was done may also have a Failure, named `error`, for what was not.
std::string operation_reply_json(const Operation& operation, capnp::AnyPointer::Reader pointer,
                                 const std::vector<std::string>& notices) {
  const auto reply = pointer.getAs<capnp::DynamicStruct>(operation.reply);
  const bool has_failure = has_option(operation.reply, "error") && reply.has("error");
  std::string plain = to_json(reply);
  if (notices.empty() && !has_failure) return plain;
  std::string text;
  JsonEmitter json(text);
  if (plain.starts_with('{')) {
    emit_members_of(json, plain, "error");
  } else {
    json.open_object().name("reply").raw(plain);
  }
  if (has_failure) HttpFailure::of(read_failure(reply.get("error").as<wire::Failure>())).emit(json);
  emit_notices(json, notices);
  json.close_object();
  return text;
}

/// What a job gives depends on its operation, so ShowJob's own schema cannot say.
std::string shown_job_json(wire::ShowJob::Reply::Reader shown) {
  std::string text;
  JsonEmitter json(text);
  emit_members_of(json, to_json(shown), "notices");
  json.name("notices").open_array();
  for (const auto notice : shown.getNotices()) json.value(in_http_terms(as_view(notice)));
  json.close_array();
  const Operation* operation = find_operation(as_view(shown.getStatus().getOperation()));
  if (operation != nullptr && has_pages(*operation)) {
    json.name("output").open_array();
    visit_output(*operation, shown, [&](const std::string& item) { json.raw(item); });
    json.close_array();
  }
  if (operation != nullptr && shown.getStatus().getState() == wire::JobStatus::State::SUCCEEDED)
    json.name("reply").raw(operation_reply_json(*operation, shown.getReply(), {}));
  if (shown.hasFailure()) HttpFailure::of(read_failure(shown.getFailure())).emit(json);
  json.close_object();
  return text;
}

std::string output_lines(const Operation& operation, wire::ShowJob::Reply::Reader shown) {
  std::string lines;
  for (const auto notice : shown.getNotices()) {
    JsonEmitter(lines).open_object().member("notice", in_http_terms(as_view(notice))).close_object();
    lines += '\n';
  }
  visit_output(operation, shown, [&](const std::string& item) { lines.append(item).append("\n"); });
  return lines;
}

void keep_notices(std::vector<std::string>& kept, wire::ShowJob::Reply::Reader shown) {
  for (const auto notice : shown.getNotices()) {
    if (kept.size() < kept_notices_max) {
      kept.push_back(in_http_terms(as_view(notice)));
    } else if (kept.size() == kept_notices_max) {
      kept.emplace_back("Later notices are left out. Follow a detached job to see them all.");
    }
  }
}

std::string reply_json(const HttpExchange& exchange, capnp::AnyPointer::Reader reply) {
  if (exchange.operation->name() == "ShowJob") return shown_job_json(reply.getAs<wire::ShowJob::Reply>());
  return operation_reply_json(*exchange.operation, reply, exchange.notices);
}

Message<wire::ShowJob> job_question(const std::string& job, std::uint64_t after, Duration wait) {
  return Message<wire::ShowJob>::build([&](wire::ShowJob::Builder out) {
    out.setJob(job);
    out.setAfter(after);
    out.setWait(wait / 1ms);
  });
}

/// Asks after the job meanwhile, or it would be taken for abandoned.
Task<> await_job_reader(HttpExchange& exchange, const Message<wire::ShowJob>& question) {
  for (HttpChannel& channel = exchange.channel;;) {
    const bool has_room = co_await channel.await_room(channel.actor().now() + job_keep_interval);
    if (has_room) co_return;
    (void)co_await ask_operation(exchange, question);
  }
}

}  // namespace

bool is_page_of_lines(capnp::StructSchema page) {
  const std::vector<PublicField>& fields = public_fields(page);
  if (fields.size() != 1) return false;
  const capnp::Type type = fields.front().field.getType();
  return type.isList() && type.asList().getElementType().isStruct();
}

std::vector<capnp::StructSchema::Field> version_field(const Operation& operation) {
  if (operation.permission.scope != Permission::Scope::store ||
      (operation.kind == Operation::Kind::job && !operation.changes_live_version()))
    return {};
  for (const capnp::StructSchema::Field field : operation.reply.getFields()) {
    const auto name = field.getProto().getName();
    if (field.getType().isUInt64() && (name == "version" || name == "liveVersion")) return {field};
  }
  for (OptionField& inlined : option_fields(operation.reply)) {
    if (inlined.field->name != "live_version") continue;
    inlined.path.push_back(inlined.field->field);
    return std::move(inlined.path);
  }
  return {};
}

Task<Result<>> send_reply(HttpExchange& exchange, capnp::AnyPointer::Reader reply) {
  const Operation& operation = *exchange.operation;
  if (const auto path = version_field(operation); !path.empty()) {
    auto holder = reply.getAs<capnp::DynamicStruct>(operation.reply);
    for (const auto step : std::span(path).first(path.size() - 1))
      holder = holder.get(step).as<capnp::DynamicStruct>();
    exchange.set_version(holder.get(path.back()).as<std::uint64_t>());
  }
  if (has_pages(operation)) exchange.head.content_type = json_lines_type;
  const std::size_t work = schema_work_factor * reply.targetSize().wordCount * sizeof(capnp::word);
  std::string text = co_await exchange.compute(work, [&] { return reply_json(exchange, reply); });
  co_return exchange.finish(std::move(text));
}

Task<Result<>> follow_job(HttpExchange& exchange, std::string job) {
  const Operation& operation = *exchange.operation;
  UndoingCall cancellation(exchange);
  cancellation.set(call_of(Message<wire::CancelJob>::build([&](auto out) { out.setJob(job); })));
  if (has_pages(operation)) exchange.head.content_type = json_lines_type;
  // The caller's time-out is for the operation's own requests, and may be shorter than a wait.
  exchange.timeout = std::max<Duration>(exchange.timeout, 10s);
  for (std::uint64_t after = 0;;) {
    const auto question = job_question(job, after, job_poll_wait);
    const auto answer = co_await ask_operation(exchange, question);
    if (!answer) co_return answer.error().with_outcome(Error::Outcome::unknown);
    const wire::ShowJob::Reply::Reader shown = **answer;
    after = shown.getNext();
    if (has_pages(operation)) {
      const std::size_t work = schema_work_factor * bytes_in(shown);
      std::string lines = co_await exchange.compute(work, [&] { return output_lines(operation, shown); });
      SHOAL_CO_TRY(exchange.write(std::move(lines), false));
    } else {
      keep_notices(exchange.notices, shown);
    }
    if (shown.getStatus().getState() != wire::JobStatus::State::RUNNING) {
      cancellation.dismiss();
      if (shown.hasFailure()) co_return read_failure(shown.getFailure());
      auto sent = co_await send_reply(exchange, shown.getReply());
      co_return sent;
    }
    if (exchange.channel.has_hung_up() && shown.getPages().size() == 0) {
      co_return Error{ErrorCode::failed, "the job was cancelled, since its caller closed the connection",
                      "cancelled", Error::Outcome::unknown};
    }
    const auto reminder = job_question(job, after, 0s);
    co_await await_job_reader(exchange, reminder);
  }
}

}  // namespace shoal
