// The routes that follow from the table of operations. The path, the query and a JSON body fill in the
// request.

#include <shoal/uploads.capnp.h>

#include <shoal/errors.hpp>
#include <shoal/json.hpp>

#include "runtime/gateways/http/operation_calls.hpp"
#include "runtime/gateways/http/operation_responses.hpp"
#include "runtime/gateways/http/routes.hpp"
#include "runtime/json/public_field.hpp"
#include "storage/base/text.hpp"
#include "storage/json/json_emitter.hpp"
#include "storage/json/raw_json.hpp"

namespace shoal {
namespace {

constexpr std::size_t upload_piece_bytes = std::size_t{1} << 20;

/// An operation's request, while it is filled in.
struct BoundRequest {
  std::unique_ptr<capnp::MallocMessageBuilder> memory;
  capnp::DynamicStruct::Builder fields;
  CallTerms terms;
};

Result<> bind_option(capnp::DynamicStruct::Builder request, std::string_view name, std::string_view text) {
  const Result<> set = set_option(request, name, text);
  return set ? set : set.error().at(std::string(name));
}

/// Release 0.1 ignores the body of a swap or a rollback, whose URL says everything.
bool ignores_body(const HttpExchange& exchange) {
  const std::string_view name = exchange.operation->name();
  return name == "Rollback" || (name == "Swap" && exchange.parameters.text("version"));
}

Result<> bind_json_body(const HttpExchange& exchange, capnp::DynamicStruct::Builder request) {
  const std::string& body = exchange.request.body;
  if (body.find_first_not_of(" \t\r\n") == std::string::npos || ignores_body(exchange)) return {};
  const auto json = check_json(body);
  if (!json && json.error().code != ErrorCode::invalid) return json.error();
  if (!json || !json->starts_with('{')) {
    return invalid("the body is not a JSON object: {}\nSend one, or give the options in the query.",
                   quote(body))
        .with_reason("bad_json");
  }
  SHOAL_TRY(from_json(request, *json));
  for (const JsonMember& member : json_members(*json)) {
    const bool is_in_path =
        exchange.path_fields.contains(member.name) || (member.name == "store" && !exchange.store.empty());
    if (is_in_path || exchange.parameters.text(member.name))
      return invalid("{} is in both the URL and the body.\nGive it once.", member.name);
  }
  return {};
}

Result<BoundRequest> bind_request(const HttpExchange& exchange) {
  const capnp::StructSchema schema = exchange.operation->request;
  BoundRequest request{std::make_unique<capnp::MallocMessageBuilder>()};
  request.fields = request.memory->initRoot<capnp::DynamicStruct>(schema);
  SHOAL_TRY(bind_json_body(exchange, request.fields));
  if (!exchange.store.empty()) SHOAL_TRY(bind_option(request.fields, "store", exchange.store));
  for (const auto& [name, text] : exchange.path_fields) {
    if (text.empty()) return invalid("the path lacks its {}", name);
    SHOAL_TRY(bind_option(request.fields, name, text));
  }
  for (const OptionField& option : option_fields(schema)) {
    for (const std::string& text : exchange.parameters.all(option.field->name))
      SHOAL_TRY(bind_option(request.fields, option.field->name, text));
  }
  SHOAL_LET(id, exchange.parameters.number("request_id"));
  SHOAL_LET(detaches, exchange.parameters.flag("detach"));
  request.terms.id = id;
  request.terms.detach = detaches;
  return request;
}

Reply<wire::Call> send_call(HttpExchange& exchange, BoundRequest& request) {
  if (request.terms.id == 0) request.terms.id = exchange.channel.actor().environment().random() | 1;
  const auto fields = request.memory->getRoot<capnp::AnyStruct>().asReader();
  return exchange.ask(make_call(*exchange.operation, fields, request.terms));
}

Task<Result<>> answer_call(HttpExchange& exchange, const Message<wire::Call::Reply>& answer,
                           bool is_detached) {
  const std::string job(as_view(answer->getJob()));
  if (!job.empty() && is_detached) {
    exchange.head.status = 202;
    exchange.head.headers.emplace_back("Location", "/v1/jobs/" + job);
    std::string text;
    JsonEmitter(text).open_object().member("job", job).close_object();
    co_return exchange.finish(std::move(text));
  }
  auto answering = job.empty() ? send_reply(exchange, answer->getReply()) : follow_job(exchange, job);
  auto answered = co_await answering;
  co_return answered;
}

/// Where the next piece of a file goes.
struct UploadPlace {
  std::string store;
  std::string upload;
  std::uint64_t offset = 0;

  Message<wire::Upload> piece(std::string_view bytes, bool discards = false) const {
    return Message<wire::Upload>::build(
        [&](wire::Upload::Builder out) {
          out.setStore(store);
          out.setUpload(upload);
          out.setOffset(offset);
          out.setBytes(as_data(bytes));
          out.setDiscard(discards);
        },
        bytes.size() + 256);
  }
};

/// Holds one piece of the body at a time. `opening` has no bytes, so that a refusal comes before any are
/// asked for. `removal` is set to discard the file.
Reply<wire::Upload> stream_upload(HttpExchange& exchange, const Message<wire::Upload>& opening,
                                  UndoingCall* removal) {
  auto reply = co_await ask_operation(exchange, opening);
  if (!reply || opening->getDiscard()) co_return reply;
  UploadPlace place{opening->getStore(), (*reply)->getUpload(), opening->getOffset()};
  if (removal != nullptr) removal->set(call_of(place.piece({}, true)));
  std::string& body = exchange.request.body;
  for (bool has_more = true; has_more && reply; body.clear()) {
    SHOAL_CO_LET(goes_on, co_await exchange.channel.read_body(exchange, upload_piece_bytes));
    has_more = goes_on;
    const auto piece = place.piece(body);
    reply = co_await ask_operation(exchange, piece);
    place.offset += body.size();
  }
  co_return reply;
}

/// The body comes after any files that the query names in `uploads`.
Message<wire::Upload> opening_of_body(const HttpExchange& exchange) {
  const std::vector<std::string> earlier = exchange.parameters.all("uploads");
  return Message<wire::Upload>::build([&](wire::Upload::Builder out) {
    out.setStore(exchange.store);
    out.setName(std::string(exchange.parameters.text("filename").value_or("body")));
    if (!earlier.empty()) out.setBeside(earlier.front());
  });
}

}  // namespace

Task<Result<>> call_operation(HttpExchange& exchange) {
  SHOAL_CO_LET(request, co_await exchange.compute(8 * exchange.request.body.size(),
                                                  [&] { return bind_request(exchange); }));
  SHOAL_CO_LET(answer, co_await send_call(exchange, request));
  auto answered = co_await answer_call(exchange, answer, request.terms.detach);
  co_return answered;
}

Task<Result<>> call_with_file(HttpExchange& exchange) {
  SHOAL_CO_LET(request, bind_request(exchange));
  UndoingCall removal(exchange);
  if (exchange.request.body_bytes != 0) {
    const auto opening = opening_of_body(exchange);
    const auto uploaded = co_await stream_upload(exchange, opening, &removal);
    if (!uploaded) co_return uploaded.error().with_outcome(Error::Outcome::not_applied);
    SHOAL_CO_TRY(bind_option(request.fields, "uploads", as_view((*uploaded)->getUpload())));
  }
  const auto answer = co_await send_call(exchange, request);
  if (answer || answer.error().outcome == Error::Outcome::unknown) removal.dismiss();
  if (!answer) co_return answer.error();
  auto answered = co_await answer_call(exchange, *answer, request.terms.detach);
  co_return answered;
}

Task<Result<>> upload_body(HttpExchange& exchange) {
  SHOAL_CO_LET(request, bind_request(exchange));
  const auto fields = request.fields.asReader().as<wire::Upload>();
  const Message<wire::Upload> opening(std::move(request.memory), fields);
  // A caller that was never told the id cannot resume.
  UndoingCall removal(exchange);
  UndoingCall* if_new = opening->getUpload().size() == 0 ? &removal : nullptr;
  SHOAL_CO_LET(reply, co_await stream_upload(exchange, opening, if_new));
  removal.dismiss();
  co_return exchange.finish(to_json(*reply));
}

}  // namespace shoal
