#include "storage/sql/plan/optimizer.hpp"

#include <algorithm>
#include <map>
#include <ranges>

#include <shoal/errors.hpp>
#include "storage/base/limits.hpp"
#include "storage/sql/plan/late_fetch.hpp"
#include "storage/sql/plan/statistics.hpp"

namespace shoal {
namespace {

constexpr std::size_t blocks_max = 4096;
constexpr std::size_t relations_max = 64;
/// Filters are rewritten only while they stay this small.
constexpr std::uint64_t rewritten_nodes_max = 2000;

using Readers = std::map<const QueryBlock*, std::size_t>;

Result<> list_blocks(const BlockPointer& block, Readers& readers, std::vector<BlockPointer>& blocks) {
  if (readers[block.get()]++ != 0) return {};
  if (readers.size() > blocks_max)
    return make_error(ErrorCode::too_large,
                      "the query's plan is past the limit of {} blocks\nSplit the query.", blocks_max);
  if (block->relations.size() > relations_max)
    return make_error(ErrorCode::too_large, "a join is past the limit of {} tables\nSplit the query.",
                      relations_max);
  for (const Relation& relation : block->relations) {
    for (const BlockPointer& source : relation.sources) SHOAL_TRY(list_blocks(source, readers, blocks));
  }
  blocks.push_back(block);
  return {};
}

bool holds(const Exprs& exprs, const ExprPointer& sought) {
  return std::ranges::any_of(exprs, [&](const ExprPointer& expr) { return same_expr(*expr, *sought); });
}

/// Splits ANDs, and turns `(a AND b) OR (a AND c)` into `a` and `b OR c`, since `a` may be a join's key.
Exprs split_conditions(const Exprs& conditions) {
  Exprs split;
  for (const ExprPointer& condition :
       operands_of(ExprOp::all_of, std::make_shared<Expr>(Expr{ExprOp::all_of, boolean_type, conditions}))) {
    if (!condition->is(ExprOp::any_of) || condition->nodes > rewritten_nodes_max) {
      split.push_back(condition);
      continue;
    }
    Exprs alternatives = operands_of(ExprOp::any_of, condition);
    Exprs common;
    for (const ExprPointer& term : operands_of(ExprOp::all_of, alternatives.front())) {
      const auto has_term = [&](const ExprPointer& alternative) {
        return holds(operands_of(ExprOp::all_of, alternative), term);
      };
      if (std::ranges::all_of(alternatives, has_term)) common.push_back(term);
    }
    for (ExprPointer& alternative : alternatives) {
      Exprs rest = operands_of(ExprOp::all_of, alternative);
      std::erase_if(rest, [&](const ExprPointer& term) { return holds(common, term); });
      alternative = combine(ExprOp::all_of, rest);
    }
    std::ranges::move(common, std::back_inserter(split));
    split.push_back(combine(ExprOp::any_of, alternatives));
  }
  return split;
}

/// What an OR over several relations demands of these columns alone, if anything.
ExprPointer implied_filter(const ExprPointer& condition, const ColumnIds& ids) {
  if (!condition->is(ExprOp::any_of)) return nullptr;
  Exprs alternatives = operands_of(ExprOp::any_of, condition);
  for (ExprPointer& alternative : alternatives) {
    Exprs terms = operands_of(ExprOp::all_of, alternative);
    std::erase_if(terms, [&](const ExprPointer& term) { return !reads_only(*term, ids) || may_fail(*term); });
    if (terms.empty()) return nullptr;
    alternative = combine(ExprOp::all_of, terms);
  }
  return combine(ExprOp::any_of, alternatives);
}

void move_filters(Exprs& conditions, Relation& relation) {
  const ColumnIds ids = relation.column_ids();
  std::erase_if(conditions, [&](const ExprPointer& condition) {
    const bool is_local = reads_only(*condition, ids);
    if (ExprPointer filter = is_local ? condition : implied_filter(condition, ids))
      relation.filters.push_back(std::move(filter));
    return is_local;
  });
}

void place_conditions(QueryBlock& block) {
  block.conditions = split_conditions(block.conditions);
  block.filters = split_conditions(block.filters);
  if (block.join == JoinKind::inner) {
    for (Relation& relation : block.relations) move_filters(block.conditions, relation);
  } else if (block.join != JoinKind::full) {
    move_filters(block.filters, block.relations[0]);
    move_filters(block.conditions, block.relations[1]);
  }
  for (Relation& relation : block.relations) relation.filters = split_conditions(relation.filters);
}

/// The filter in terms of the join that `source` ends, or null if it cannot be applied there.
ExprPointer filter_within(const QueryBlock& source, const Relation& relation, const ExprPointer& filter) {
  const bool is_grouped = source.ending == QueryBlock::Ending::aggregate;
  if (source.limit || source.offset != 0 || (is_grouped && source.outputs.empty()) || may_fail(*filter))
    return nullptr;
  bool is_possible = true;
  const ExprPointer moved = rewrite(filter, [&](const ExprPointer& part) -> ExprPointer {
    if (!part->is(ExprOp::column)) return nullptr;
    const auto field = std::ranges::find(relation.fields, part->column,
                                         [](const Relation::Field& known) { return known.column->column; });
    const auto output = std::ranges::find(source.outputs, field->source, &Derivation::id);
    is_possible &= output != source.outputs.end() && !may_fail(*output->expr);
    return is_possible ? output->expr : part;
  });
  return is_possible && moved->nodes <= rewritten_nodes_max ? moved : nullptr;
}

void push_into_sources(Relation& relation, const Readers& readers) {
  const auto is_shared = [&](const BlockPointer& source) { return readers.at(source.get()) > 1; };
  if (relation.sources.empty() || std::ranges::any_of(relation.sources, is_shared)) return;
  std::erase_if(relation.filters, [&](const ExprPointer& filter) {
    bool is_everywhere = true;
    for (const BlockPointer& source : relation.sources) {
      const ExprPointer moved = filter_within(*source, relation, filter);
      if (moved) add_filter(*source, moved);
      is_everywhere &= moved != nullptr;
    }
    return is_everywhere;
  });
}

void keep_outputs(QueryBlock& block, const ColumnIds& wanted) {
  if (block.ending != QueryBlock::Ending::aggregate)
    std::erase_if(block.outputs, [&](const Derivation& output) { return !wanted.contains(output.id()); });
  std::erase_if(block.aggregates,
                [&](const Aggregate& aggregate) { return !wanted.contains(aggregate.value.id()); });
}

void find_needed(QueryBlock& block) {
  for (const Derivation& output : block.outputs) add_columns(*output.expr, block.needed);
  for (const Aggregate& aggregate : block.aggregates) add_columns(*aggregate.value.expr, block.needed);
  for (const SortKey& key : block.order) add_columns(*key.expr, block.needed);
  for (const ExprPointer& key : block.limit_per) add_columns(*key, block.needed);
  for (const ExprPointer& filter : block.filters) add_columns(*filter, block.needed);
}

void keep_fields(Relation& relation, const ColumnIds& joined) {
  ColumnIds read;
  for (const ExprPointer& filter : relation.filters) add_columns(*filter, read);
  std::erase_if(relation.fields, [&](const Relation::Field& field) {
    if (joined.contains(field.column->column)) relation.kept.insert(field.column->column);
    return !joined.contains(field.column->column) && !read.contains(field.column->column);
  });
}

}  // namespace

Result<std::vector<BlockPointer>> optimize(const BlockPointer& result, ColumnMaker& columns) {
  Readers readers;
  std::vector<BlockPointer> blocks;
  SHOAL_TRY(list_blocks(result, readers, blocks));
  std::map<const QueryBlock*, ColumnIds> wanted;
  for (auto next = blocks.rbegin(); next != blocks.rend(); ++next) {
    QueryBlock& block = **next;
    place_conditions(block);
    spread_key_filters(block);
    if (*next != result) keep_outputs(block, wanted[&block]);
    find_needed(block);
    ColumnIds joined = block.needed;
    for (const ExprPointer& condition : block.conditions) add_columns(*condition, joined);
    for (Relation& relation : block.relations) {
      push_into_sources(relation, readers);
      keep_fields(relation, joined);
      for (const BlockPointer& source : relation.sources) {
        for (const Relation::Field& field : relation.fields) wanted[source.get()].insert(field.source);
      }
      if (relation.table) relation.is_ruled_out = rule_out_segments(relation);
      if (relation.store) plan_store_scan(block, relation);
      if (block.join == JoinKind::full ||
          (block.join != JoinKind::inner && &relation == block.relations.data())) {
        relation.row_id = columns.make(integer_type, "row")->column;
      }
    }
  }
  std::vector<BlockPointer> split;
  for (const BlockPointer& block : blocks) {
    if (BlockPointer finder = split_for_late_fetch(*block, columns)) split.push_back(std::move(finder));
    split.push_back(block);
  }
  return split;
}

}  // namespace shoal
