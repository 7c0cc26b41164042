#include "storage/schemas/field_selection.hpp"

#include <algorithm>
#include <set>

#include <shoal/errors.hpp>
#include "storage/base/text.hpp"
#include "storage/base/unicode.hpp"
#include "storage/json/raw_json.hpp"

namespace shoal {
namespace {

constexpr std::size_t name_parts_max = std::size_t{1} << 20;

/// Calls `visit` with each piece, until it gives false.
template <class Visit>
bool visit_pieces(std::string_view text, char separator, const Visit& visit) {
  for (;;) {
    const std::size_t end = text.find(separator);
    if (!visit(text.substr(0, end))) return false;
    if (end == std::string_view::npos) return true;
    text.remove_prefix(end + 1);
  }
}

/// Equal for parts that differ only in case and surrounding spaces, as the names of columns may.
std::u32string child_key(std::uint32_t parent, std::string_view part) {
  std::u32string key(1, parent);
  for (part = trimmed(part); !part.empty();) key += to_lower(take_code_point(part));
  return key;
}

Error too_many_names() {
  return make_error(ErrorCode::too_large,
                    "too many fields are named.\nName fewer, or the objects around them.");
}

/// Whether the schema leaves it to each value what members it has.
bool has_open_members(const DataType& type) {
  return type.kind == DataType::Kind::map || type.meaning == "google.protobuf.Struct" ||
         type.meaning == "google.protobuf.Value" || type.meaning == "google.protobuf.ListValue" ||
         type.meaning == "google.protobuf.Any";
}

/// The names of the fields near the top, to suggest from.
void list_field_names(const DataType& type, const std::string& prefix, std::size_t depth,
                      std::vector<std::string>& names) {
  constexpr std::size_t depth_max = 6;
  constexpr std::size_t names_max = 1000;
  if (depth > depth_max || names.size() > names_max || has_open_members(type)) return;
  if (type.items != nullptr) list_field_names(*type.items, prefix, depth + 1, names);
  for (const DataType* branch : type.branches) list_field_names(*branch, prefix, depth + 1, names);
  if (!type.meaning.empty()) return;
  for (const DataType::Field& field : type.fields) {
    const std::string name = prefix + field.name;
    names.push_back(name);
    list_field_names(*field.type, name + '.', depth + 1, names);
  }
}

}  // namespace

Result<FieldSelection> FieldSelection::parse(std::string_view names) {
  if (names.empty()) return invalid("no field is named.\nfields takes names with commas between.");
  FieldSelection made;
  const bool fits = visit_pieces(names, ',', [&](std::string_view name) {
    Node node = 0;
    const bool has_room = visit_pieces(name, '.', [&](std::string_view part) {
      const auto [child, is_new] = made.children_.emplace(child_key(node, part), made.parents_.size());
      if (is_new) made.parents_.push_back(node);
      node = child->second;
      return made.parents_.size() <= name_parts_max;
    });
    made.is_selected_.resize(made.parents_.size());
    if (!made.is_selected_[node]) made.names_.push_back({name, node});
    made.is_selected_[node] = true;
    return has_room;
  });
  if (!fits) return too_many_names();
  return made;
}

std::optional<FieldSelection::Node> FieldSelection::descend(Node from, std::string_view member) const {
  std::optional<Node> node = from;
  visit_pieces(member, '.', [&](std::string_view part) {
    const auto child = children_.find(child_key(*node, part));
    node = child != children_.end() ? std::optional(child->second) : std::nullopt;
    return node && !is_selected_[*node];
  });
  return node;
}

std::string FieldSelection::pick(std::string_view object) const {
  std::string out;
  pick(0, object, out);
  return out;
}

bool FieldSelection::pick(Node node, std::string_view json, std::string& out) const {
  if (is_selected_[node]) {
    out += json;
    return true;
  }
  bool has_any = false;
  if (json.starts_with('[')) {
    // Every element keeps its place.
    const std::size_t start = (out += '[').size();
    for (const std::string_view element : json_elements(json)) {
      if (out.size() > start) out += ',';
      has_any |= pick(node, element, out);
    }
    out += ']';
  } else if (json.starts_with('{')) {
    out += '{';
    for (const JsonMember& member : json_members(json)) {
      const auto child = descend(node, member.name);
      if (!child) continue;
      const std::size_t start = out.size();
      out.append(has_any ? "," : "").append(member.written_name).append(":");
      if (pick(*child, member.value, out)) {
        has_any = true;
      } else {
        out.resize(start);
      }
    }
    out += '}';
  } else {
    out += "null";
  }
  return has_any;
}

Result<std::vector<bool>> FieldSelection::reach(std::span<const DataType* const> types) const {
  constexpr std::size_t steps_max = std::size_t{1} << 20;
  std::vector<bool> is_reached(parents_.size());
  std::vector<bool> is_open(parents_.size());
  std::set<std::pair<Node, const DataType*>> seen;
  std::vector<std::pair<Node, const DataType*>> waiting;
  std::size_t steps = 0;
  const auto visit = [&](std::optional<Node> node, const DataType* type) {
    ++steps;
    if (node && seen.emplace(*node, type).second) waiting.emplace_back(*node, type);
  };
  for (const DataType* type : types) visit(0, type);
  while (!waiting.empty()) {
    if (steps > steps_max) return too_many_names();
    const auto [node, type] = waiting.back();
    waiting.pop_back();
    is_reached[node] = true;
    if (is_selected_[node] || has_open_members(*type)) {
      is_open[node] = true;
      continue;
    }
    if (type->items != nullptr) visit(node, type->items);
    for (const DataType* branch : type->branches) visit(node, branch);
    // Protocol Buffers' own messages, such as its timestamps, have JSON that is not an object.
    if (!type->meaning.empty()) continue;
    for (const DataType::Field& field : type->fields) visit(descend(node, field.name), field.type);
  }
  // A parent has a lower number than its children.
  for (Node node = 1; node < parents_.size(); ++node) {
    if (is_open[parents_[node]]) is_reached[node] = is_open[node] = true;
  }
  return is_reached;
}

Result<> FieldSelection::check(std::span<const DataType* const> types) const {
  SHOAL_LET(is_reached, reach(types));
  for (const Name& name : names_) {
    if (is_reached[name.node]) continue;
    std::vector<std::string> known;
    if (!types.empty()) list_field_names(*types.back(), {}, 0, known);
    return invalid("the schema has no field {}.{}\n`ListSchemas` lists the store's schemas, and prints each.",
                   quote(trimmed(name.text)), suggest_nearest(trimmed(name.text), known));
  }
  return {};
}

}  // namespace shoal
