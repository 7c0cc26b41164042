#include "storage/sql/bind/syntax.hpp"

#include <pg_query.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <vector>

#include <shoal/errors.hpp>
#include "storage/base/limits.hpp"
#include "storage/base/text.hpp"
#include "storage/forms/columns/decimal.hpp"
#include "storage/sql/bind/planner.hpp"
#include "storage/sql/expr/characters.hpp"

namespace shoal {
namespace {

/// An upper bound on the depth of the tree that tokens will make. Within brackets, any token may add a
/// level until a separator starts afresh, and each set operation or join adds one for good.
class DepthBound {
 public:
  void add(PgQuery__Token token) {
    Level& level = levels_.back();
    switch (token) {
      case PG_QUERY__TOKEN__ASCII_40:
      case PG_QUERY__TOKEN__ASCII_91:
      case PG_QUERY__TOKEN__CASE:
        levels_.emplace_back();
        break;
      case PG_QUERY__TOKEN__ASCII_41:
      case PG_QUERY__TOKEN__ASCII_93:
      case PG_QUERY__TOKEN__END_P:
        close();
        break;
      case PG_QUERY__TOKEN__UNION:
      case PG_QUERY__TOKEN__INTERSECT:
      case PG_QUERY__TOKEN__EXCEPT:
      case PG_QUERY__TOKEN__JOIN:
        ++level.chain;
        [[fallthrough]];
      case PG_QUERY__TOKEN__ASCII_44:
      case PG_QUERY__TOKEN__OR:
      case PG_QUERY__TOKEN__WHEN:
        level.run = 0;
        break;
      case PG_QUERY__TOKEN__BETWEEN:
        level.awaits_and = true;
        level.extend();
        break;
      case PG_QUERY__TOKEN__AND:
        if (!std::exchange(level.awaits_and, false)) level.run = 0;
        break;
      case PG_QUERY__TOKEN__SQL_COMMENT:
      case PG_QUERY__TOKEN__C_COMMENT:
        break;
      default:
        level.extend();
    }
  }

  std::size_t finish() {
    while (levels_.size() > 1) close();
    return levels_.front().depth();
  }

  std::size_t open_brackets() const { return levels_.size() - 1; }

 private:
  struct Level {
    std::size_t run = 0;
    std::size_t longest_run = 0;
    std::size_t chain = 0;
    std::size_t deepest_inside = 0;
    bool awaits_and = false;

    void extend() { longest_run = std::max(longest_run, ++run); }
    std::size_t depth() const { return 1 + longest_run + chain + deepest_inside; }
  };

  void close() {
    if (levels_.size() > 1) {
      const std::size_t depth = levels_.back().depth();
      levels_.pop_back();
      levels_.back().deepest_inside = std::max(levels_.back().deepest_inside, depth);
    }
    levels_.back().extend();
  }

  std::vector<Level> levels_{1};
};

/// Whichever kind a node is, it points to a message.
const ProtobufCMessage* message_of(const SyntaxNode& node) {
  return reinterpret_cast<const ProtobufCMessage*>(node.alias);
}

struct NamedType {
  std::string_view name;
  SqlType type;
  unsigned bits = 0;
};

constexpr auto named_types = std::to_array<NamedType>({{"bool", boolean_type},
                                                       {"int2", integer_type, 16},
                                                       {"int4", integer_type, 32},
                                                       {"int8", integer_type},
                                                       {"numeric", decimal_type(0)},
                                                       {"float4", real_type},
                                                       {"float8", real_type},
                                                       {"double", real_type},
                                                       {"date", date_type},
                                                       {"timestamp", timestamp_type},
                                                       {"text", text_type},
                                                       {"varchar", text_type},
                                                       {"bpchar", text_type},
                                                       {"interval", interval_type}});

}  // namespace

Error nested_too_deeply() {
  return make_error(ErrorCode::too_large,
                    "the SQL nests past the limit of {} levels\nSplit it into simpler parts.", nesting_max);
}

Result<> SyntaxTree::check_nesting() const {
  const PgQueryScanResult scanned = pg_query_scan(text_.c_str());
  // The parser will report the same fault, before it writes any tree.
  PgQuery__ScanResult* tokens =
      scanned.error != nullptr
          ? nullptr
          : pg_query__scan_result__unpack(nullptr, scanned.pbuf.len,
                                          reinterpret_cast<const std::uint8_t*>(scanned.pbuf.data));
  pg_query_free_scan_result(scanned);
  if (tokens == nullptr) return {};
  DepthBound bound;
  for (std::size_t index = 0; index < tokens->n_tokens && bound.open_brackets() <= nesting_max; ++index)
    bound.add(tokens->tokens[index]->token);
  pg_query__scan_result__free_unpacked(tokens, nullptr);
  // A level takes several tokens, so the exact limit is left to the binder.
  if (bound.open_brackets() > nesting_max || bound.finish() > 8 * nesting_max) return nested_too_deeply();
  return {};
}

Result<SyntaxTree> SyntaxTree::parse(std::string text) {
  if (text.size() > sql_bytes_max)
    return make_error(ErrorCode::too_large, "the SQL is past the limit of {} MiB", sql_bytes_max >> 20);
  if (text.find('\0') != std::string::npos || !is_utf8(text))
    return invalid("the SQL is not UTF-8 text, or has a zero byte\nSave it as UTF-8.");
  SyntaxTree syntax;
  syntax.text_ = text.starts_with("\ufeff") ? text.substr(3) : std::move(text);
  SHOAL_TRY(syntax.check_nesting());
  const PgQueryProtobufParseResult parsed = pg_query_parse_protobuf(syntax.text_.c_str());
  Error failure{ErrorCode::failed, "the SQL parser gave no result"};
  if (parsed.error != nullptr) {
    // The parser counts characters here, from 1, and bytes everywhere else.
    const int position = parsed.error->cursorpos;
    failure = syntax.at(position > 0 ? static_cast<int>(character_bytes(syntax.text_, position - 1)) : -1,
                        invalid("{}", parsed.error->message));
  } else if (auto* tree = pg_query__parse_result__unpack(
                 nullptr, parsed.parse_tree.len,
                 reinterpret_cast<const std::uint8_t*>(parsed.parse_tree.data))) {
    syntax.tree_.reset(
        tree, [](PgQuery__ParseResult* done) { pg_query__parse_result__free_unpacked(done, nullptr); });
  }
  pg_query_free_protobuf_parse_result(parsed);
  if (!syntax.tree_) return failure;
  return syntax;
}

std::string SyntaxTree::whole_name(const PgQuery__RangeVar& range) const {
  constexpr std::size_t kept_bytes_max = 63;
  const std::string_view kept = range.relname;
  if (kept.size() < kept_bytes_max || range.location < 0) return std::string(kept);
  const std::string_view rest = std::string_view(text_).substr(range.location);
  const std::size_t start = lower_ascii(rest).find(lower_ascii(kept));
  if (start == std::string::npos) return std::string(kept);
  const std::string_view name = rest.substr(start);
  if (start > 0 && rest[start - 1] == '"') return std::string(name.substr(0, name.find('"')));
  const std::string folded = lower_ascii(name);
  return folded.substr(0, folded.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789_", kept.size()));
}

Error SyntaxTree::at(int offset, const Error& error) const {
  if (offset < 0 || error.message.starts_with("line ")) return error;
  const std::string_view before = std::string_view(text_).substr(0, offset);
  return error.at(fmt::format("line {}, column {}", std::ranges::count(before, '\n') + 1,
                              count_characters(before.substr(before.rfind('\n') + 1)) + 1));
}

Error SyntaxTree::unsupported(int offset, std::string_view what) const {
  return at(offset, invalid("{} is not supported", what));
}

int offset_of(const SyntaxNode& node) {
  switch (node.node_case) {
    case PG_QUERY__NODE__NODE__NOT_SET:
      return -1;
    case PG_QUERY__NODE__NODE_JOIN_EXPR:
      return offset_of(*node.join_expr->rarg);
    case PG_QUERY__NODE__NODE_RANGE_SUBSELECT:
      return offset_of(*node.range_subselect->subquery->select_stmt);
    case PG_QUERY__NODE__NODE_RANGE_FUNCTION:
      return offset_of(*node.range_function->functions[0]->list->items[0]);
    case PG_QUERY__NODE__NODE_A_INDIRECTION:
      return offset_of(*node.a_indirection->arg);
    case PG_QUERY__NODE__NODE_TYPE_CAST:
      return node.type_cast->location >= 0 ? node.type_cast->location : node.type_cast->type_name->location;
    default:
      break;
  }
  const ProtobufCMessage* message = message_of(node);
  const ProtobufCFieldDescriptor* field =
      protobuf_c_message_descriptor_get_field_by_name(message->descriptor, "location");
  std::int32_t offset = -1;
  if (field != nullptr)
    std::memcpy(&offset, reinterpret_cast<const char*>(message) + field->offset, sizeof offset);
  return offset;
}

int offset_of(const PgQuery__SelectStmt& select) {
  if (select.larg != nullptr) return offset_of(*select.larg);
  return select.n_target_list != 0 ? offset_of(*select.target_list[0]) : -1;
}

std::string name_of_construct(const SyntaxNode& node) {
  switch (node.node_case) {
    case PG_QUERY__NODE__NODE_A_ARRAY_EXPR:
      return "ARRAY";
    case PG_QUERY__NODE__NODE_A_INDIRECTION:
      return "a subscript or field of a value";
    case PG_QUERY__NODE__NODE_ROW_EXPR:
      return "a row of values, as in (a, b),";
    case PG_QUERY__NODE__NODE_GROUPING_SET:
      return "ROLLUP, CUBE or GROUPING SETS";
    case PG_QUERY__NODE__NODE_PARAM_REF:
      return "a parameter";
    case PG_QUERY__NODE__NODE_RANGE_FUNCTION:
      return "a function in FROM";
    case PG_QUERY__NODE__NODE_RANGE_TABLE_SAMPLE:
      return "TABLESAMPLE";
    default:
      break;
  }
  // The parser's own names, such as CreateTableAsStmt, are near enough to the keywords.
  std::string words;
  for (const char letter : std::string_view(message_of(node)->descriptor->short_name)) {
    if (letter <= 'Z' && !words.empty()) words += ' ';
    words += static_cast<char>(letter & ~' ');
  }
  return words.find(' ') == std::string::npos ? words : words.substr(0, words.rfind(' '));
}

std::string_view last_name(SyntaxNodes parts) {
  return !parts.empty() && parts.back()->node_case == PG_QUERY__NODE__NODE_STRING ? parts.back()->string->sval
                                                                                  : "";
}

Result<WrittenType> read_type_name(const PgQuery__TypeName& name) {
  const std::string_view written = last_name(SHOAL_NODES(name, names));
  const auto* found = std::ranges::find(named_types, written, &NamedType::name);
  if (found == named_types.end() || name.n_array_bounds != 0 || name.setof != 0) {
    return invalid(
        "the type {}{} is not supported\nUse boolean, bigint, numeric(P,S), double precision, date, "
        "timestamp or text.",
        written, name.n_array_bounds != 0 ? "[]" : "");
  }
  std::vector<int> numbers;
  for (const SyntaxNode* modifier : SHOAL_NODES(name, typmods)) {
    const bool is_integer = modifier->node_case == PG_QUERY__NODE__NODE_A_CONST &&
                            modifier->a_const->val_case == PG_QUERY__A__CONST__VAL_IVAL;
    if (!is_integer || modifier->a_const->ival->ival < 0)
      return invalid("the size of a type must be a whole number");
    numbers.push_back(modifier->a_const->ival->ival);
  }
  WrittenType type{found->type};
  if (found->bits != 0 || !numbers.empty()) type.precision = found->bits != 0 ? found->bits : numbers[0];
  if (type.type.is(TypeKind::decimal)) {
    const int scale = numbers.size() > 1 ? numbers[1] : 0;
    if (type.precision > digits_max || scale > static_cast<int>(scale_max))
      return invalid("a numeric has at most {} digits, and at most {} after the point", digits_max,
                     scale_max);
    type.type.scale = scale;
  }
  if (type.type.is(TypeKind::timestamp) && type.precision > 6U) type.type = nano_timestamp_type;
  return type;
}

}  // namespace shoal
