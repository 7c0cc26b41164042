#include "runtime/service/opened_call.hpp"

#include <capnp/dynamic.h>
#include <shoal/jobs.capnp.h>
#include <shoal/uploads.capnp.h>

#include <limits>
#include <mutex>
#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include <unordered_map>

#include "runtime/security/secrets.hpp"
#include "runtime/transport/schema_check.hpp"

namespace shoal {
namespace {

/// Room for the structs around a message that is copied.
constexpr std::size_t call_wrapping_bytes = 256;

const SchemaCheck& schema_check_of(capnp::StructSchema schema) {
  // Never destroyed, since a node may outlive every other static object.
  static auto* const checks = new std::unordered_map<std::uint64_t, SchemaCheck>();
  static std::mutex mutex;
  const std::lock_guard lock(mutex);
  return checks->try_emplace(schema.getProto().getId(), schema).first->second;
}

/// A sender of a later release may choose what this one does not know.
Result<> check_choices(const capnp::DynamicValue::Reader& value, capnp::Text::Reader field_name) {
  if (value.getType() == capnp::DynamicValue::ENUM) {
    const auto choice = value.as<capnp::DynamicEnum>();
    if (choice.getEnumerant() != nullptr) return {};
    return invalid("{} is no choice for the field {} in this release", choice.getRaw(), field_name.cStr());
  }
  if (value.getType() == capnp::DynamicValue::LIST) {
    const auto list = value.as<capnp::DynamicList>();
    const capnp::Type element = list.getSchema().getElementType();
    if (!element.isEnum() && !element.isStruct()) return {};
    for (const auto item : list) SHOAL_TRY(check_choices(item, field_name));
  } else if (value.getType() == capnp::DynamicValue::STRUCT) {
    const auto fields = value.as<capnp::DynamicStruct>();
    for (const auto field : fields.getSchema().getFields()) {
      if (fields.has(field)) SHOAL_TRY(check_choices(fields.get(field), field.getProto().getName()));
    }
  }
  return {};
}

capnp::DynamicStruct::Reader fields_of_call(const OpenedCall& call) {
  return call.request->as<capnp::DynamicStruct>(call.operation->request);
}

std::optional<NodeId> owner_of_id(std::string_view id) {
  const auto node = parse_count(id.substr(0, id.find('-')));
  if (!node || *node > std::numeric_limits<NodeId>::max()) return std::nullopt;
  return static_cast<NodeId>(*node);
}

Error no_such_operation(std::string_view name) {
  std::vector<std::string> known;
  known.reserve(operations().size());
  for (const Operation& operation : operations()) known.emplace_back(operation.name());
  return invalid("this release has no operation {}.{}", quote(name), suggest_nearest(name, known))
      .with_reason("unknown_operation");
}

}  // namespace

std::string_view OpenedCall::subject() const {
  switch (operation->permission.scope) {
    case Permission::Scope::store:
      return as_view(fields_of_call(*this).get("store").as<capnp::Text>());
    case Permission::Scope::table:
      return as_view(fields_of_call(*this).get("table").as<capnp::Text>());
    case Permission::Scope::any_token:
    case Permission::Scope::cluster:
      break;
  }
  return {};
}

std::vector<std::string> OpenedCall::uploads() const {
  std::vector<std::string> ids;
  if (operation->request.findFieldByName("uploads") == nullptr) return ids;
  for (const auto id : fields_of_call(*this).get("uploads").as<capnp::List<capnp::Text>>())
    ids.emplace_back(as_view(id));
  return ids;
}

std::optional<NodeId> OpenedCall::owner() const {
  if (is<wire::ShowJob>()) return owner_of_id(as_view(request->as<wire::ShowJob>().getJob()));
  if (is<wire::CancelJob>()) return owner_of_id(as_view(request->as<wire::CancelJob>().getJob()));
  if (is<wire::Upload>()) {
    const auto piece = request->as<wire::Upload>();
    return owner_of_id(as_view(piece.getUpload().size() > 0 ? piece.getUpload() : piece.getBeside()));
  }
  const std::vector<std::string> ids = uploads();
  return ids.empty() ? std::nullopt : owner_of_id(ids.front());
}

bool OpenedCall::is_routed() const {
  return is<wire::Get>() || is<wire::Scan>() || is<wire::Write>() || is<wire::Search>() ||
         is<wire::Extract>();
}

Result<capnp::AnyStruct::Reader> read_checked(capnp::AnyPointer::Reader pointer, capnp::StructSchema schema) {
  try {
    const auto body = pointer.getAs<capnp::AnyStruct>();
    schema_check_of(schema).check(body, body.totalSize().wordCount);
    return body;
  } catch (const kj::Exception& exception) {
    return invalid("the message is not a {}: {}", schema.getShortDisplayName().cStr(),
                   exception.getDescription().cStr())
        .with_reason("malformed_message");
  }
}

Result<OpenedCall> open_call(const Message<wire::Call>& call) {
  const Operation* operation = find_operation(as_view(call->getOperation()));
  if (operation == nullptr) return no_such_operation(as_view(call->getOperation()));
  SHOAL_LET(request, read_checked(call->getRequest(), operation->request));
  OpenedCall opened{operation, {call.owner(), request}};
  // The routers check their own, and those requests can be large.
  if (!opened.is_routed()) SHOAL_TRY(check_choices(fields_of_call(opened), {}));
  return opened;
}

void write_call(wire::Call::Builder out, const Operation& operation, capnp::AnyStruct::Reader request,
                const CallTerms& terms) {
  out.setOperation(operation.request.getShortDisplayName());
  out.getRequest().setAs<capnp::AnyStruct>(request);
  out.setId(terms.id);
  out.setEpoch(terms.epoch);
  out.setDetach(terms.detach);
}

Message<wire::Call> make_call(const Operation& operation, capnp::AnyStruct::Reader request,
                              const CallTerms& terms) {
  return Message<wire::Call>::build(
      [&](wire::Call::Builder out) { write_call(out, operation, request, terms); },
      request.totalSize().wordCount * sizeof(capnp::word) + call_wrapping_bytes);
}

Message<wire::Call::Reply> make_call_reply(capnp::AnyStruct::Reader reply, std::uint64_t epoch) {
  return Message<wire::Call::Reply>::build(
      [&](wire::Call::Reply::Builder out) {
        out.getReply().setAs<capnp::AnyStruct>(reply);
        out.setEpoch(epoch);
      },
      reply.totalSize().wordCount * sizeof(capnp::word) + call_wrapping_bytes);
}

Result<std::string> make_owned_id(NodeId node) {
  constexpr std::size_t hex_digits = 32;
  SHOAL_LET(secret, make_token_text());
  return fmt::format("{}-{}", node, secret.substr(secret.size() - hex_digits));
}

}  // namespace shoal
