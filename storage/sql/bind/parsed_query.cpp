#include <algorithm>

#include <shoal/errors.hpp>
#include "storage/base/text.hpp"
#include "storage/sql/bind/planner.hpp"
#include "storage/sql/bind/syntax.hpp"

namespace shoal {
namespace {

void visit_syntax(const ProtobufCMessage& message,
                  const std::function<void(const ProtobufCMessage&)>& visit) {
  const char* bytes = reinterpret_cast<const char*>(&message);
  if (message.descriptor == &pg_query__node__descriptor) {
    // A node has hundreds of cases, which all keep their message in one place.
    const auto& node = reinterpret_cast<const SyntaxNode&>(message);
    if (node.node_case != PG_QUERY__NODE__NODE__NOT_SET) visit_syntax(node.alias->base, visit);
    return;
  }
  visit(message);
  for (const ProtobufCFieldDescriptor& field :
       std::span(message.descriptor->fields, message.descriptor->n_fields)) {
    const char* quantifier = bytes + field.quantifier_offset;
    const bool is_other_case = (field.flags & PROTOBUF_C_FIELD_FLAG_ONEOF) != 0 &&
                               *reinterpret_cast<const std::uint32_t*>(quantifier) != field.id;
    if (field.type != PROTOBUF_C_TYPE_MESSAGE || is_other_case) continue;
    std::span children(reinterpret_cast<const ProtobufCMessage* const*>(bytes + field.offset), 1);
    if (field.label == PROTOBUF_C_LABEL_REPEATED) {
      children = {reinterpret_cast<const ProtobufCMessage* const*>(children[0]),
                  *reinterpret_cast<const std::size_t*>(quantifier)};
    }
    for (const ProtobufCMessage* child : children) {
      if (child != nullptr) visit_syntax(*child, visit);
    }
  }
}

}  // namespace

bool may_be_point_query(std::string_view sql) {
  constexpr std::size_t point_sql_bytes_max = 2048;
  return sql.size() <= point_sql_bytes_max && lower_ascii(sql).find("_key") != std::string::npos;
}

Result<ParsedQuery> ParsedQuery::parse(std::string sql) {
  SHOAL_LET(syntax, SyntaxTree::parse(std::move(sql)));
  ParsedQuery query;
  std::size_t selects = 0;
  std::size_t calls = 0;
  const auto note = [&](const ProtobufCMessage& message) {
    selects += message.descriptor == &pg_query__select_stmt__descriptor ? 1 : 0;
    calls += message.descriptor == &pg_query__func_call__descriptor ? 1 : 0;
    if (message.descriptor != &pg_query__range_var__descriptor) return;
    const auto& range = reinterpret_cast<const PgQuery__RangeVar&>(message);
    query.names_.push_back({syntax.whole_name(range), range.schemaname == stores_schema});
  };
  for (const PgQuery__RawStmt* statement : syntax.statements()) visit_syntax(statement->base, note);
  query.is_plain_ = selects == 1 && calls == 0 && query.names_.size() == 1;
  std::ranges::sort(query.names_);
  query.names_.erase(std::unique(query.names_.begin(), query.names_.end()), query.names_.end());
  query.syntax_ = std::make_shared<const SyntaxTree>(std::move(syntax));
  return query;
}

}  // namespace shoal
