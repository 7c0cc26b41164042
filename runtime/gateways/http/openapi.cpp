#include "runtime/gateways/http/openapi.hpp"

#include <algorithm>
#include <shoal/text.hpp>

#include "runtime/gateways/http/assets.hpp"
#include "runtime/gateways/http/json_schemas.hpp"
#include "runtime/gateways/http/operation_responses.hpp"
#include "runtime/gateways/http/routes.hpp"
#include "storage/base/text.hpp"
#include "storage/json/object_parser.hpp"
#include "storage/json/raw_json.hpp"

namespace shoal {
namespace {

/// Empty if the object is, or lacks it.
std::string_view member_named(std::string_view object, std::string_view name) {
  if (object.empty()) return {};
  for (const JsonMember& member : json_members(object)) {
    if (member.name == name) return member.value;
  }
  return {};
}

std::string right_in_words(Permission permission) {
  switch (permission.scope) {
    case Permission::Scope::store:
      return fmt::format("{} on the store", name_of(permission.right));
    case Permission::Scope::table:
      return fmt::format("{} on the table", name_of(permission.right));
    case Permission::Scope::cluster:
      return fmt::format("{} on the cluster", name_of(permission.right));
    case Permission::Scope::any_token:
      break;
  }
  return "any token";
}

std::string operation_id(const Operation& operation) {
  // Generated clients have methods with these names.
  static const std::map<std::string_view, std::string_view> kept = {
      {"GET /v1/status", "showStatus"}, {"GET /v1/reads", "showReads"}, {"GET /v1/devices", "listDevices"}};
  if (const auto found = kept.find(operation.route); found != kept.end()) return std::string(found->second);
  return lower_ascii(operation.name().substr(0, 1)).append(operation.name().substr(1));
}

class DescriptionWriter {
 public:
  explicit DescriptionWriter(std::string& out) : json_(out) {}

  void write(std::string_view by_hand) {
    json_.open_object();
    for (const JsonMember& member : json_members(by_hand)) {
      json_.name(member.name);
      if (member.name == "paths") {
        write_paths(member.value);
      } else if (member.name == "components") {
        write_components(member.value);
      } else {
        json_.raw(member.value);
      }
    }
    json_.close_object();
  }

 private:
  JsonSchemas schemas(JsonSchemas::Use use) { return {json_, comments_, use}; }

  void copy_members(std::string_view object) {
    for (const JsonMember& member : json_members(object)) json_.name(member.name).raw(member.value);
  }

  void refer(std::string_view kind, std::string_view name) {
    json_.open_object().member("$ref", fmt::format("#/components/{}/{}", kind, name)).close_object();
  }

  void write_components(std::string_view by_hand) {
    json_.open_object();
    for (const JsonMember& kind : json_members(by_hand)) {
      json_.name(kind.name).open_object();
      copy_members(kind.value);
      if (kind.name == "schemas") schemas(JsonSchemas::Use::reply).describe_named();
      json_.close_object();
    }
    json_.close_object();
  }

  void write_paths(std::string_view by_hand) {
    std::vector<std::string_view> paths;
    for (const HttpRoute& route : http_routes()) {
      const bool is_described = route.follows_schema || !member_named(by_hand, route.path).empty();
      if (is_described && std::ranges::count(paths, route.path) == 0) paths.push_back(route.path);
    }
    json_.open_object();
    for (const std::string_view path : paths) {
      json_.name(path).open_object();
      for (const HttpRoute& route : http_routes()) {
        if (route.path == path) write_route(route, member_named(by_hand, path));
      }
      json_.close_object();
    }
    json_.close_object();
  }

  void write_route(const HttpRoute& route, std::string_view path_by_hand) {
    const std::string method = lower_ascii(route.method);
    json_.name(method).open_object();
    route.follows_schema ? add_from_schema(route) : copy_members(member_named(path_by_hand, method));
    if (const Operation* operation = route.operation) {
      json_.name("x-shoal").open_object().member("operation", operation->name());
      json_.member("right", right_in_words(operation->permission));
      json_.member("job", operation->kind == Operation::Kind::job).member("by_hand", !route.follows_schema);
      json_.member("about", comments_.of(operation->request)).close_object();
    }
    json_.close_object();
  }

  void add_from_schema(const HttpRoute& route) {
    const Operation& operation = *route.operation;
    const std::string about = comments_.of(operation.request);
    json_.member("operationId", operation_id(operation));
    json_.member("summary", about.substr(0, std::min(about.find(". "), about.rfind('.'))));
    json_.member("description", about);
    add_parameters(route);
    add_body(route);
    add_responses(route);
  }

  void add_parameters(const HttpRoute& route) {
    std::vector<std::string> in_query = split(route.parameters, ' ');
    for (std::string& name : in_query) std::erase(name, '*');
    json_.name("parameters").open_array();
    for (const OptionField& option : option_fields(route.operation->request)) {
      const PublicField& field = *option.field;
      const bool is_in_path = route.path.find(fmt::format("{{{}}}", field.name)) != std::string_view::npos;
      if (is_in_path && field.name == "store") {
        refer("parameters", field.name);
      } else if (is_in_path || std::erase(in_query, field.name) > 0) {
        json_.open_object().member("name", field.name).member("in", is_in_path ? "path" : "query");
        json_.member("description", comments_.of(field.field)).member("required", is_in_path).name("schema");
        schemas(JsonSchemas::Use::parameter).describe(field);
        json_.close_object();
      }
    }
    // What is left is the gateway's own.
    for (const std::string& name : in_query) refer("parameters", name);
    json_.close_array();
  }

  void add_body(const HttpRoute& route) {
    const auto in_path = static_cast<std::size_t>(std::ranges::count(route.path, '{'));
    if (route.streams_body()) {
      json_.name("requestBody")
          .raw(R"({"description":"A file of any size.","content":{"application/octet-stream":{}}})");
    } else if (route.body_bytes_max > 0 && option_fields(route.operation->request).size() > in_path) {
      json_.name("requestBody").open_object().member("description", "In place of query parameters.");
      json_.name("content").open_object().name(json_type).open_object().name("schema");
      schemas(JsonSchemas::Use::body).describe_body(route.operation->request, route.path);
      json_.close_object().close_object().close_object();
    }
  }

  void add_responses(const HttpRoute& route) {
    const Operation& operation = *route.operation;
    const bool is_job = operation.kind == Operation::Kind::job;
    const bool has_output = operation.page.getFields().size() > 0;
    json_.name("responses").open_object().name("200").open_object();
    json_.member("description", has_output ? "Lines of output and notices, and last the reply."
                                : is_job   ? "The reply, with `notices` if there were any."
                                           : "The reply.");
    if (!version_field(operation).empty()) {
      json_.name("headers").open_object().name("Shoal-Version");
      refer("headers", "Shoal-Version");
      json_.close_object();
    }
    json_.name("content").open_object().name(has_output ? json_lines_type : json_type).open_object();
    json_.name("schema");
    write_reply_schema(operation);
    json_.close_object().close_object().close_object();
    const auto add_shared = [&](std::string_view status, std::string_view name) {
      json_.name(status);
      refer("responses", name);
    };
    if (is_job) add_shared("202", "Detached");
    if (route.path.find("{store}") != std::string_view::npos) add_shared("404", "NotFound");
    add_shared("default", "Failure");
    json_.close_object();
  }

  void write_reply_schema(const Operation& operation) {
    JsonSchemas replies = schemas(JsonSchemas::Use::reply);
    const bool has_output = operation.page.getFields().size() > 0;
    if (!has_output && operation.name() != "ShowJob") return replies.describe(operation.reply);
    json_.open_object().name(has_output ? "anyOf" : "allOf").open_array();
    replies.describe(operation.reply);
    refer("schemas", has_output ? "Notice" : "JobResult");
    if (has_output) {
      replies.describe(
          is_page_of_lines(operation.page)
              ? public_fields(operation.page).front().field.getType().asList().getStructElementType()
              : operation.page);
    }
    json_.close_array().close_object();
  }

  JsonEmitter json_;
  SchemaComments comments_;
};

}  // namespace

const std::string& openapi_description() {
  static const std::string description = [] {
    std::string text;
    ObjectParser by_hand;
    if (!by_hand.parse(description_assets()[0].bytes))
      throw std::logic_error("openapi_by_hand.json is not JSON");
    DescriptionWriter(text).write(by_hand.compact_text());
    return text + "\n";
  }();
  return description;
}

}  // namespace shoal
